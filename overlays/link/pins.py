"""The link on the ZedBoard's FMC connector, whose banks must be at 2.5 V."""

from overlays.link.word import CLOCK_PATTERN, LANE_BITS, LANES
from zyon.board.overlay.adapter import FMC_PAIRS, AdapterPins

# P and N of each of FMC_PAIRS, from Digilent's master constraints for the ZedBoard.
_PACKAGE_PINS = """
    M19/M20 N19/N20 P17/P18 N22/P22 M21/M22 J18/K18 L21/L22 T16/T17 J21/J22 R20/R21
    R19/T19 N17/N18 P20/P21 L17/M17 K19/K20 J16/J17 J20/K21 B19/B20 D20/C20 G15/G16
    G20/G21 E19/E20 G19/F19 E15/D15 A18/A19 D22/C22 F18/E18 E21/D21 A16/A17 C17/C18
    C15/B15 B16/B17 A21/A22 B21/B22 L18/L19 D18/C19
"""
PACKAGE_PINS = dict(
    zip(FMC_PAIRS, (pair.split("/") for pair in _PACKAGE_PINS.split()), strict=True)
)
_LANES_OF = {"clock": ("clock",), "data": tuple(f"x{n}" for n in range(LANES))}


def pins(adapter: AdapterPins) -> dict[str, tuple[str, ...]]:
    """By the member of CameraLink. A swapped pair keeps its pins, and the logic inverts it."""
    return {
        f"{way}_{kind}_{half}": tuple(
            PACKAGE_PINS[getattr(adapter, f"{way}_{lane}")][side] for lane in lanes
        )
        for way in ("in", "out")
        for kind, lanes in _LANES_OF.items()
        for side, half in enumerate("pn")
    }


PORTS = tuple(pins(AdapterPins()))


def pin_properties(port: str) -> dict[str, str]:
    return {"IOSTANDARD": "LVDS_25"} | ({"DIFF_TERM": "TRUE"} if port.startswith("in_") else {})


def timing_constraints(word_clock_hz: float, adapter: AdapterPins) -> list[str]:
    """XDC lines, for top-level ports named `link_` and the member's name."""
    period_ns = 1e9 / word_clock_hz
    high_bits = CLOCK_PATTERN.bit_count()
    high_bits = LANE_BITS - high_bits if "in_clock" in adapter.swapped else high_bits
    return [
        f"create_clock -name link -period {period_ns:.3f}"
        f" -waveform {{0 {period_ns * high_bits / LANE_BITS:.3f}}} [get_ports link_in_clock_p]",
        "# The receiver finds its sampling points as it runs. Its clock is data there too.",
        "set_false_path -to [get_pins -hierarchical -filter"
        " {NAME =~ *_master/DDLY || NAME =~ *_master/D}]",
        "# The five outputs leave like serialisers on one clock edge.",
        "set_false_path -to [get_ports link_out_*]",
    ]
