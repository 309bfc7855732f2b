"""Works out, from the link's raw words, how the camera marks its frames."""

from dataclasses import dataclass

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.check import Finding
from zyon.abi.memory import Region
from zyon.abi.profile import PROFILES, ArrayProfile
from zyon.abi.registers import CONTROL_BITS, LINK_DATA_BITS
from zyon.board.driver import BoardDriver
from zyon.board.overlay.settings import WORD_CLOCKS_MHZ
from zyon.board.shared import wait_for
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.settings import ChainSettings

# Over two milliseconds: at least three frames of anything above 2 kHz.
CAPTURE_WORDS = 1 << 17
PATIENCE_S = 20.0
# Far more than any crystal is out, and far less than lies between two of a camera's modes.
TOLERANCE = 0.01
_MASKS = sorted(range(1 << len(CONTROL_BITS)), key=lambda mask: (mask.bit_count(), mask != 2))


@dataclass(frozen=True)
class Framing:
    """One way to read the control bits, under which every frame has the same length."""

    frame_mask: int
    valid_mask: int
    data_words: int
    period_words: float


@dataclass(frozen=True)
class CameraReport:
    """The findings, the `link:` section if one fits, and the words at a frame's start."""

    findings: list[Finding]
    link_section: str = ""
    words: tuple[int, ...] = ()


def _names(mask: int) -> str:
    return f"[{', '.join(name for name, bit in CONTROL_BITS.items() if mask >> bit & 1)}]"


def find_framings(control: Records) -> list[Framing]:
    """Those with the fewest bits first, and FVAL before its equals."""
    # As stretches of equal bits, which are far fewer than the words.
    starts = np.flatnonzero(np.diff(control, prepend=-1))
    bits, lengths = control[starts], np.diff(starts, append=len(control))
    found = []
    for frame_mask in _MASKS[1:]:
        marked = bits & frame_mask == frame_mask
        opens = np.flatnonzero(marked[1:] & ~marked[:-1]) + 1
        for valid_mask in _MASKS if len(opens) > 2 else ():
            carried = np.cumsum(np.where(marked & (bits & valid_mask == valid_mask), lengths, 0))
            counts = np.diff(carried[opens - 1])
            if counts[0] and (counts == counts[0]).all():
                period_words = float(np.diff(starts[opens]).mean())
                found.append(Framing(frame_mask, valid_mask, int(counts[0]), period_words))
    return found


def _samples(framing: Framing, profile: ArrayProfile) -> int:
    return framing.data_words * LINK_DATA_BITS // profile.sample_bits


def _no_framing(control: Records, framings: list[Framing], profile: ArrayProfile) -> str:
    if (control == control[0]).all():
        return "no control bit ever changes; start an acquisition in the camera's own software"
    for mask in _MASKS[1:]:
        if any(_samples(f, profile) == profile.channels for f in find_framings(control ^ mask)):
            return (
                f"frames are marked only if {_names(mask)} are taken as active low, which the "
                "overlay cannot do; if the adapter crosses X2, add in_x2 to link.pins.swapped"
            )
    if not framings:
        return "no control bit marks frames of one length; the cable or a lane's pins may be wrong"
    longest = max(framings, key=lambda each: (round(each.period_words), -each.data_words))
    others = [p.name for p in PROFILES.values() if _samples(longest, p) == p.channels]
    return (
        f"frames marked by {_names(longest.frame_mask)} have {_samples(longest, profile)} samples, "
        f"but {profile.name} has {profile.channels}; "
        + (f"that fits the profile {others[0]}" if others else "set the camera to its full array")
    )


def read_stream(
    words: Records, clock_mhz: float, masks: tuple[int, int], profile: ArrayProfile
) -> CameraReport:
    """`masks` are the frame's and the samples', as the board now has them."""
    control = (words >> LINK_DATA_BITS).astype(np.int16) & _MASKS[-1]
    framings = find_framings(control)
    fitting = [each for each in framings if _samples(each, profile) == profile.channels]
    if not fitting:
        failure = _no_framing(control, framings, profile)
        finding = Finding("frame length", None, "samples", profile.channels, failure)
        return CameraReport([finding], words=tuple(words[:64].tolist()))
    as_set = [each for each in fitting if (each.frame_mask, each.valid_mask) == masks]
    framing = (as_set or fitting)[0]
    rate_hz, wrong_rate = clock_mhz * 1e6 / framing.period_words, None
    if abs(rate_hz / profile.rate_hz - 1) > TOLERANCE:
        wrong_rate = f"{profile.name} has {profile.rate_hz:g} Hz; change the camera's, or `profile`"

    marked = control & framing.frame_mask == framing.frame_mask
    samples = words[marked & (control & framing.valid_mask == framing.valid_mask)]
    moved = int(np.bitwise_or.reduce(samples ^ samples[0]))
    still = [str(bit) for bit in range(LINK_DATA_BITS) if not moved >> bit & 1]
    bits = f"frames by {_names(framing.frame_mask)}, samples by {_names(framing.valid_mask)}"
    wrong_bits = None if as_set else "zyon.yaml has others; paste the link section into it"
    findings = [
        Finding("frame length", profile.channels, "samples", profile.channels),
        Finding("frame rate", round(rate_hz, 1), "Hz", profile.rate_hz, wrong_rate),
        Finding("control bits", failure=wrong_bits, note=bits),
        # A quiet array leaves its top bits still, so this alone is no failure.
        Finding("data bits", note=f"never changed: {', '.join(still)}" if still else "all change"),
    ]
    section = (
        f"link:\n  word_clock_mhz: {round(clock_mhz, 1):g}\n"
        f"  frame_bits: {_names(framing.frame_mask)}\n  valid_bits: {_names(framing.valid_mask)}"
    )
    first = int(np.flatnonzero(marked[1:] & ~marked[:-1])[0])
    return CameraReport(findings, section, tuple(words[max(first - 3, 0) :][:64].tolist()))


def _capture(board: BoardDriver) -> Records | None:
    """The longest stretch of which DDR lost no word. None if the link was lost."""
    overlay, rings = board.overlay, board.rings
    board.halt()
    overlay.prepare(derive_parameters(ChainSettings(), board.platform.profile), rings, 0, False)
    overlay.write("LINK_CAPTURE", CAPTURE_WORDS)
    whole = wait_for(lambda: not overlay.busy, PATIENCE_S)
    board.halt()
    if not whole:
        return None
    region = Region(rings.spikes.address, CAPTURE_WORDS * 8)
    words, numbers = (
        board.platform.memory.map(region).view(np.uint64).copy().view("<u4").reshape(-1, 2).T
    )
    return max(np.split(words, np.flatnonzero(np.diff(numbers) != 1) + 1), key=len)


def _clock(clock_mhz: float, built_mhz: float) -> Finding:
    lowest, highest = WORD_CLOCKS_MHZ
    failure = None
    if not lowest * (1 - TOLERANCE) <= clock_mhz <= highest * (1 + TOLERANCE):
        failure = f"the overlay takes only {lowest:g} to {highest:g} MHz"
    elif abs(clock_mhz / built_mhz - 1) > TOLERANCE:
        failure = (
            f"the overlay was built for another; set link.word_clock_mhz to {clock_mhz:.1f}, "
            "and build it again with `make bitstream CONFIG=zyon.yaml`"
        )
    return Finding("word clock", clock_mhz, "MHz", built_mhz, failure)


def examine_camera(board: BoardDriver) -> CameraReport:
    overlay = board.overlay
    if overlay.read("HAS_DENOISER"):
        return CameraReport([Finding("camera", note="this overlay has the denoiser in its place")])
    clock_mhz = overlay.read("LINK_CLOCK_KHZ") / 1000
    if not clock_mhz:
        advice = "if one is plugged in and on, check J18 and link.pins.in_clock"
        return CameraReport([Finding("camera", note=f"none: no clock arrives; {advice}")])
    clock = _clock(clock_mhz, overlay.read("WORD_CLOCK_KHZ") / 1000)
    words = _capture(board) if overlay.read("LINK_LOCKED") else None
    if words is None:
        cause = (
            "the word clock is wrong"
            if clock.failure
            else (
                "the clock lane's pattern is not found, or does not last; if the adapter crosses "
                "its pair, add in_clock to link.pins.swapped, or else try a shorter cable"
            )
        )
        return CameraReport([clock, Finding("lock", failure=cause)])
    masks = overlay.read("LINK_FRAME_MASK"), overlay.read("LINK_VALID_MASK")
    report = read_stream(words, clock_mhz, masks, board.platform.profile)
    return CameraReport([clock, *report.findings], report.link_section, report.words)
