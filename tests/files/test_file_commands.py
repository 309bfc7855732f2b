"""Files with wells, gaps and streams, through the commands and the simulator."""

from pathlib import Path

import numpy as np
import pytest

import zyon_host
from tests.files.brainwave_files import SCATTERED, around, write_plate, write_sparse_4
from tests.files.reading import compared
from tests.files.vendor_files import write_open_ephys
from tests.support import elf_file, noisy_recording, zyon

pytestmark = pytest.mark.slow

COUNTS, TROUGHS = noisy_recording(frames=4000)
SHEET = "channel;row;column;Threshold (µV);masked\n" + "".join(
    f"{channel};{5 - channel};7;{2000 if channel == 1 else '100,5'};{'x' * (channel == 2)}\n"
    for channel in range(6)
)
TABLES = {"kind": "static", "threshold_uv": "probe.csv", "masked_channels": "probe.csv"}
UNMASKED = [(frame, channel) for frame, channel in TROUGHS if channel not in (1, 2)]


def test_detect_takes_a_well_and_tables_of_thresholds_and_masks(here):
    write_plate("a.brw", {"A1": (SCATTERED, 0 * COUNTS), "A2": (np.add(SCATTERED, 4096), COUNTS)})
    refused = zyon("detect", "a.brw", "-o", "spikes.csv")
    assert (refused.returncode, Path("spikes.csv").exists()) == (2, False)
    assert "choose one with --well: A1, A2" in refused.stderr
    Path("probe.csv").write_text(SHEET, "utf-16")
    Path("zyon.yaml").write_text(f"detector: {TABLES | {'sign': 'negative'}}")
    done = zyon("detect", "a.brw", "--well", "A2", "--config", "zyon.yaml", "-o", "spikes.csv")
    assert (done.returncode, "well A2" in done.stdout) == (0, True)
    found = np.loadtxt("spikes.csv", int, delimiter=",", skiprows=1, usecols=(0, 2))
    assert compared(list(map(tuple, found.tolist())), UNMASKED) == (0, 0)


@pytest.mark.parametrize("late_glitch", [0, 9000])
def test_detect_reads_a_flat_file_once_unless_its_range_was_misjudged(here, late_glitch):
    counts = np.random.default_rng(0).normal(0, 6, (5000, 2048)).astype(np.int16)
    counts[4980, 7] = late_glitch
    counts[1000::500, ::50] = -90
    counts.tofile("a.bin")
    flags = "detect", "a.bin", "--rate", 18_000, "--channels", 2048, "-o"
    guessed, scanned = zyon(*flags, "a.csv"), zyon(*flags, "/dev/stdout")
    assert ("starting again" in guessed.stderr) == bool(late_glitch)
    assert Path("a.csv").read_text() == scanned.stdout and scanned.stdout.count("\n") > 300


def spikes_of_a_run(config=None, **options):
    small = {"memory": {"cpu1_mb": 2, "rings_mb": 8, "exchange_mb": 1}}
    with zyon_host.connect("sim", config=small | (config or {}), **options) as board:
        board.upload(elf_file("."))
        spikes = np.concatenate([block.spikes for block in board.run()])
        return spikes[["frame", "channel"]].tolist(), board.profile


def test_a_run_on_a_sparse_file_follows_the_tables_and_the_channel_map(here):
    write_sparse_4("a.brw", COUNTS, around(COUNTS.shape, TROUGHS))
    Path("probe.csv").write_text(SHEET, "utf-8")
    config = {"channel_map": "probe.csv", "detector": TABLES | {"sign": "negative"}}
    found, profile = spikes_of_a_run(source="a.brw", well="A1", config=config)
    assert compared(found, UNMASKED) == (0, 0)
    assert profile.grid()[:2] == ((5, 7), (4, 7))


def test_a_run_on_another_vendors_folder(here):
    pytest.importorskip("spikeinterface")
    write_open_ephys(0 * COUNTS, streams=("A", "B"))
    folder = write_open_ephys(COUNTS, recording=2, streams=("A", "B"))
    found, profile = spikes_of_a_run(source=folder, stream="#B", segment=1)
    assert compared(found, TROUGHS) == (0, 0)
    assert (profile.rate_hz, profile.uv_per_count) == (20_000, 0.195)
