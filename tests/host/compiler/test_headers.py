"""A routine's own headers travel inside its text."""

from pathlib import Path

import pytest

import zyon_host
from tests.support import IDLE, SMALL, planted, serving
from zyon.board.cpu1.routine import parse_routine
from zyon.errors import BadInput
from zyon_host.compiler import bundled_routines, compile_routine, find_routine, source
from zyon_host.testing import simulate

pytestmark = pytest.mark.usefixtures("here")

DECLARING = f'#include "zyon.h"\nZYON_INT(n, VALUE, 0, 99, UNIT, "");\n{IDLE}\n'
FAULTY = {
    "main.c": '#include <zyon.h>\n#include "parts/a.h"\n'
    "void zyon_on_frame(const zyon_frame *f) { outer(f->index); }",
    "parts/a.h": '#pragma once\n#include "b.h"\nstatic void outer(int n) { inner(n); }',
    "parts/b.h": "#pragma once\n\nstatic void inner(int n) {\n    assert(n < 3);\n}",
}


def write(files, folder="mine"):
    for name, text in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path(folder, "main.c")


def parameter_alone(text):
    """Compiled where no header is, with warnings as errors."""
    built = compile_routine(find_routine(write({"main.c": text}, "alone")), SMALL.cpu1, True)
    return parse_routine(built.elf, SMALL.cpu1).parameters[0]


def test_the_whole_text_means_what_its_files_did():
    main = """
#if 0
#include "parts/once.h"
#include "absent.h"
#endif
/* #include "poison.h"
*/ // #include "poison.h"
#  include /* twice */ "parts/once.h" /* over
two lines */
#include "parts/../parts/once.h"
#include \\
    "guarded.h"
#include "guarded.h"
enum {
#define ITEM first
#include "item.h"
#undef ITEM
#define ITEM second
#include "item.h"
};
#if __has_include("item.h") && !__has_include("absent.h")
#define VALUE (ONCE + GUARDED + second)
#endif
_Static_assert(__LINE__ == 24, "");
"""
    files = {
        "main.c": main + DECLARING,
        "parts/once.h": '#pragma once\n#include "near.h"\n#include "guarded.h"\nenum { ONCE = 10 };'
        '\nstatic inline void unused(void) {}\n_Static_assert(__LINE__ == 6, "");',
        "parts/near.h": '#pragma once\n#include "once.h"\n#define UNIT "near" \\',
        "near.h": "#error the one beside its includer comes first",
        "guarded.h": '#ifndef G\n#define G\n#include "guarded.h"\nenum { GUARDED = 20 };\n#endif',
        "item.h": "ITEM,",
        "poison.h": b"\0\0\0",
    }
    parameter = parameter_alone(find_routine(write(files)).text)
    assert (parameter.default, parameter.unit) == (31, "near")


def test_a_header_that_its_guard_hides_uses_up_none_of_its_own():
    files = {
        "main.c": f'#define A\n#include "a.h"\n#include "b.h"\n{DECLARING}',
        "a.h": '#ifndef A\n#define A\n#include "b.h"\n#endif',
        "b.h": '#pragma once\n#define VALUE 5\n#define UNIT ""',
    }
    assert parameter_alone(find_routine(write(files)).text).default == 5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_header_reads_the_same_however_it_was_saved(encoding):
    header = '#pragma once\n#define VALUE \\\n 4\n#define UNIT "µV"\n'
    files = {"main.c": f'#include "a.h"\n{DECLARING}', "a.h": header}
    plain = find_routine(write(files)).text
    saved = header.replace("\n", "\r\n").encode(encoding)
    assert find_routine(write({"a.h": saved})).text == plain
    assert '"µV"' in plain


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("#pragma once\nnonsense x;", r"(?s)included from mine/main.c:2:\nmine/parts/a.h:2:1: err"),
        ('\n#include "absent.h"', r"mine/parts/a.h:2:10: fatal error: 'absent.h' file not found"),
        ("#pragma once\n\n\n", r"mine/main.c:3:1: error: unknown type name 'wrong'"),
        ('#include "a.h"', "mine/parts/a.h:1:2: error: headers include each other without end"),
        ("\n/* open", "mine/parts/a.h:2: error: unterminated"),
        ("\n#ifdef A", "mine/parts/a.h:2: error: #ifdef without #endif"),
        ("#endif", "mine/parts/a.h:1: error: #endif without #if"),
        (b"\0\0\0", "a.h is not a text file"),
    ],
)
def test_an_error_names_its_own_file_and_line(header, message):
    main = write({"main.c": '\n#include "parts/a.h"\nwrong y;', "parts/a.h": header})
    with pytest.raises(BadInput, match=message):
        compile_routine(find_routine(main), SMALL.cpu1)


@pytest.mark.parametrize("guard", ["#pragma once\n{1}", "#ifndef H{0}\n#define H{0}\n{1}#endif"])
def test_a_header_that_many_include_is_there_once(guard):
    files = {f"{n}.h": guard.format(n, f'#include "{n + 1}.h"\n' * 2) for n in range(30)}
    files |= {"30.h": guard.format(30, "int deepest;\n"), "main.c": '#include "0.h"'}
    assert find_routine(write(files)).text.count("deepest") == 1


def test_headers_that_multiply_without_bound_are_refused():
    files = {f"{n}.h": f'#include "{n + 1}.h"\n' * 2 + " " * 50_000 for n in range(30)}
    with pytest.raises(BadInput, match="over 4 MB"):
        find_routine(write(files | {"main.c": '#include "0.h"'}))


def test_a_header_named_by_a_macro_compiles_with_a_warning():
    main = f'#define WHICH "a.h"\n#include WHICH\n{DECLARING}'
    routine = find_routine(write({"main.c": main, "a.h": '#define VALUE 1\n#define UNIT ""'}))
    assert "will lack the file of `#include WHICH`" in compile_routine(routine, SMALL.cpu1).warnings


def test_a_fault_names_its_header_and_does_so_again_from_the_recording():
    place = r"in frame 3, .*assertion \(at mine/parts/b.h:4\)"
    with serving(planted(100)) as address, zyon_host.connect(address) as board:
        board.upload(write(FAULTY))
        with pytest.raises(zyon_host.RunFault, match=place):
            list(board.run(record="run"))
        Path("mine").rename("gone")
        board.upload("run/routine.c")
        with pytest.raises(zyon_host.RunFault, match=place):
            list(board.run())


def test_a_bundled_header_is_named_without_its_folder_and_serves_a_users_copy(here, monkeypatch):
    write(FAULTY, here / "routines")
    monkeypatch.setattr(source, "BAREMETAL", here)
    with pytest.raises(zyon_host.RunFault, match=r"\(at parts/b.h:4\)"):
        simulate("main", config={"profile": "small-64"})
    assert "assert(n < 3)" in find_routine(write({"main.c": FAULTY["main.c"]})).text


@pytest.mark.parametrize("name", bundled_routines())
def test_bundled_routines_are_whole_and_hold_no_path_of_this_computer(name):
    text = find_routine(name).text
    assert '#include "' not in text
    assert str(source.BAREMETAL) not in text
