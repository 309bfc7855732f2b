"""Small files that claim to be huge, and huge ones: each is refused within a cap."""

import io
import os
import re
import shutil
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from elftools.elf.elffile import ELFFile
from PIL import Image

from tests.capped import SPARE_BYTES, capped
from tests.support import IDLE, ROOT, SMALL, elf_of, write_brw3
from zyon.abi.routine import LineTable
from zyon.board.cpu1.routine import parse_routine
from zyon.board.zynq.bitstream import read_bitstream
from zyon.config import load_config
from zyon.files.flat import FlatLayout
from zyon.recording import open_recording, read_head
from zyon.system.bundle import verify_bundle
from zyon_host.client.inputs import as_array, read_npy
from zyon_host.client.pictures import as_picture
from zyon_host.compiler import find_routine
from zyon_host.compiler.debug_info import line_table
from zyon_host.simulation.sources import open_source

pytestmark = pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux")

HUGE_BYTES = 1 << 33
CHS = "3BRecInfo/3BMeaStreams/Raw/Chs"


def refusal(function, *arguments):
    outcome = capped(function, *arguments)
    assert outcome.startswith("refused: ") and len(outcome) < 1000, outcome[:1000]
    return outcome


def hollow(path, start=b""):
    """Huge, though it takes no room on the disk."""
    path.write_bytes(start)
    os.truncate(path, HUGE_BYTES)
    return path


def test_the_cap_is_real():
    assert capped(bytearray, 2 * SPARE_BYTES) == "crashed with MemoryError"


def multiplied(first, form):
    lines = [f"a{n}: &a{n} " + form.format(", ".join([f"*a{n - 1}"] * 9)) for n in range(1, 30)]
    return "\n".join([f"a0: &a0 {first}", *lines])


YAML = {
    "aliases": (multiplied("[x]", "[{}]"), "more than .* values"),
    "merges": (multiplied("{k: 1}", "{{<<: [{}]}}"), "more than .* values"),
    "one long text many times": (f"a: &a {'x' * 50_000}\nb: [{'*a,' * 1000}]", "more than .* MB"),
    "an alias of itself": ("a: &a [*a]", "alias names nothing that is complete"),
    "brackets": ("a: " + "[" * 500_000, "nested more than 16 deep|nesting depth"),
    "dashes": ("a:\n" + "- " * 400_000, "nested more than 16 deep"),
    "nesting by aliases": (
        "\n".join(["a0: &a0 1", *(f"a{n + 1}: &a{n + 1} [*a{n}]" for n in range(400))]),
        "nested more than 16 deep",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("reader", [load_config, open_recording, read_head])
@pytest.mark.parametrize("kind", YAML)
def test_yaml_that_multiplies_or_nests(tmp_path, kind, reader):
    text, message = YAML[kind]
    (path := tmp_path / "recording.yaml").write_text(text)
    assert re.search(message, refusal(reader, path if reader is load_config else tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"a: [{'1,' * 500_000}]", "more than 100000 values"),
        (f"pitch_um: {'1:' * 400_000}1", "must be a number"),
        (f"version: 0x{'f' * 900_000}", "reads configuration version 1"),
        (f"? {'k' * 900_000}\n: 1", "unknown key"),
        (f"name: {'n' * 900_000}", "name"),
    ],
    ids=lambda value: value[:16],
)
def test_a_configuration_with_endless_values(tmp_path, text, message):
    (tmp_path / "zyon.yaml").write_text(text)
    assert message in refusal(load_config, tmp_path / "zyon.yaml")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reader", "name", "start", "message"),
    [
        (load_config, "zyon.yaml", b"", "over 1 MB"),
        (find_routine, "a.c", b"", "over 4 MB"),
        (find_routine, "a.elf", b"\x7fELF", "over 32 MB"),
        (read_bitstream, "zyon.bit", b"", "over 8 MB"),
        (read_npy, "a.npy", b"\x93NUMPY", "over 64 MB"),
        (as_picture, "a.png", b"\x89PNG", "over 64 MB"),
    ],
)
def test_a_huge_file(tmp_path, reader, name, start, message):
    assert message in refusal(reader, hollow(tmp_path / name, start))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: hollow(path, b"channel\n"), "over 4 MB"),
        (lambda path: path.write_text("channel\n" + "1\n" * 2_000_000), "more than 65536 rows"),
        (lambda path: path.write_text("channel\n" + "," * 4_000_000), "longer than 16384 letters"),
        (os.mkfifo, "not a regular file"),
    ],
)
def test_a_table_without_end(tmp_path, make, message):
    make(tmp_path / "dead.csv")
    (tmp_path / "zyon.yaml").write_text("detector: {masked_channels: dead.csv}")
    assert message in refusal(load_config, tmp_path / "zyon.yaml")


def test_a_line_of_spikes_without_end(tmp_path):
    path = hollow(tmp_path / "spikes.csv", b"frame,channel\n")
    assert "line 2: it is longer" in refusal(open_source, str(path), FlatLayout(18_000, 64))


def rewritten(old, new):
    def spoil(path):
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))

    return spoil


def piped(path):
    path.unlink()
    os.mkfifo(path)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("recording.yaml", hollow, "over 32 MB"),
        ("recording.yaml", piped, "not a regular file"),
        ("spikes.bin", piped, "not a regular file"),
        ("recording.yaml", rewritten("channels: 4", f"channels: {10**12}"), "claims 1000000000000"),
        ("recording.yaml", rewritten("amplitude_uv: <f4", "x: '(999999999,)f8'"), "plain records"),
        ("recording.yaml", rewritten("amplitude_uv: <f4", "x: O"), "plain records"),
        ("electrodes.bin", lambda path: os.truncate(path, 1 << 27), "16777216 of 4 channels"),
        ("electrodes.bin", lambda path: path.write_bytes(b"\x7f" * 32), "outside 0 to 2047"),
    ],
)
def test_a_recording_that_claims_too_much(tmp_path, name, spoil, message):
    folder = shutil.copytree(ROOT / "tests" / "formats" / "recording-1", tmp_path / "run")
    spoil(folder / name)
    assert message in refusal(open_recording, folder)


def declared(name, shape, dtype="u2", **options):
    return lambda file: (file.pop(name, None), file.create_dataset(name, shape, dtype, **options))


def replaced(name, value):
    return lambda file: (file.pop(name, None), file.__setitem__(name, value))


def endless_recording(**options):
    def spoil(file):
        declared("3BData/Raw", (1 << 50,), **options)(file)
        replaced("3BRecInfo/3BRecVars/NRecFrames", [1 << 48])(file)

    return spoil


def packed_zeros(name, chunks, chunk_values, dtype):
    def spoil(file):
        options = {"chunks": (chunk_values,), "compression": "gzip"}
        _, stored = declared(name, (chunks * chunk_values,), dtype, **options)(file)
        chunk = zlib.compress(bytes(min(chunk_values * np.dtype(dtype).itemsize, 1 << 20)))
        for n in range(chunks):
            stored.id.write_direct_chunk((n * chunk_values,), chunk)

    return spoil


def virtual(file):
    layout = h5py.VirtualLayout((400,), "u2")
    layout[:] = h5py.VirtualSource("pipe", "Raw", (400,))
    del file["3BData/Raw"]
    file.create_virtual_dataset("3BData/Raw", layout)


def linked_in_two_steps(file):
    file["elsewhere"] = h5py.ExternalLink("pipe", "/")
    replaced("3BData", h5py.SoftLink("/elsewhere"))(file)


HDF5 = {
    "samples never written": (endless_recording(), "is truncated"),
    "chunks never written": (endless_recording(chunks=(1024,)), "is truncated"),
    "one huge chunk": (packed_zeros("3BData/Raw", 1, 1 << 30, "u2"), "chunks of over 256 MB"),
    "electrodes never written": (declared(CHS, (1 << 40,)), "is truncated"),
    "electrodes that unpack": (packed_zeros(CHS, 1000, 1 << 19, "u2"), "far too many"),
    "values that unpack": (packed_zeros(CHS, 1000, 1, f"S{1 << 20}"), "over 16 MB"),
    "a far electrode": (
        replaced(CHS, np.full(4, 30_000).astype([("Row", "i2"), ("Col", "i2")])),
        "row and column below 2048",
    ),
    "an absurd rate": (replaced("3BRecInfo/3BRecVars/SamplingRate", [1e300]), "sampling rate"),
    "an absurd length": (replaced("3BRecInfo/3BRecVars/SamplingRate", [1e-9]), "over a year"),
    "trains that unpack": (
        lambda file: (packed_zeros("sCount", 1000, 1 << 18, "i4")(file), file.update(spikes=[1])),
        "far too many",
    ),
    "a link": (replaced("3BData/Raw", h5py.ExternalLink("pipe", "/Raw")), "to another file"),
    "a linked well": (replaced("Well_A1", h5py.ExternalLink("pipe", "/")), "to another file"),
    "a link to a link": (linked_in_two_steps, "to another file"),
    "outside storage": (declared("3BData/Raw", (400,), external="pipe"), "to another file"),
    "a virtual dataset": (virtual, "to another file"),
    "a circle of links": (replaced("3BData", h5py.SoftLink("/3BData")), "damaged header"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", HDF5)
def test_hdf5_that_claims_too_much_or_leads_elsewhere(here, kind):
    spoil, message = HDF5[kind]
    with h5py.File(write_brw3(here / "a.brw", np.zeros((100, 4), np.int16)), "r+") as file:
        spoil(file)
    os.mkfifo("pipe")  # Whoever opened it would wait for ever.
    assert message in refusal(open_source, str(here / "a.brw"))


def with_segments(places):
    table = b"".join(struct.pack("<8I", 1, 0, at, at, 0, size, 7, 8) for at, size in places)
    elf = bytearray(elf_of(IDLE)[:52] + table)
    struct.pack_into("<I", elf, 28, 52)
    struct.pack_into("<H", elf, 44, len(places))
    return bytes(elf)


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ([(SMALL.cpu1.address, SMALL.cpu1.size_bytes)] * 65_535, "overlaps another"),
        ([(SMALL.cpu1.address + 8 * n, 8) for n in range(65_535)], "more than 16 segments"),
        ([(SMALL.cpu1.address, 0xFFFF_FFFF)], "outside CPU1's partition"),
    ],
    ids=["the same", "many", "huge"],
)
def test_an_elf_that_would_keep_the_loader_busy(places, message):
    assert message in refusal(parse_routine, with_segments(places), SMALL.cpu1)


def test_an_elf_whose_line_numbers_would_unpack_to_gigabytes_does_without_them():
    elf = bytearray(elf_of(IDLE))
    assert line_table(bytes(elf)).lines
    file = ELFFile(io.BytesIO(elf))
    entry = file["e_shoff"] + file.get_section_index(".debug_line") * file["e_shentsize"]
    packer = zlib.compressobj()
    start, more = (packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in "ab")
    packed = struct.pack("<III", 1, 0xFFFF_FFFF, 1) + start + more * 4000
    struct.pack_into("<IIII", elf, entry + 8, 0x800, 0, len(elf), len(packed))
    assert capped(line_table, bytes(elf) + packed) == f"returned {LineTable()!r}"


def npy(descr, shape):
    header = f"{{'descr': {descr!r}, 'fortran_order': False, 'shape': {shape}}}".encode()
    return b"\x93NUMPY\x01\x00" + struct.pack("<H", len(header)) + header


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy("<f8", (1 << 20, 1 << 20)), "the limit is 4194304"),
        (npy("<U99999999", (100,)), "not plain numbers"),
        (npy("|O", (1,)), "not plain numbers"),
        (npy("<f8", (1000,)), "not a plain array"),
        (npy("<f8", "(" * 4000), "not a plain array"),
        (npy("<f8", "-" * 9000 + "1"), "not a plain array"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff", "not a plain array"),
    ],
    ids=lambda value: ascii(value)[:50],
)
def test_an_array_that_claims_too_much(tmp_path, content, message):
    (tmp_path / "a.npy").write_bytes(content)
    assert message in refusal(read_npy, tmp_path / "a.npy")


def test_an_array_from_a_script_is_counted_before_it_is_copied():
    assert "the limit is 4194304" in refusal(as_array, "weights", range(10**12))


@pytest.mark.parametrize("side", [9000, 12_000, 60_000])
def test_a_picture_is_measured_before_it_is_unpacked(tmp_path, side):
    Image.new("RGBA", (1, 1)).save(path := tmp_path / "a.png")
    content = bytearray(path.read_bytes())
    struct.pack_into(">II", content, 16, side, side)
    struct.pack_into(">I", content, 29, zlib.crc32(content[12:29]))
    path.write_bytes(content)
    assert "has over 33554432 pixels" in refusal(as_picture, path)


def test_a_system_whose_manifest_would_unpack_without_end(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr("manifest.json", bytes(1 << 20))
    assert "manifest.json is over" in refusal(verify_bundle, tmp_path / "a.zip")
