"""Runs the C compiler that comes with the package, so that users need none of their own."""

import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path

from zyon.errors import ZyonError, missing_libraries

WARNINGS_AS_ERRORS = ("-Wall", "-Wextra", "-Werror")


class CompilerRefused(ZyonError):
    """The message is what the compiler printed."""


def zig_cc(purpose: str = "compiling C") -> list[str]:
    spec = find_spec("ziglang")
    if spec is None or spec.origin is None:
        raise missing_libraries(purpose, "ziglang")
    return [str(Path(spec.origin).with_name("zig.exe" if sys.platform == "win32" else "zig")), "cc"]


def run_compiler(
    command: Sequence[str | Path],
    folder: Path | None = None,
    scratch: bool = False,
    timeout_s: float | None = None,
) -> str:
    """Returns the compiler's warnings. What it caches stays in a `scratch` folder."""
    # A sanitizer preloaded for Python has no business in the compiler.
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    zig_cache = Path(environment.setdefault("ZIG_GLOBAL_CACHE_DIR", str(cache_folder() / "zig")))
    if not zig_cache.exists() and sys.stderr.isatty():
        print("Preparing the compiler, which takes a while the first time.", file=sys.stderr)
    if scratch:
        environment["ZIG_LOCAL_CACHE_DIR"] = str(folder)
    done = subprocess.run(
        command,
        cwd=folder,
        env=environment,
        timeout=timeout_s,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode != 0:
        raise CompilerRefused(done.stderr.strip() or f"exit status {done.returncode}")
    return done.stderr.strip()


def cache_folder() -> Path:
    chosen = os.environ.get("ZYON_CACHE")
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    folder = Path(chosen) if chosen else Path(base) / "zyon"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ZyonError(
            f"cannot keep compiled code in {folder}: {error.strerror}; "
            "set ZYON_CACHE to a folder that you can write"
        ) from None
    return folder.resolve()


def cached(name: str, inputs: Iterable[str | Path], build: Callable[[Path], object]) -> Path:
    """The file that `build` writes, made again only when a text or a file in `inputs` changes."""
    digest = hashlib.sha256()
    for item in inputs:
        digest.update(item.read_bytes() if isinstance(item, Path) else item.encode())
        digest.update(b"\0")
    product = cache_folder() / f"{digest.hexdigest()[:16]}-{name}"
    if not product.exists():
        # Renamed into place, so a second process never sees half a file.
        with tempfile.TemporaryDirectory(dir=product.parent) as scratch:
            build(Path(scratch) / name)
            if not product.exists():  # Windows replaces none that a quicker process has loaded.
                (Path(scratch) / name).replace(product)
    return product
