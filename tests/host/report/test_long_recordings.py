"""The report reads a stretch at a time, and must find what the whole trains hold."""

import re
from dataclasses import replace
from mmap import mmap
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.host.export import recordings
from zyon import mapped
from zyon.protocol.series import DTYPES
from zyon.recording import open_recording, unseen
from zyon.spans import joined
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes import stored as stored_trains
from zyon_host.analysis.spikes.reading import recorded_trains
from zyon_host.offline import picture
from zyon_host.offline.checked import CheckedRecording
from zyon_host.report import census, events, network
from zyon_host.report.recordings import recording_page

pytestmark = pytest.mark.usefixtures("here")
FRAMES = 60 * recordings.RATE_HZ


def bursting():
    """Runs of 1 to 40 spikes that overlap at times, and two losses in the midst of them."""
    random = np.random.default_rng(0)
    runs = [
        (start + np.cumsum(random.exponential(400, random.integers(1, 40))), random.integers(5))
        for start in random.uniform(0, FRAMES - 30_000, 80)
    ]
    fired = sorted((int(frame), channel, -80) for frames, channel in runs for frame in frames)
    gaps = [("spikes", fired[n][0], 500, 1, "") for n in (300, 900)]
    folder = recordings.plain(frames=FRAMES, spikes=fired, gaps=gaps)
    return recorded_trains(CheckedRecording(folder))


@pytest.mark.parametrize("rows", [9, 200])
def test_stretches_of_any_length_give_what_the_whole_gives(monkeypatch, rows):
    stored = bursting()
    whole, onsets_s = stored.whole(), np.arange(0, 50, 0.7)
    monkeypatch.setattr(mapped, "CHUNK_ROWS", rows)
    found = census.take_census(stored.stretches(), stored.channel_count)
    kinds = (
        spikes.bursts(whole).onsets,
        spikes.paired_spikes(whole),
        spikes.burst_like_events(whole),
    )
    assert found.events.tolist() == [each.counts.tolist() for each in kinds]
    intervals_ms = spikes.intervals_ms(whole)
    expected = np.histogram(np.log10(intervals_ms[intervals_ms > 0]), 150, (-4, 11))[0]
    assert found.intervals.tolist() == expected.tolist()
    assert min(map(len, kinds)) > 10
    rates_hz = (spikes.responses_to(each, onsets_s, 500).rates_hz for each in (stored, whole))
    np.testing.assert_allclose(*rates_hz)
    assert np.array_equal(*(spikes.psth(each, onsets_s).counts for each in (stored, whole)))
    bits = (spikes.information_per_spike(each, onsets_s).chance_bits for each in (stored, whole))
    assert np.array_equal(*bits, equal_nan=True)


def test_connectivity_stops_at_the_same_spike_however_it_is_read(monkeypatch):
    stored = bursting()
    monkeypatch.setattr(network, "_MOST_PAIRS", 1500)
    monkeypatch.setattr(network, "_matrices", lambda _, found, noun: found[1].strength)
    facts, entropy, *_ = network.network_section(stored.whole()).parts
    monkeypatch.setattr(mapped, "CHUNK_ROWS", 100)
    parts = network.network_section(stored).parts
    assert parts[0] == facts and np.array_equal(parts[1], entropy, equal_nan=True)
    assert 5 < float(facts.values["analysed"].split()[-2]) < 40


def test_the_control_keeps_each_channels_count_and_spreads_it_evenly(monkeypatch):
    stored = bursting()
    monkeypatch.setattr(mapped, "CHUNK_ROWS", 100)
    stretches = list(census.scattered_stretches(stored))
    control = stretches[0].joined(stretches)
    assert control.counts.tolist() == stored.counts.tolist() and len(stretches) > 10
    assert control.duration_s == stored.observed_s
    for channel in range(5):
        shares = control.of(channel) / control.duration_s
        # Kolmogorov's limit, which an even spread passes 99 times in 100.
        assert abs(shares - np.linspace(0, 1, len(shares))).max() < 1.63 / len(shares) ** 0.5


def many(name, count):
    fired = np.ones(count, DTYPES["spikes"])
    fired["frame"], fired["channel"] = 50 * np.arange(count), np.arange(count) % 6
    stimuli = [(frame, "pulse", 0, 100, 0, -1) for frame in range(0, 50 * count, 5 * count)]
    return recordings.plain(name, frames=50 * count, spikes=fired, stimuli=stimuli)


def test_no_section_of_the_report_holds_all_the_spikes(monkeypatch):
    held, make = [], spikes.Trains.__init__

    def noting(trains, *arguments, **options):
        make(trains, *arguments, **options)
        held.append(len(trains))

    monkeypatch.setattr(spikes.Trains, "__init__", noting)
    monkeypatch.setattr(mapped, "CHUNK_ROWS", 1000)
    monkeypatch.setattr(network, "_MOST_SPIKES", 1000)
    monkeypatch.setattr(Figure, "savefig", lambda *_, **options: None)
    page = recording_page(many("run", 20_000))
    assert len(page.sections) == 8 and max(held) <= 2000


@pytest.mark.skipif(not Path("/proc/self/smaps").exists(), reason="needs Linux")
def test_the_pages_of_a_recording_are_let_go_once_read():
    checked = CheckedRecording(many("mapped", 100_000))
    assert checked.spike_counts.sum() == 100_000

    def resident_kb():
        maps = Path("/proc/self/smaps").read_text().partition(str(Path("mapped/spikes.bin")))[2]
        return int(re.search(r"Rss: +(\d+)", maps)[1])

    assert resident_kb() < 200
    assert checked.spikes["frame"].max() and resident_kb() > 1500


def test_changes_to_a_private_map_are_not_let_go():
    np.zeros(5000).tofile("a")
    private = np.memmap("a", float, "c")
    private[:] = 1
    assert mapped.copied(np.asarray(private)[:9]).all() and private.all()


def drawn(monkeypatch, recording):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **options: figures.append(figure))
    picture.draw(recording, Path("a.png"))
    return {axes.get_label(): axes for axes in figures[0].axes}


def test_the_picture_of_many_spikes_shows_every_channel(monkeypatch):
    recording = open_recording(many("run", 600_000))
    raster = drawn(monkeypatch, replace(recording, stimuli=recording.stimuli[:0]))["R"]
    assert raster.images[0].get_array().sum(axis=1).tolist() == [100_000] * 6


def test_the_picture_tells_a_stored_image_from_darkness_and_ends_the_light_at_a_stop(monkeypatch):
    stimuli = [(300, "image", -1, 0, 0, 2), (900, "image", -1, 0, 0xFFFFFF, -1)]
    folder = recordings.plain(stimuli=stimuli, stimulation_stops=[(2400, True)])
    patches = drawn(monkeypatch, open_recording(folder))["S"].patches
    shares = {each.get_label(): each.get_data().values.mean() for each in patches}
    assert shares == pytest.approx({"stored image": 0.2, "light": 0.5})


@pytest.mark.parametrize("seed", range(5))
def test_spans_in_any_order_are_joined_on_disk_as_in_memory(monkeypatch, seed):
    monkeypatch.setattr(unseen, "AT_ONCE", 64)
    random = np.random.default_rng(seed)
    firsts = random.integers(0, 30_000, 2000)
    spans = np.c_[firsts, firsts + random.choice([0, 3, 10, 900], 2000, p=[0.1, 0.6, 0.299, 0.001])]
    found = unseen.all_joined(np.array_split(spans, 40))
    assert np.array_equal(found, joined(*spans.T)) and isinstance(found.base.base, np.memmap | mmap)


def test_many_blanked_stimuli_are_sampled_and_the_seen_time_stays_exact(monkeypatch):
    monkeypatch.setattr(stored_trains, "MOST_SPANS", 50)
    monkeypatch.setattr(events, "MOST_TRIALS", 100)
    monkeypatch.setattr(events, "AT_ONCE", 37)
    frames = np.arange(700) * 1500 + 90
    stimuli = [(frame, "pulse", n % 7 == 0, 100, 0, -1) for n, frame in enumerate(frames)]
    blind = [(frame, 36) for frame in frames]
    checked = CheckedRecording(recordings.plain(frames=FRAMES, stimuli=stimuli, blind=blind))
    trains, (common, rare) = recorded_trains(checked), events.events_of(checked.recording)
    assert len(trains.lost_s) == 50 and trains.observed_s == pytest.approx(60 - 700 * 0.002)
    assert trains.seen_s(np.array([0, 30, 60])) == pytest.approx([30 - 0.72, 30 - 0.68])
    assert (common.count, rare.count) == (600, 100)
    assert common.onsets_s * 18_000 == pytest.approx(frames[np.arange(700) % 7 > 0][::8])
    assert rare.until_s == pytest.approx(1500 / 18_000)
