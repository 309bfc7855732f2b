"""From samples to spikes: the threshold, the confirmation, the dead time and the shadow."""

from typing import Any

from amaranth import Mux, signed

from overlays.chain.arithmetic import exceeds
from overlays.chain.pipeline import Staged, earliest, steady
from overlays.chain.state import TIMER_BITS, Noise, Peak, Sample
from overlays.shallow import less
from zyon.abi.chain_registers import DECAY_FRACTION_BITS, Detector
from zyon.dsp.parameters import SETTLE_EPOCHS


def over_threshold(settings: Any, sample: Sample, noise: Noise) -> Staged:
    """No threshold is stored: that of the sample's sign is worked out anew. Four stages."""
    at = earliest(sample.size, noise.level)
    negative = at(sample.negative)
    alpha = at.register(Mux(negative, at(noise.alpha_negative), at(noise.alpha_positive)))
    wanted = Mux(negative, settings.sign[0], settings.sign[1])
    over_floor = at.register(wanted & (at(sample.size) > at(noise.floor)))
    settled = at.register(at(noise.age) >= SETTLE_EPOCHS)
    over_noise = exceeds(sample.size, alpha, noise.raised)
    at = earliest(over_noise)
    static = settings.detector == Detector.STATIC
    return at.register(at(over_floor) & (static | (at(settled) & at(over_noise))))


def follow_peak(settings: Any, sample: Sample, over: Staged, peak: Peak) -> tuple[Peak, Staged]:
    """The channel's next peak, and whether the present one is confirmed in this frame."""
    at = earliest(over) - 2
    idle = at.register(at(peak.timer) == 0)
    confirming = at.register(at(peak.timer) > settings.dead_frames)
    run_down = at.register(at(peak.timer) - at(peak.timer).any(), TIMER_BITS)
    product = at.register(at(peak.height) * settings.shadow_decay)

    at += 1
    opposite = at(idle) & (at(sample.negative) != at(peak.negative))
    whole, half = (less(at(peak.height), at(sample.size)[halved:]) for halved in (0, 1))
    higher = at.register(Mux(opposite, half, whole))
    faded = at.register(at(product)[DECAY_FRACTION_BITS:])
    due = at.register(at(confirming) & (at(run_down) == settings.dead_frames))

    at += 1
    rises = at(over) & at(higher)
    whole_frames = steady(at.m, settings.dead_frames + settings.confirm_frames)
    restarted = Mux(at(idle) | at(confirming), whole_frames, settings.dead_frames)
    kept = Mux(at(idle) & ~at(over), at(faded), at(peak.height))
    timer = at.register(Mux(rises, restarted, at(run_down)), TIMER_BITS)
    height = at.register(Mux(rises, at(sample.size), kept))
    negative = at.register(Mux(rises, at(sample.negative), at(peak.negative)))
    confirmed = at.register(at(due) & ~rises)
    return Peak(timer, height, negative), confirmed


def signed_height(peak: Peak) -> Staged:
    at = earliest(peak.height, peak.negative)
    return at.register(Mux(at(peak.negative), -at(peak.height), at(peak.height)), signed(16))
