"""zyon report"""

import argparse
import sys
from contextlib import closing

from zyon.config import load_config
from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon.files.movies.opening import is_movie
from zyon.files.opening import open_path
from zyon.recording import is_recording
from zyon_host.cli import terminal
from zyon_host.cli.flags.common import flat_layout
from zyon_host.cli.interrupts import raise_on_ending_signals
from zyon_host.output import check_target, whole_file
from zyon_host.report.files import file_page
from zyon_host.report.movie import movie_page
from zyon_host.report.page import Page, as_html
from zyon_host.report.recordings import recording_page


def _page(arguments: argparse.Namespace) -> Page:
    path, layout = arguments.path, FlatLayout(**flat_layout(arguments))
    if is_recording(path):
        if arguments.config or layout != FlatLayout():
            raise BadInput(f"{path} is a recording, which describes itself; give only -o")
        return recording_page(path)
    if is_movie(path):
        if arguments.config or layout != FlatLayout(layout.rate_hz, stream=layout.stream):
            raise BadInput(f"{path} is a movie, which takes only --rate, --stream and -o")
        return movie_page(path, layout.rate_hz, layout.stream)
    settings = load_config(arguments.config).chain
    with (
        closing(open_path(path, layout)) as source,
        terminal.progress("report", source.frames, source.profile) as bar,
    ):
        return file_page(path, source, settings, bar.update)


def execute(arguments: argparse.Namespace) -> None:
    raise_on_ending_signals()
    output = arguments.output or terminal.unused_path(arguments.path.resolve().stem, ".html")
    if output.suffix.lower() not in (".html", ".htm"):
        raise BadInput(f"cannot write a page to {output}; give -o PAGE.html")
    check_target(output, arguments.path, arguments.overwrite)
    with whole_file(output, arguments.overwrite) as draft:
        page = _page(arguments)
        draft.write_text(as_html(page), encoding="utf-8")
    for caution in page.cautions:
        print(terminal.plain(f"zyon: warning: {caution}"), file=sys.stderr)
    terminal.print_rows(
        {
            "sections": ", ".join(section.title for section in page.sections),
            "page": f"{terminal.size_words(output.stat().st_size)}, in {output}",
        }
    )
