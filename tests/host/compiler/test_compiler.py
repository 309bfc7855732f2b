import io
import os
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from elftools.elf.elffile import ELFFile

from tests.support import IDLE, SMALL, each_frame, elf_of, routine_file
from zyon.abi.memory import Partitions
from zyon.board.cpu1.routine import parse_routine
from zyon.errors import BadInput
from zyon.toolchain import cache_folder
from zyon_host.compiler import bundled_routines, compile_routine, find_routine

DECLARING = f'#include <zyon.h>\nZYON_INT(n, VALUE, 0, 9, "µV", "");\n{IDLE}\n'


def parameter_of(path):
    elf = compile_routine(find_routine(path), SMALL.cpu1).elf
    return parse_routine(elf, SMALL.cpu1).parameters[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_routines())
def test_bundled_routines_and_the_runtime_compile_with_no_warning(name):
    partition = Partitions().cpu1
    assert parse_routine(elf_of(name, partition), partition).parameters


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_routine_compiles_however_it_was_saved_or_named(here, encoding):
    path = here / '-o "my" $routine\\ é.C'
    path.write_bytes(DECLARING.replace("VALUE", "4").replace("\n", "\r\n").encode(encoding))
    parameter = parameter_of(path.name)
    assert (parameter.default, parameter.unit) == (4, "µV")


@pytest.mark.parametrize(
    ("before", "after"),
    [(b"```c\n", b"```\n"), (b"", b"/* caf\xe9 */")],
    ids=["fence", "stray byte"],
)
def test_a_routine_that_was_pasted_together_keeps_its_text(tmp_path, before, after):
    (tmp_path / "a.c").write_bytes(before + DECLARING.replace("VALUE", "4").encode() + after)
    assert parameter_of(tmp_path / "a.c").unit == "µV"


def test_a_header_beside_the_routine_is_found_and_never_stale(tmp_path):
    (tmp_path / "a.c").write_text(f'#include "mine.h"\n{DECLARING}')
    for value in (1, 2):
        (tmp_path / "mine.h").write_text(f"#define VALUE {value}\n")
        assert parameter_of(tmp_path / "a.c").default == value


def test_a_misspelt_callback_gets_a_warning(tmp_path):
    source = find_routine(routine_file(tmp_path, f"void zyon_onstart(void) {{}}\n{IDLE}"))
    assert "did you mean 'zyon_on_start'" in compile_routine(source, SMALL.cpu1).warnings


def test_warnings_are_passed_on_every_time(tmp_path):
    source = find_routine(routine_file(tmp_path, f"static int unused;\n{IDLE}"))
    for _ in range(2):
        assert "routine.c:2:12: warning" in compile_routine(source, SMALL.cpu1).warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("\nvoid zyon_on_frame(const zyon_frame *f) { oops }", r"routine\.c:3:43: error"),
        ("", "does not define `void zyon_on_frame"),
        ("int f(void); void zyon_on_frame(const zyon_frame *x) { f(); }", "uses f, which neither"),
        (
            "char big[3 << 20]; void zyon_on_frame(const zyon_frame *f) { big[f->index]++; }",
            "needs more than the 2 MB",
        ),
        ('ZYON_INT(n, 1, 0, 9, "", ""); void f(void) { n--; }', "cannot assign to variable 'n'"),
        (
            each_frame('printf("hello\\n");'),
            "operating system; use zyon_log",
        ),
        (each_frame("int *p; *p = 3;"), "error: variable 'p' is uninitialized"),
        (each_frame("zyon_report(r, (int)malloc(9));"), "uses malloc, .* use a static array"),
        (each_frame('zyon_log("%d", f->index);'), "error: format specifies type 'int'"),
        (
            f"int f(int x) {{ if (x) return 1; }}\n{IDLE}",
            "error: non-void function does not return",
        ),
        (each_frame("a[0] = 1;", 'ZYON_ARRAY(float, a, 9, "");'), "cannot assign to variable 'a'"),
        (f'ZYON_RESULT({"x" * 32}, "");\n{IDLE}', "the name is too long"),
    ],
)
def test_a_routine_that_does_not_build_says_why(tmp_path, code, message):
    with pytest.raises(BadInput, match=message):
        compile_routine(find_routine(routine_file(tmp_path, code)), SMALL.cpu1)


@pytest.mark.parametrize(
    ("name", "message"), [("rate_flash", "did you mean 'rate-flash'"), ("a.c", "cannot read a.c")]
)
def test_a_routine_that_is_not_there(here, name, message):
    with pytest.raises(BadInput, match=message):
        find_routine(name)


def test_names_that_the_c_library_has_under_other_standards_are_free(tmp_path):
    declared = "".join(f'ZYON_INT({name}, 1, 0, 9, "", "");' for name in ("index", "y0", "gamma"))
    elf = compile_routine(
        find_routine(routine_file(tmp_path, declared + IDLE)), SMALL.cpu1, True
    ).elf
    assert len(parse_routine(elf, SMALL.cpu1).parameters) == 3


def test_simple_maths_needs_no_call(tmp_path):
    code = each_frame("zyon_report(r, sqrtf(fabsf(zyon_sample_uv(0, 0))));")
    elf = compile_routine(find_routine(routine_file(tmp_path, code)), SMALL.cpu1).elf
    symbols = ELFFile(io.BytesIO(elf)).get_section_by_name(".symtab")
    assert symbols.get_symbol_by_name("zyon_sample_uv") and not symbols.get_symbol_by_name("sqrtf")


def test_such_names_are_free_for_variables_beside_the_librarys_own_code(tmp_path):
    code = each_frame('zyon_log("%f", y1 + j0 + pow(M_E, signal));', "float y1, j0, signal;")
    assert compile_routine(find_routine(routine_file(tmp_path, code)), SMALL.cpu1, True).elf


def with_table(folder, declaration):
    return routine_file(folder, each_frame("zyon_report(r, table[f->index]++);", declaration))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps the compiler's memory")
def test_a_huge_initialiser_is_refused_by_name_and_a_long_table_is_not(tmp_path):
    huge = with_table(tmp_path, "static int table[1 << 26] = {[0 ... (1 << 26) - 1] = 5};")
    with pytest.raises(BadInput, match="takes the compiler more than 512 MB; the usual cause"):
        compile_routine(find_routine(huge), SMALL.cpu1)
    long = with_table(tmp_path, f"static short table[] = {{{'1,2,' * 250_000}}};")
    assert len(compile_routine(find_routine(long), Partitions().cpu1).elf) > 1_000_000


@pytest.mark.slow
def test_a_refused_routine_leaves_nothing_large_in_the_cache(tmp_path):
    odd_bytes = 61_234_567
    large = with_table(tmp_path, f"static char table[{odd_bytes}] = {{1}};")
    with pytest.raises(BadInput, match="needs more than the 2 MB"):
        compile_routine(find_routine(large), SMALL.cpu1)
    for folder, _, names in os.walk(cache_folder()):
        for name in names:
            with suppress(FileNotFoundError):  # Another test's compiler is at work there.
                assert not odd_bytes <= Path(folder, name).stat().st_size < odd_bytes + 1_000_000
