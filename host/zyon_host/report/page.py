"""What a report is made of, and its HTML. Every string is escaped here, and nowhere else."""

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from itertools import islice

from zyon import __version__
from zyon.abi.profile import ArrayProfile
from zyon.protocol.names import printable
from zyon_host.words import counted, shown

# A second guard: whatever the page came to hold, it could neither run nor fetch anything.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
MOST_ROWS = 20


@dataclass(frozen=True)
class Note:
    """A paragraph for the reader, often to say why a figure is missing."""

    text: str


@dataclass(frozen=True)
class Facts:
    """Named values, shown as a list of two columns."""

    values: Mapping[str, str]


@dataclass(frozen=True)
class PageTable:
    """Rows of text under a header, already formatted and cut to length."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Picture:
    """Panels that lie side by side, or on a phone one below the other. They are embedded."""

    pngs: Sequence[bytes]
    caption: str
    narrow_png: bytes = b""  # Of a picture as wide as the page, drawn again for a phone.
    scrolls: bool = False  # Where that cannot be done.


Part = Note | Facts | PageTable | Picture


@dataclass(frozen=True)
class Section:
    """The parts under one heading, which the page's menu links to."""

    title: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Page:
    """A whole report, ready for `as_html`."""

    title: str
    facts: Mapping[str, str]
    cautions: Sequence[str]  # What is missing or doubtful. They stand above every figure.
    sections: Sequence[Section]


def _text(words: str) -> str:
    """A file's name may hold control letters, or bytes that UTF-8 cannot write."""
    return "<br>".join(escape(printable(line)) for line in words.split("\n"))


def _each(tag: str, texts: Sequence[str]) -> str:
    return "".join(f"<{tag}>{_text(text)}</{tag}>" for text in texts)


def _part(part: Part) -> str:
    if isinstance(part, Note):
        return re.sub("`([^`<]+)`", r"<code>\1</code>", _each("p", [part.text]))
    if isinstance(part, Facts):
        pairs = (_each("dt", [name]) + _each("dd", [text]) for name, text in part.values.items())
        return f"<dl>{''.join(pairs)}</dl>"
    if isinstance(part, PageTable):
        rows = "".join(f"<tr>{_each('td', row)}</tr>" for row in part.rows)
        return (
            f"<div class=table>{_each('h3', [part.caption])}<table>"
            f"<thead><tr>{_each('th', part.header)}</tr></thead><tbody>{rows}</tbody></table></div>"
        )
    words = _text(part.caption.partition(". ")[0])
    images = "".join(f'<img alt="{words}" src="{_address(png)}">' for png in part.pngs)
    if part.narrow_png:
        narrow = (
            f'<source media="screen and (max-width: 40rem)" srcset="{_address(part.narrow_png)}">'
        )
        images = f"<picture>{narrow}{images}</picture>"
    kind = "scrolls" if part.scrolls else "wide" if part.narrow_png else "panels"
    return f"<figure><div class={kind}>{images}</div>{_each('figcaption', [part.caption])}</figure>"


def _address(png: bytes) -> str:
    return f"data:image/png;base64,{b64encode(png).decode()}"


def _lines(page: Page) -> Iterator[str]:
    yield '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f"<title>{escape(printable(page.title))}</title>"
    yield f"<style>\n{files(__package__).joinpath('style.css').read_text('utf-8')}</style>"
    yield f"<header>{_each('h1', [page.title])}{_part(Facts(page.facts))}</header>"
    if page.cautions:
        yield f"<ul class=cautions>{_each('li', page.cautions)}</ul>"
    numbered = list(enumerate(page.sections, 1))
    links = (f'<a href="#section-{n}">{_text(section.title)}</a>' for n, section in numbered)
    yield f"<nav>{' '.join(links)}</nav>"
    for n, section in numbered:
        yield f'<section id="section-{n}">{_each("h2", [section.title])}'
        yield from map(_part, section.parts)
        yield "</section>"
    yield f"<footer>Written by Zyon {_text(__version__)}.</footer>\n</html>\n"


def as_html(page: Page) -> str:
    return "\n".join(_lines(page))


def array_facts(profile: ArrayProfile, frames: int) -> dict[str, str]:
    return {
        "array": f"{counted(profile.channels, 'channel')} at {shown(float(profile.rate_hz))} Hz",
        "length": f"{shown(frames / profile.rate_hz)} s",
    }


def sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}."


def at_s(time_s: float) -> str:
    """A moment, to a millisecond however late it is."""
    return f"{time_s:.3f}"


def table(
    caption: str,
    header: Sequence[str],
    rows: Iterable[Iterable[object]],
    count: int,
    most_rows: int = MOST_ROWS,
) -> PageTable | Note:
    """Of `count` rows. The caption says if some are left out."""
    if not count:
        return Note(f"{caption}: none.")
    if count > most_rows:
        caption = f"{caption} (the first {most_rows} of {count:,})"
    return PageTable(caption, header, [list(map(shown, row)) for row in islice(rows, most_rows)])
