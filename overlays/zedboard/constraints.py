"""The ZedBoard's pins and the design's timing, as XDC."""

from overlays.core.core import Build
from overlays.link import pins as link_pins
from overlays.video import pins as video_pins
from overlays.zedboard.top import DOMAINS
from zyon.abi.generate_hwh import IO_PLL_MHZ, clock_divisors

ADC_PERIOD_NS = 6.78

BOARD_PINS: dict[str, tuple[str, ...]] = {
    # Pmods JA and JB, pins 1 to 4 and 7 to 10.
    "ttl": (
        *("Y11", "AA11", "Y10", "AA9", "AB11", "AB10", "AB9", "AA8"),
        *("W12", "W11", "V10", "W8", "V12", "W10", "V9", "V8"),
    ),
    # Pmods JC and JD have paired traces, so each signal takes one half of a pair.
    "sync_line": ("AB7",),
    "dac_on": ("Y4",),
    # A Pmod DA4 in the lower row of JC.
    "dac_sync_n": ("R6",),
    "dac_din": ("T6",),
    "dac_sclk": ("U4",),
    "triggers": ("V7", "V5", "W6", "U6"),
    "leds": ("T22", "T21", "U22", "U21", "V22", "W22", "U19", "U14"),
}
# On the FMC connector, each on the P pin of a pair.
_SENSOR_PAIRS = {
    "clock": ["LA01"],
    "pixel_clock": ["LA00"],
    "frame_valid": ["LA12"],
    "line_valid": ["LA13"],
    "data": [f"LA{number:02}" for number in range(2, 12)],
    "scl": ["LA14"],
    "sda": ["LA15"],
}
SENSOR_PINS = {
    f"sensor_{name}": tuple(link_pins.PACKAGE_PINS[pair][0] for pair in pairs)
    for name, pairs in _SENSOR_PAIRS.items()
}
# Weak, but enough to hold a line low once the logic drives it no more, or nothing is plugged in.
_PULLED_DOWN = ("ttl", "sync_line", "triggers", "dac_on")


def pins(build: Build) -> dict[str, tuple[str, ...]]:
    """Each top-level port's package pins. A denoiser's converters have none: no board is known."""
    if build.miniscope:
        return {**BOARD_PINS, **video_pins.PINS, **SENSOR_PINS}
    on_fmc = {} if build.denoiser else link_pins.pins(build.adapter)
    link = {f"link_{name}": at for name, at in on_fmc.items()}
    return {**BOARD_PINS, **video_pins.PINS, **link}


def _pin_lines(build: Build) -> list[str]:
    lines = []
    for port, locations in pins(build).items():
        properties = {"IOSTANDARD": "LVCMOS33"}
        if port.startswith("link_"):
            properties = link_pins.pin_properties(port.removeprefix("link_"))
        elif port in SENSOR_PINS:
            # With their flip-flops at the pins, all its wires are sampled at one moment.
            at_pin = {} if port.endswith(("scl", "sda")) else {"IOB": "TRUE"}
            properties = {"IOSTANDARD": "LVCMOS25", **at_pin}
        elif port in _PULLED_DOWN:
            properties["PULLTYPE"] = "PULLDOWN"
        elif port.startswith("dac_"):
            # Their flip-flops lie at the pins, so the three leave together.
            properties["IOB"] = "TRUE"
        settings = " ".join(f"{name} {value}" for name, value in properties.items())
        for index, location in enumerate(locations):
            name = f"{port}[{index}]" if len(locations) > 1 else port
            lines.append(
                f"set_property -dict {{PACKAGE_PIN {location} {settings}}} [get_ports {{{name}}}]"
            )
    return lines


def periods_ns(build: Build) -> dict[str, float]:
    divisors = zip(DOMAINS, clock_divisors(build.clock_mhz, build.video), strict=True)
    periods = {name: divisor * 1000 / IO_PLL_MHZ for name, divisor in divisors}
    if build.miniscope:
        return periods
    if build.denoiser:
        return periods | {"adc": ADC_PERIOD_NS}
    return periods | dict.fromkeys(("link", "link_word"), 1e9 / build.word_clock_hz)


def _timing_lines(build: Build) -> list[str]:
    periods = periods_ns(build)
    lines = [
        f"create_clock -name {name} -period {periods[name]:.3f} "
        f"[get_pins -hierarchical -filter {{NAME =~ *ps7/FCLKCLK[{number}]}}]"
        for number, name in enumerate(DOMAINS)
    ]
    if build.miniscope:
        lines.append("set_false_path -from [get_ports sensor_*]")
        lines.append("set_false_path -to [get_ports sensor_*]")
    elif build.denoiser:
        lines.append(f"create_clock -name adc -period {ADC_PERIOD_NS} [get_ports adc_clock]")
    else:
        lines += link_pins.timing_constraints(build.word_clock_hz, build.adapter)
    lines += video_pins.timing_constraints()
    lines.append("# Not left untimed: the bits of a Gray count must cross within a clock.")
    for name in (each for each in (*DOMAINS[1:], "adc", "link") if each in periods):
        # The clock `reference` has no registers, only a reset that `sync` holds for long.
        most_ns = periods["sync"] if name == "reference" else min(periods["sync"], periods[name])
        ends = ("[get_clocks sync]", f"[get_clocks -include_generated_clocks {name}]")
        lines += [
            f"set_max_delay -datapath_only {most_ns:.3f} -from {one} -to {other}"
            for one, other in (ends, ends[::-1])
        ]
    return [
        *lines,
        "# Slow lines, with no clock at their other end.",
        "set_false_path -to [get_ports {ttl[*] sync_line leds[*] dac_*}]",
        "set_false_path -from [get_ports {triggers[*]}]",
    ]


def xdc(build: Build) -> str:
    lines = [
        "# Generated from overlays.zedboard.constraints.",
        *_pin_lines(build),
        *_timing_lines(build),
    ]
    return "\n".join(lines) + "\n"
