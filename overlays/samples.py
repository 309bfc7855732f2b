"""How a live front end hands its samples to the frame assembler."""

from amaranth import signed
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from overlays.core.layouts import FAULT_BITS

# Every aligned word of Camera Link: its 24 data bits, and above them its four control bits.
RAW_WORDS = wiring.Signature({"valid": Out(1), "word": Out(28)})


def live_samples(sample_bits: int) -> wiring.Signature:
    """In the order of the wire, at most one a clock, with no way to say wait.

    `start` and `end` are strobes around each frame, each in a clock of its own with no sample.
    Every `start` gets its `end`, even if the signal is lost; the assembler counts what lay between,
    unless `end` comes with a `fault`.
    """
    strobes = dict.fromkeys(("start", "valid", "end"), Out(1))
    return wiring.Signature(
        {**strobes, "sample": Out(signed(sample_bits)), "fault": Out(FAULT_BITS)}
    )
