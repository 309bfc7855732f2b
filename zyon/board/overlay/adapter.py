"""Which of the FMC connector's pairs an adapter card gives each lane of Camera Link."""

from dataclasses import dataclass, fields

from zyon.errors import BadInput, unknown_name

FMC_PAIRS = (*(f"LA{number:02}" for number in range(34)), "CLK0", "CLK1")
# Only these reach the chip's clock network.
CLOCK_PAIRS = ("LA00", "LA01", "LA14", "LA17", "LA18", "LA29", "CLK0", "CLK1")


@dataclass(frozen=True)
class AdapterPins:
    """`in_` is from the camera, and `out_` to the PC. `swapped` lanes have P and N crossed."""

    in_clock: str = "LA00"
    in_x0: str = "LA02"
    in_x1: str = "LA03"
    in_x2: str = "LA04"
    in_x3: str = "LA05"
    out_clock: str = "LA06"
    out_x0: str = "LA07"
    out_x1: str = "LA08"
    out_x2: str = "LA09"
    out_x3: str = "LA10"
    swapped: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        lane_on: dict[str, str] = {}
        for lane in LANES:
            # As a schematic writes it, too.
            pair = getattr(self, lane).upper().removeprefix("FMC_").removesuffix("_CC")
            if pair not in FMC_PAIRS:
                raise BadInput(f"{lane} is on {pair!r}; give one of LA00 to LA33, CLK0 or CLK1")
            if lane_on.setdefault(pair, lane) != lane:
                raise BadInput(f"{lane_on[pair]} and {lane} are both on {pair}")
            object.__setattr__(self, lane, pair)
        if self.in_clock not in CLOCK_PAIRS:
            raise BadInput(
                f"in_clock is on {self.in_clock}, which cannot carry a clock into the chip; "
                f"it needs one of {', '.join(CLOCK_PAIRS)}"
            )
        for lane in self.swapped:
            if lane not in LANES:
                raise unknown_name("lane", lane, LANES)


LANES = tuple(each.name for each in fields(AdapterPins) if each.name != "swapped")
