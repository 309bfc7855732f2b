"""Puts a routine's own headers in place, so that its text alone can repeat a run.

No condition is evaluated: a header lands inside whatever #if held its #include. Line markers keep
each line's file and number, and tell the compiler that a header's unused functions are no mistake.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from zyon.errors import BadInput
from zyon.textfile import MAX_BYTES, read_text

MAX_DEPTH = 100
_LEXEME = re.compile(
    r"""//(?:\\\n|[^\n])*|/\*.*?(?:\*/|\Z)|\\\n|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'""", re.S
)
_DIRECTIVE = re.compile(r"(?m)^[^\S\n]*(#[^\S\n]*(\w*)(.*))")
_HAS_INCLUDE = re.compile(r'__has_include\s*\(\s*"([^"]+)"\s*\)')
_LINE = re.compile(r'(?:line )?(\d{1,10})\s*("(?:\\.|[^"\\])*")?')
_OPENING = ("if", "ifdef", "ifndef")
_TURNING = ("else", "elif", "elifdef", "elifndef", "endif")


@dataclass(frozen=True)
class _Directive:
    name: str
    rest: str
    start: int
    end: int
    line: int
    next_line: int


@dataclass(frozen=True)
class _File:
    path: Path
    label: str


def _code(text: str) -> str:
    """With spaces for comments and for the breaks in continued lines, so that positions stay."""
    return _LEXEME.sub(
        lambda found: found[0] if found[0][0] in "\"'" else " " * len(found[0]), text
    )


def _directives(text: str) -> Iterator[_Directive]:
    line, counted = 1, 0
    for found in _DIRECTIVE.finditer(_code(text)):
        start, end = found.span(1)
        line, counted = line + text.count("\n", counted, start), start
        next_line = line + text.count("\n", start, end) + 1
        yield _Directive(found[2], found[3].strip(), start, end, line, next_line)


def _guard(text: str, label: str) -> str | None:
    """The macro of a header's include guard. Refuses what would spill into the file after it."""
    for found in _LEXEME.finditer(text):
        if found[0].startswith("/*") and not found[0][2:].endswith("*/"):
            line = text.count("\n", 0, found.start()) + 1
            raise BadInput(f"{label}:{line}: error: unterminated /* comment")
    directives = list(_directives(text))
    opened: list[_Directive] = []
    outermost = []
    for each in directives:
        if each.name in _TURNING and not opened:
            raise BadInput(f"{label}:{each.line}: error: #{each.name} without #if")
        if each.name in _TURNING and len(opened) == 1:
            outermost.append(each)
        if each.name in _OPENING:
            opened.append(each)
        elif each.name == "endif":
            opened.pop()
    if opened:
        raise BadInput(f"{label}:{opened[-1].line}: error: #{opened[-1].name} without #endif")
    if len(outermost) != 1 or directives[0].name != "ifndef":
        return None
    first, second, code = directives[0], directives[1], _code(text)
    outside = code[: first.start] + code[outermost[0].end :]
    defines = second.name == "define" and second.rest.split()[:1] == [first.rest]
    return first.rest if defines and not outside.strip() else None


def _marker(line: int, label: str, flag: str = "") -> str:
    return f"# {line} {json.dumps(label, ensure_ascii=False)} {flag}".rstrip()


class _Joiner:
    def __init__(self, folders: Sequence[_File]) -> None:
        self._folders = folders
        self._open: list[Path] = []
        # Headers whose guard is sure to be set by now, with its macro.
        self._spent: dict[Path, str] = {}
        self._once: dict[Path, str] = {}
        self._defined: set[str] = set()
        self._size = 0

    def expand(self, file: _File, text: str, certain: bool = True, guard: str | None = None) -> str:
        """`certain` is whether the compiler reaches this text whatever the conditions."""
        pieces, done, depth = [], 0, -1 if guard else 0
        label, shift, lengthened = file.label, 0, False
        for each in _directives(text):
            new = None
            depth += (each.name in _OPENING) - (each.name == "endif")
            resume = (each.next_line + shift, label)
            if each.name == "include" and (header := self._find(each.rest, file)):
                new = self._include(
                    header, certain and depth <= 0, (each.line + shift, label), resume
                )
                lengthened = True
            elif (each.name, each.rest) == ("pragma", "once") and self._open:
                new = f"#define {self._once[self._open[-1]]}"
                new += "\n" * (each.next_line - each.line - 1)
            elif each.name == "define":
                self._defined.update(each.rest.split()[:1])
            elif each.name == "undef":
                self._spent = {path: m for path, m in self._spent.items() if m != each.rest}
            elif moved := _LINE.match(f"{each.name} {each.rest}"):
                shift = int(moved[1]) - each.next_line
                label = re.sub(r"\\(.)", r"\1", moved[2][1:-1]) if moved[2] else label
            elif each.name in ("if", *_TURNING):
                new = _HAS_INCLUDE.sub(
                    lambda asked: "1" if self._find(f'"{asked[1]}"', file) else asked[0],
                    text[each.start : each.end],
                )
                # The markers in a branch that is not taken are skipped with it.
                if lengthened and each.name in _TURNING:
                    new += f"\n{_marker(*resume)}"
            if new is not None:
                pieces += [text[done : each.start], new]
                done = each.end
        return "".join([*pieces, text[done:]])

    def _find(self, quoted: str, includer: _File) -> _File | None:
        """None leaves it to the compiler, which knows zyon.h and what to say of a missing file."""
        if not re.fullmatch(r'"[^"]+"', quoted):
            return None
        name = quoted[1:-1]
        beside = _File(includer.path.parent, str(Path(includer.label).parent))
        for folder in (beside, *self._folders):
            if os.path.isfile(folder.path / name):  # noqa: PTH113 (Path's raises for a long name)
                return _File(folder.path / name, os.path.normpath(Path(folder.label, name)))
        return None

    def _include(
        self, header: _File, certain: bool, start: tuple[int, str], resume: tuple[int, str]
    ) -> str:
        path, label = header.path.resolve(), header.label
        if path in self._spent:
            return f"/* Already included. */\n{_marker(*resume)}"
        # One turn of a circular include is enough for any guard to have taken effect.
        if self._open.count(path) > 1 or len(self._open) >= MAX_DEPTH:
            return f"#error headers include each other without end\n{_marker(*resume)}"
        text = read_text(header.path)
        self._size += len(text.encode())
        if self._size > MAX_BYTES:
            raise BadInput(
                f"with {label}, the routine's headers come to over {MAX_BYTES >> 20} MB; "
                "send large tables as arrays, with ZYON_ARRAY"
            )
        guard = _guard(text, label)
        names = [(each.name, each.rest) for each in _directives(text)]
        spent_by, before, after = guard, "", ""
        if ("pragma", "once") in names:
            digest = hashlib.sha256(f"{label}\n{text}".encode()).hexdigest()[:12]
            once = self._once.setdefault(path, f"ZYON_ONCE_{digest.upper()}")
            before, after = f"#ifndef {once}\n{_marker(*start)}\n", f"\n#endif\n{_marker(*resume)}"
            spent_by = once if names[0] == ("pragma", "once") else guard
        if spent_by:
            self._spent[path] = spent_by
        self._open.append(path)
        # Another file may have set the same guard.
        body = self.expand(header, text, certain and guard not in self._defined, guard)
        self._open.pop()
        if not certain:
            self._spent.pop(path, None)
        # The empty line ends one that the header left continued.
        body = body.removesuffix("\n")
        return f"{before}{_marker(1, label, '1')}\n{body}\n\n{_marker(*resume, '2')}{after}"


def with_headers(path: Path, label: str, text: str, bundled: Path) -> str:
    """Quoted headers are sought beside the file that names them, the routine, and `bundled`."""
    main = _File(path.resolve(), label)
    folders = [_File(main.path.parent, str(Path(label).parent)), _File(bundled, "")]
    whole = _Joiner(folders).expand(main, text)
    return text if whole == text else f"{_marker(1, label)}\n{whole}"


def not_in_place(text: str) -> list[str]:
    """The directives that read a file which only the compiler can name."""
    return [
        f"#{each.name} {each.rest}"
        for each in _directives(text)
        if each.name == "embed"
        or (each.name == "include" and not re.fullmatch(r'<.*>|"[^"]*"', each.rest))
    ]
