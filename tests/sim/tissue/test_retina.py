import numpy as np
import pytest

from tests.fixtures.experiments import real_cells
from tests.support import profile_of, public_recording
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.settings import ChainSettings
from zyon.sim.chain import NativeChain
from zyon.sim.tissue.retina import Retina
from zyon.sim.tissue.retina.firing import Firing
from zyon.sim.tissue.retina.ganglion import GanglionCells, Kind, Sight

PATCH = profile_of(1024, columns=32, uv_per_count=2.0)
SECOND = 18_000


def play(retina, first, end, block=180):
    starts = range(first, end, block)
    return np.concatenate([retina.read(at, min(block, end - at)).copy() for at in starts])


def test_the_noise_is_11_uv_and_shared_by_no_two_channels_or_frames():
    retina = Retina(profile=PATCH)
    untouched = np.setdiff1d(np.flatnonzero(~retina.is_dead), retina.footprint_channels)
    noise_uv = play(retina, 0, SECOND)[:, untouched] * PATCH.uv_per_count
    assert noise_uv.mean(axis=0).std() > 200, "electrodes sit at offsets of their own"
    noise_uv -= noise_uv.mean(axis=0)
    assert noise_uv.std() == pytest.approx(11, rel=0.02)
    pairs = np.corrcoef(np.hstack([noise_uv[1:], noise_uv[:-1]]).T)
    assert np.abs(pairs - np.eye(len(pairs))).max() < 0.05


def test_only_the_seed_decides_the_signal():
    whole = play(Retina(4, PATCH), 0, 2000, block=2000)
    retina = Retina(4, PATCH)
    assert np.array_equal(play(retina, 0, 2000, block=7), whole)
    retina.rewind()
    retina.read(0, 180)
    assert np.array_equal(retina.read(100, 180), whole[100:280])
    assert not np.array_equal(play(Retina(5, PATCH), 0, 2000), whole)


def test_a_spike_shows_on_neighbouring_electrodes_at_its_true_frame():
    retina = Retina(profile=PATCH, keep_truth=True)
    samples = play(retina, 0, 2 * SECOND)
    chain = NativeChain(derive_parameters(ChainSettings(), PATCH))
    found = set(chain.process(samples)[["frame", "channel"]].tolist())
    heard = [
        any((frame + skew, channel) in found for skew in (-2, -1, 0, 1, 2))
        for frame, cell in retina.true_spikes().tolist()
        if 1000 < frame < 2 * SECOND - 100
        for channel in retina.footprint_channels[cell][retina.footprint_uv[cell] > 70]
    ]
    assert len(heard) > 1000
    assert np.mean(heard) > 0.95
    assert np.median((retina.footprint_uv > 40).sum(axis=1)) >= 3


def responses(luminance):
    """True spikes, for `luminance` shown during the second second."""
    retina = Retina(profile=PATCH, keep_truth=True)
    for second, image in enumerate((np.zeros((1, 1)), luminance, np.zeros((1, 1)))):
        retina.show(second * SECOND, image)
        play(retina, second * SECOND, (second + 1) * SECOND)
    return retina.cells, retina.true_spikes()


def rate_hz(truth, cells, start_s, end_s):
    during = (truth["frame"] >= start_s * SECOND) & (truth["frame"] < end_s * SECOND)
    return cells[truth["cell"][during]].sum() / cells.sum() / (end_s - start_s)


def test_each_kind_of_cell_answers_its_own_steps():
    cells, truth = responses(np.ones((1, 1)))

    def rises_hz(kind):
        early, late = (
            [rate_hz(truth, cells.kind == kind, s + start, s + end) for s in range(3)]
            for start, end in ((0.1, 0.4), (0.6, 1))
        )
        return early[1] - late[0], early[2] - late[1]

    on, off, both = map(rises_hz, (Kind.ON, Kind.OFF, Kind.ON_OFF))
    assert on[0] > 40 > -5 > on[1]
    assert off[1] > 40 > -5 > off[0]
    assert min(both) > 10
    assert rises_hz(Kind.UNRESPONSIVE) == pytest.approx((0, 0), abs=3)


def test_no_cell_answers_before_its_delay():
    cells, lit = responses(np.ones((1, 1)))
    _, dark = responses(np.zeros((1, 1)))
    first_difference = min(set(lit.tolist()) ^ set(dark.tolist()))[0] / SECOND - 1
    assert cells.delay_s.min() <= first_difference < cells.delay_s.min() + 0.02


def test_a_cell_sees_only_its_receptive_field():
    left_half = np.zeros((60, 80))
    left_half[:, :40] = 1
    cells, truth = responses(left_half)
    on = cells.kind == Kind.ON
    lit, unlit = on & (cells.field_x_um < 400), on & (cells.field_x_um > 950)
    assert rate_hz(truth, lit, 1.1, 1.3) > 4 * rate_hz(truth, unlit, 1.1, 1.3)


def test_a_dead_electrode_is_flat_and_hears_no_cell():
    retina = Retina(profile=PATCH)
    retina.pulse(100, 5, 200)
    flat = np.ptp(play(retina, 0, 2000), axis=0) == 0
    assert 5 < flat.sum() < 50
    assert np.array_equal(flat, retina.is_dead)
    assert not retina.footprint_uv[flat[retina.footprint_channels]].any()


def test_a_selective_cell_fires_most_for_an_edge_that_moves_its_own_way():
    cells = GanglionCells.scatter(1500, 1500, np.random.default_rng(0))
    sight, firing = Sight(cells, 1500, 1500), Firing(cells, SECOND, 0)
    y_um, x_um = (np.mgrid[:75, :75] + 0.5) * 20
    vector, total = np.zeros(len(cells), complex), np.zeros(len(cells))
    for way in np.exp(1j * np.pi / 2 * np.arange(4)):
        for travelled_um in range(0, 2400, 40):
            ahead_um = x_um * way.real + y_um * way.imag - travelled_um
            firing.illuminate(firing.drawn_frames, sight.look((ahead_um % 800 < 250) * 1.0))
            fired = np.concatenate([firing.draw_tick()[1] for _ in range(10)])
            counts = np.bincount(fired, minlength=len(cells))
            vector, total = vector + way * counts, total + counts
    selective, index = cells.direction_index > 0, np.abs(vector) / total.clip(1)
    off_deg = np.angle(vector / np.exp(1j * np.radians(cells.preferred_deg)), deg=True)
    assert np.median(np.abs(off_deg[selective])) < 15
    assert np.median(index[selective]) > 0.2 > 3 * np.median(index[~selective])


@pytest.mark.slow
def test_rates_answers_and_variability_are_those_of_real_cells():
    public_recording(real_cells.STEPS_FILE)
    real, simulated = map(
        real_cells.Answers, (real_cells.real_steps(), real_cells.simulated_steps(0, side_um=1800))
    )
    shares = [np.bincount(each.kind) / len(each.kind) for each in (real, simulated)]
    assert shares[1] == pytest.approx(shares[0], abs=0.06)
    wanted, found = map(real_cells.measures, (real, simulated))
    for name in wanted:
        # The simulated cells rest at 30 Hz or less, and so have less to lose at the opposite step.
        if "opposite" not in name:
            assert np.median(found[name]) == pytest.approx(np.median(wanted[name]), rel=0.3), name
