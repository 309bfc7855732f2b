"""Neo's and SpikeInterface's."""

from importlib.util import find_spec

import numpy as np
import pytest

from tests.host.export import recordings as made
from zyon.errors import BadInput
from zyon_host.export import ExportWarning, to_neo, to_spikeinterface

pytestmark = pytest.mark.filterwarnings("ignore::zyon_host.export.ExportWarning")
needs_neo, needs_spikeinterface = (
    pytest.mark.skipif(not find_spec(name), reason=f"the extra {name} is not installed")
    for name in ("neo", "spikeinterface")
)
XY_UM = [[25 * column, 25 * row] for row, column in made.PLACES]


def frames(times):
    return np.rint(times.rescale("s").magnitude * made.RATE_HZ).tolist()


@needs_neo
def test_neo_has_a_train_for_each_channel_and_the_events():
    with pytest.warns(ExportWarning, match="lacks the spikes of 160 frames"):
        (segment,) = to_neo(made.full()).segments
    trains = list(segment.spiketrains)
    assert [frames(train) for train in trains] == [made.frames_of(n).tolist() for n in range(6)]
    assert [[train.annotations[axis] for axis in ("x_um", "y_um")] for train in trains] == XY_UM
    amplitudes_uv = made.SPIKES["amplitude_uv"][made.SPIKES["channel"] == 4]
    assert np.array_equal(trains[4].array_annotations["amplitude_uv"], amplitudes_uv)
    assert frames(trains[0].t_stop) == made.FRAMES
    stimuli, refused, triggers, _ = segment.events
    assert (frames(stimuli), frames(triggers)) == ([90, 180, 900, 1800], [18, 36])
    assert stimuli.array_annotations["width_us"].tolist() == [100, 0, 250, 0]
    assert refused.labels.tolist() == ["too_wide"]
    lost, blind = segment.epochs
    assert (frames(blind.times), frames(blind.durations)) == ([1040, 1100], [20, 50])
    assert (frames(lost.times), frames(lost.durations)) == ([1000, 2000], [150, 10])


@needs_neo
def test_neo_of_empty_and_cut_short_recordings():
    assert list(map(len, to_neo(made.plain("empty", frames=0)).segments[0].spiketrains)) == [0] * 6
    block = to_neo(made.cut_off())
    assert sum(map(len, block.segments[0].spiketrains)) == 20
    assert block.annotations["cut_short"] == "it was never closed"


@needs_spikeinterface
def test_a_sorting_a_probe_and_a_recording():
    sorting, probe, recording, sampled = to_spikeinterface(made.full())
    assert sorting.unit_ids.tolist() == [0, 3, 4]
    for unit in sorting.unit_ids:
        assert np.array_equal(sorting.get_unit_spike_train(unit), made.frames_of(unit))
    assert probe.contact_positions.tolist() == XY_UM
    assert np.array_equal(recording.get_traces(return_in_uV=True), made.KNOWN_COUNTS / 8)
    assert np.array_equal(recording.get_traces(0, 5, 9, [1]), made.COUNTS[5:9, 1:])
    assert recording.get_channel_locations().tolist() == [XY_UM[4], XY_UM[1]]
    within = [frame for frame in made.frames_of(4) if 500 <= frame < 1500]
    assert sampled.unit_ids.tolist() == [4]
    assert sampled.get_unit_spike_train(4).tolist() == [frame - 500 for frame in within]
    times_s = sampled.get_unit_spike_train(4, return_times=True)
    assert np.allclose(times_s * made.RATE_HZ, within)


@needs_spikeinterface
@pytest.mark.filterwarnings("ignore:The extractor is not serializable")
def test_spikeinterface_can_save_load_and_analyse_them():
    from spikeinterface import core

    objects = to_spikeinterface(made.full())
    objects.recording.dump_to_json("recording.json")
    assert np.array_equal(core.load("recording.json").get_traces(), made.KNOWN_COUNTS)
    objects.sorting.save(folder="sorting")
    assert np.array_equal(core.load("sorting").get_unit_spike_train(3), made.frames_of(3))
    analyzer = core.create_sorting_analyzer(
        objects.sampled_sorting, objects.recording, sparse=False
    )
    analyzer.compute("random_spikes")
    cut = analyzer.compute("waveforms", ms_before=0.5, ms_after=0.5, progress_bar=False)
    peaks = objects.sampled_sorting.get_unit_spike_train(4)
    assert np.array_equal(cut.get_data()[1:-1, 9], made.KNOWN_COUNTS[peaks[1:-1]] / 8)


@needs_spikeinterface
def test_a_snapshot_as_the_recording():
    recording = to_spikeinterface(made.full(), snapshot=0).recording
    assert np.array_equal(recording.get_traces(), made.SNAPSHOT.counts)
    assert recording.get_channel_locations().tolist() == XY_UM
    with pytest.raises(BadInput, match="has no snapshot 1; it has 1"):
        to_spikeinterface("run", snapshot=1)


@needs_spikeinterface
def test_spikeinterface_of_empty_and_cut_short_recordings():
    sorting, probe, recording, _ = to_spikeinterface(made.plain("empty", frames=0))
    assert (sorting.get_num_units(), probe.get_contact_count(), recording) == (0, 6, None)
    sorting = to_spikeinterface(made.cut_off()).sorting
    assert sorting.count_total_num_spikes() == 20
    assert sorting.get_annotation("cut_short") == "it was never closed"
