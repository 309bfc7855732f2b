"""Libraries that are installed only on request, or that a client-only install leaves out."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from zyon.errors import missing_libraries


def check_installed(purpose: str, *packages: str) -> None:
    """`purpose` completes "... needs PACKAGES"."""
    if missing := [package for package in packages if find_spec(package) is None]:
        raise missing_libraries(purpose, *missing)


def require(module: str, purpose: str) -> Any:
    check_installed(purpose, module.partition(".")[0])
    return import_module(module)
