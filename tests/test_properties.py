"""Whatever a file or a ring holds, its reader gives a true result or a clear error."""

import dataclasses
import json
import shutil
import struct
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.board.test_rings import NumberedRing
from tests.support import IDLE, ROOT, SMALL, elf_of
from zyon import channel_tables
from zyon.abi.routine_records import ROUTINE_HEADER
from zyon.board.cpu1.routine import Program, parse_routine
from zyon.board.driver import rings_for
from zyon.config import Config, load_config, parse_config
from zyon.dsp.parameters import derive_parameters
from zyon.errors import BadInput
from zyon.protocol.series import DTYPES
from zyon.recording import open_recording, read_head
from zyon.server.runs.routines import describe_program
from zyon_host.compiler.debug_info import line_table

pytestmark = pytest.mark.slow

SAMPLE = ROOT / "tests" / "formats" / "recording-1"
DESCRIPTION = yaml.safe_load((SAMPLE / "recording.yaml").read_text())
DECLARING = f"""ZYON_INT(n, 3, 1, 10, "", ""); ZYON_FLOAT(x, 0.5, 0, 1, "", "");
    ZYON_ARRAY(float, w, 8, ""); ZYON_RESULT(r, ""); {IDLE}"""
EDGES = (0, 1, -1, 63, 64, 2**16, 2**31, 2**32 - 1, 2**63, 10**400, 1e-320, 1e308)

scalars = st.one_of(
    st.sampled_from([*EDGES, None, True, "", "static", "window", "custom", "1e3", "a.csv"]),
    st.floats(),
    st.integers(-5, 5000),
    st.text(max_size=4),
)
values = st.one_of(
    scalars,
    st.lists(scalars | st.lists(scalars, max_size=2), max_size=3),
    st.dictionaries(st.text(max_size=2) | st.integers(0, 1), scalars, max_size=2),
)
SYNTAX = [*b"[ ] { } : - ? &a *a <<: ! !!set !!binary !!int !!timestamp | ' \" , ; #".split()]
splices = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 8),
        st.sampled_from([*SYNTAX, b"\n", b"\t", b" ", b"\xff\xfe"]) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)


def spliced(content, edits):
    for share, dropped, put in edits:
        at = int(share * len(content))
        content = content[:at] + put + content[at + dropped :]
    return content


def places_in(data, above=()):
    items = data.items() if isinstance(data, dict) else enumerate(data)
    for key, value in items:
        yield (*above, key)
        if isinstance(value, dict | list):
            yield from places_in(value, (*above, key))


def changes_to(data):
    changes = st.tuples(st.sampled_from(list(places_in(data))), values)

    def changed(chosen):
        copy = json.loads(json.dumps(data))
        for (*above, last), value in sorted(chosen, key=lambda change: -len(change[0])):
            parent = copy
            for key in above:
                parent = parent[key]
            parent[last] = value
        return copy

    return st.lists(changes, min_size=1, max_size=2).map(changed)


def read_or_refused(read, *arguments):
    """None if it was refused, in words that a person can take in."""
    try:
        return read(*arguments)
    except BadInput as error:
        assert 10 < len(str(error)) < 1000 and "\n" not in str(error)
        return None


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@cache
def telling_words():
    """Where the ELF's header, its table of segments and the routine's declarations lie."""
    elf = elf_of(DECLARING)
    routine, header = parse_routine(elf, SMALL.cpu1), elf.index(b"ZYON")
    places = [*range(4, 52 + 32 * 4, 4), *range(header, header + ROUTINE_HEADER.size_bytes, 4)]
    for table in ("parameters", "arrays"):
        start, end = (routine.addresses[name] for name in (table, f"{table}_end"))
        at = elf.index(routine.executable.read(start, end - start))
        places += [n for n in range(at, at + end - start, 4) if any(elf[n : n + 4])]
    return places


words = st.one_of(
    st.sampled_from([0, 1, 2**31, 2**32 - 1, 0x7FF8_0000, 0xFFF0_0000]),
    st.integers(SMALL.cpu1.address - 8, SMALL.cpu1.end + 8),
    st.integers(0, 2**32 - 1),
)


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 999), words), min_size=1, max_size=2))
def test_an_elf_is_refused_or_asks_only_for_what_is_its_own(changes):
    elf, places = bytearray(elf_of(DECLARING)), telling_words()
    for number, word in changes:
        struct.pack_into("<I", elf, places[number % len(places)], word)
    program = read_or_refused(lambda: Program.of(parse_routine(bytes(elf), SMALL.cpu1)))
    if program:
        routine = program.routine
        spans = [(each.address, each.size_bytes) for each in routine.executable.segments]
        for spec, buffers in zip(routine.arrays, routine.array_buffers, strict=True):
            spans += [(at, spec.capacity * np.dtype(spec.type).itemsize) for at in buffers]
        assert all(SMALL.cpu1.holds(*span) for span in spans)
        json.dumps(dataclasses.asdict(describe_program("", "", program)), allow_nan=False)


@settings(max_examples=25)
@given(st.integers(1, 1000), words)
def test_an_elf_with_a_damaged_table_of_sections_is_refused_or_reads_the_same(from_the_end, word):
    elf = bytearray(elf_of(DECLARING))
    struct.pack_into("<I", elf, len(elf) - 4 - from_the_end // 4 * 4, word)
    assert line_table(bytes(elf)).place(0) is None
    # Its symbols are there too, and the board needs those.
    with suppress(BadInput):
        assert parse_routine(bytes(elf), SMALL.cpu1).parameters[0].name == "n"


DEFAULTS = json.loads(json.dumps(dataclasses.asdict(Config(profile="small-64"))))
CHAINS = (
    {
        "filter": {"kind": "custom", "taps": [0.5, -0.5]},
        "detector": {"kind": "static", "threshold_uv": 80, "masked_channels": [3]},
    },
    {
        "filter": {"kind": "linear", "low_hz": 200, "high_hz": 3000},
        "detector": {"kind": "window", "alpha": [4, 5], "window_ms": 100, "blanking_ms": 1},
    },
)


def usable_config(read, source):
    config = read(source)
    config.registers(config.array)
    rings_for(derive_parameters(config.chain, config.array), config.memory)
    return config


@settings(max_examples=200)
@given(st.one_of(changes_to(DEFAULTS), *(changes_to({"profile": "small-64", **c}) for c in CHAINS)))
def test_any_settings_are_refused_or_reach_the_registers_and_survive_the_wire(data):
    if config := read_or_refused(usable_config, parse_config, data):
        assert parse_config(json.loads(json.dumps(dataclasses.asdict(config)))) == config


@settings(max_examples=150)
@given(splices)
def test_a_garbled_configuration_is_refused_or_read(folder, edits):
    path = folder / "zyon.yaml"
    path.write_bytes(spliced(yaml.safe_dump(DEFAULTS, default_flow_style=None).encode(), edits))
    config = read_or_refused(usable_config, load_config, path)
    assert config is None or config.limits.max_duty_percent < 100


@given(splices)
def test_a_garbled_table_is_refused_or_gives_each_channel_a_place_of_its_own(folder, edits):
    path = folder / "map.csv"
    path.write_bytes(spliced(b"channel,row,column\n0,0,0\n1,0,1\n2,1,0\n3,1,1\n", edits))
    places = read_or_refused(channel_tables.read_channel_map, path) or []
    assert len(set(map(tuple, places))) == len(places)


@given(
    st.sampled_from([0, 2**32 - 50, 3 * 2**32 - 1]),
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 70)), max_size=6),
)
def test_a_ring_gives_each_record_once_or_counts_it_as_lost(first, steps):
    ring, expected = NumberedRing(first), first
    for before, meanwhile in steps:
        ring.before_cursor_read = 0
        ring.write(before)
        end = ring.reader.written()
        ring.before_cursor_read = meanwhile
        lost, records = ring.reader.take(end)
        assert records["frame"].tolist() == list(range(expected + lost, end))
        assert lost == min(max(end + meanwhile - 56 - expected, 0), end - expected)
        expected = end


@given(st.lists(st.integers(0, 2**32 - 1), min_size=1, max_size=4))
def test_a_cursor_gone_wild_costs_a_ring_no_more_than_its_size(cursors):
    ring = NumberedRing()
    for cursor in cursors:
        ring.writer.written, before = cursor, ring.reader.position
        lost, records = ring.take()
        assert len(records) <= 56 and lost >= 0
        assert (before + lost + len(records)) % 2**32 == cursor


@pytest.fixture(scope="module")
def spoil(folder):
    """Opens the sample recording with other bytes in one file, and uses all of it."""
    run = shutil.copytree(SAMPLE, folder / "run")

    def opened(name, content):
        (run / name).write_bytes(content)
        try:
            with suppress(BadInput):
                read_head(run)
            if recording := read_or_refused(open_recording, run):
                assert len(recording.profile.grid()) == recording.profile.channels
                for stem, dtype in DTYPES.items():
                    assert set(dtype.names) <= set(getattr(recording, stem).dtype.names)
                assert recording.frames >= 0 and recording.sent == ()
                return recording.spikes.tolist()
        finally:
            shutil.copy(SAMPLE / name, run / name)
        return None

    return opened


@settings(max_examples=60)
@given(changes_to(DESCRIPTION))
def test_a_description_with_any_values_is_refused_or_leaves_the_spikes_alone(spoil, data):
    spikes = spoil("recording.yaml", yaml.safe_dump(data, sort_keys=False).encode())
    assert spikes in (None, [(100, 1, -200), (450, 3, -200)])


@given(st.sampled_from(sorted(path.name for path in SAMPLE.iterdir())), splices)
def test_a_recording_with_a_garbled_file_is_refused_or_opens(spoil, name, edits):
    content = spliced((SAMPLE / name).read_bytes(), edits)
    spikes = spoil(name, content)
    assert name != "spikes.bin" or len(spikes) == len(content) // 16
