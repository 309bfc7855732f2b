"""An upload brings only unprivileged code, whatever else its ELF holds or claims."""

import struct

import pytest

from tests.support import PLAIN, SMALL, each_frame, elf_of, planted, reported
from zyon.abi.memory import RUNTIME
from zyon.abi.registers import BASE_ADDRESS, REGISTERS
from zyon.abi.routine_records import ARRAY, PARAMETER, ROUTINE_HEADER
from zyon.board.cpu1.elf import MAX_SYMBOLS, find_symbols
from zyon.board.cpu1.routine import Program, parse_routine
from zyon.dsp.parameters import derive_parameters
from zyon.errors import BadInput

CODE = each_frame(
    "zyon_report(r, gain + given[0]);",
    'ZYON_INT(gain, 5, 0, 9, "", ""); ZYON_ARRAY(int32_t, given, 16, "");',
)
LIMIT = BASE_ADDRESS + REGISTERS["MAX_WIDTH_US"].offset


@pytest.fixture(scope="module")
def honest():
    return parse_routine(elf_of(CODE), SMALL.cpu1)


def patched(honest, address, data):
    """The ELF, with these bytes loaded at that address."""
    elf = elf_of(CODE)
    segment = next(s for s in honest.executable.segments if 0 <= address - s.address < len(s.data))
    start = elf.index(segment.data) + address - segment.address
    return elf[:start] + data + elf[start + len(data) :]


def with_symbol(name, address):
    elf = elf_of(CODE)
    old = struct.pack("<I", find_symbols(elf, [name])[name])
    at = len(elf)
    while (at := elf.rindex(old, 0, at)) >= 0:
        changed = elf[:at] + struct.pack("<I", address) + elf[at + 4 :]
        if find_symbols(changed, [name])[name] == address:
            break
    return changed


def test_the_runtime_in_an_upload_is_neither_run_nor_loaded(core_bench, honest):
    start = honest.executable.entry_address
    # From its entry on, it would write a limit, and then hang.
    words = [0xE59F_0004, 0xE580_0000, 0xEAFF_FFFE, LIMIT]
    payload = struct.pack("<4I", *words).ljust(honest.addresses["code"] - start, b"\xff")[:2000]
    routine = parse_routine(patched(honest, start, payload), SMALL.cpu1)
    bench = core_bench(planted(5))
    program = Program.of(routine, {"given": [2]})
    bench.acquisition = bench.board.start(
        program, derive_parameters(PLAIN, bench.source.profile), 5
    )
    bench.batches = []
    assert (reported(bench.finish()), bench.acquisition.fault) == ([7] * 5, None)
    assert bench.board.overlay.read("MAX_WIDTH_US") == 1000
    assert payload[:16] not in bench.platform.memory.map(SMALL.cpu1).tobytes()


@pytest.mark.parametrize("target", ["runtime", "limit", "setup", "now", "data", "constants"])
@pytest.mark.parametrize(
    ("record", "member"),
    [(PARAMETER, "address"), (ARRAY, "address"), (ARRAY, "length"), (ARRAY, "buffers")],
)
def test_no_table_can_aim_the_runtimes_writes(honest, record, member, target):
    address = {"runtime": RUNTIME.address + 0x4000, "limit": LIMIT, **honest.addresses}[target]
    place = honest.addresses[f"{record.name}s"] + record.offset_of(member)
    with pytest.raises(BadInput, match="out of its place"):
        parse_routine(patched(honest, place, struct.pack("<I", address)), SMALL.cpu1)


@pytest.mark.parametrize("member", ["setup", "electrodes", "stacks", "parameters", "arrays_end"])
def test_nor_can_the_header_aim_the_loaders(honest, member):
    place = SMALL.cpu1.address + ROUTINE_HEADER.offset_of(member)
    with pytest.raises(BadInput, match="not laid out as Zyon links one"):
        parse_routine(patched(honest, place, struct.pack("<I", RUNTIME.address)), SMALL.cpu1)


@pytest.mark.parametrize(
    ("name", "address", "message"),
    [
        ("zyon_end", RUNTIME.address + 4, "which hold the runtime"),
        ("zyon_routine_code", 0, "its parts overlap"),
        ("zyon_routine_data", SMALL.cpu1.address, "its parts overlap"),
        ("zyon_now_", RUNTIME.address, "out of its place"),
    ],
)
def test_nor_can_a_symbol_map_it_more_memory(name, address, message):
    with pytest.raises(BadInput, match=message):
        parse_routine(with_symbol(name, address), SMALL.cpu1)


def test_an_elf_with_no_symbols_or_too_many_is_refused():
    elf = elf_of(CODE)
    with pytest.raises(BadInput, match="do not strip it"):
        parse_routine(elf.replace(b"zyon_now_\0", b"zyon_old_\0"), SMALL.cpu1)
    table, count = struct.unpack_from("<I12xH", elf, 32)
    row = next(at for n in range(count) if elf[(at := table + 40 * n) + 4] == 2)
    size_bytes = 16 * (MAX_SYMBOLS + 1)
    swollen = elf[: row + 20] + struct.pack("<I", size_bytes) + elf[row + 24 :] + bytes(size_bytes)
    with pytest.raises(BadInput, match=f"the limit is {MAX_SYMBOLS}"):
        parse_routine(swollen, SMALL.cpu1)


@pytest.mark.parametrize("call", [9, 13], ids=["log", "give up"])
@pytest.mark.parametrize("address", [RUNTIME.address, 0xF8F0_010C])
def test_no_call_makes_the_runtime_read_for_the_routine(core_bench, call, address):
    registers = (
        f'register unsigned r0 __asm__("r0") = {address}, r12 __asm__("r12") = 0x5a000000 + {call};'
    )
    bench = core_bench(planted(3))
    batch = bench.run(each_frame(f'{registers} __asm__ volatile("svc 0" :: "r"(r0), "r"(r12));'))
    assert f"read through a wild pointer, from {address:#x}" in bench.acquisition.fault
    assert not len(batch.log)
