"""The errors that Zyon raises on purpose. Each message is written for the user."""

import re
import shlex
import sys
from collections.abc import Callable, Iterable
from difflib import get_close_matches

_LONGEST_NAME = 80
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# By the name that is imported. Nothing else is guessed at, since it might be a stranger's package.
_LIBRARIES = {name: name for name in ("cffi", "h5py", "matplotlib", "numpy", "scipy", "tqdm")}
_LIBRARIES |= {"elftools": "pyelftools", "PIL": "pillow", "yaml": "pyyaml", "zmq": "pyzmq"}
_LIBRARIES |= {"sklearn": "scikit-learn", "skimage": "scikit-image", "pywt": "pywavelets"}
_LIBRARIES |= {"unicorn": "unicorn~=2.1.4", "ziglang": "ziglang~=0.17.0"}


class ZyonError(Exception):
    """The work could not be done. Commands exit with status 1."""


class BadInput(ZyonError, ValueError):
    """A file, setting or routine is wrong, and nothing was changed. Commands exit with status 2."""


def unknown_name(what: str, name: object, known: Iterable[str]) -> BadInput:
    """The error for a name that is not among `known`, with the nearest one that is."""
    choices = list(known)
    if isinstance(name, str) and len(name) > _LONGEST_NAME:
        name = f"{name[:_LONGEST_NAME]}..."
    nearest = get_close_matches(str(name).lower(), choices, n=1)
    listing = f"known: {', '.join(choices)}" if choices else "there are none"
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    return BadInput(f"unknown {what} {name!r} ({listing}){hint}")


def shell_word(text: str) -> str:
    """For a command that the user is to paste. Windows' cmd knows only double quotes."""
    return (f'"{text}"' if " " in text else text) if sys.platform == "win32" else shlex.quote(text)


def missing_libraries(purpose: str, *modules: str) -> ZyonError:
    wanted = [_LIBRARIES.get(module, module) for module in modules]
    return ZyonError(
        f"{purpose} needs {', '.join(each.partition('~')[0] for each in wanted)}; "
        f"install {'them' if wanted[1:] else 'it'} with: "
        f"{shell_word(sys.executable)} -m pip install {' '.join(wanted)}"
    )


def exit_status(program: str, work: Callable[[], object]) -> int:
    """Does a command's work, and turns an error into one message and the promised status."""
    try:
        work()
    except ZyonError as error:
        # It may quote a routine or a file, whose words must not steer the terminal.
        words = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], str(error))
        print(f"{program}: {words}", file=sys.stderr)
        return 2 if isinstance(error, BadInput) else 1
    except ModuleNotFoundError as error:
        if error.name not in _LIBRARIES:
            raise
        print(f"{program}: {missing_libraries('this command', error.name)}", file=sys.stderr)
        return 1
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"{program}: {where}{error.strerror or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return 1
    return 0
