"""What each line did, in words: for a run's summary, the view and the report."""

from collections import Counter, defaultdict

import numpy as np

from zyon.abi.batch import Records
from zyon.lines import Line, Lines
from zyon_host.words import counted, shown

REASONS = {
    "no_such_line": "the lines are 0 to 15, and those of 16 to 19 that `lines` describes",
    "width": "a width of 0, over the line's max_width_us, or on an analogue line not in tens",
    "interval": "sooner than the line's min_interval_us after its last pulse",
    "duty": "over the line's max_duty_percent",
    "busy": "the line still had a stimulus waiting",
    "count": "a train of fewer than one pulse",
    "delay": "a delay below 0",
    "amplitude": "too small, below 0, or over the line's max_amplitude or max_level",
    "charge": "over the line's max_charge",
    "balance": "a biphasic line takes only biphasic pulses",
    "shape": "not a stimulus that this kind of line gives",
    "late": "its frame had passed",
    "no_such_image": "not below zyon_images()",
    "cancelled": "dropped by a cancel, or by a swap",
    "stopped": "asked for in zyon_on_start or zyon_on_stop, or while stimulation was stopped",
}
_NOUNS = {"biphasic": "biphasic pulse"}


def after_the_end(refused: Records, end_frame: int) -> Records:
    """Which of them were merely not yet due when the run ended. Nothing was wrong with those."""
    return np.asarray((refused["reason"] == "stopped") & (refused["frame"] >= end_frame))


class LineUse:
    """Adds up any number of pieces of `stimuli`, `shams`, `refused` and `amplitudes`."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._counts: defaultdict[int, Counter[str]] = defaultdict(Counter)
        self._amplitudes: dict[int, tuple[float, float]] = {}

    def add(self, series: str, records: Records) -> None:
        for number in set(records["line"].tolist()) & self._lines.keys():
            own = records[records["line"] == number]
            if series == "amplitudes":
                both = [own["amplitude"].min(), own["amplitude"].max()]
                both += self._amplitudes.get(number, ())
                self._amplitudes[number] = min(both), max(both)
            elif series == "stimuli":
                for kind in ("pulse", "biphasic", "level", "ramp"):
                    self._counts[number][kind] += int((own["kind"] == kind).sum())
            else:
                self._counts[number][series] += len(own)

    def words(self, only_described: bool = False) -> dict[str, str]:
        """By label: of the lines that have a name, and those that did anything."""
        used = {n for n in self._counts if not only_described or self._lines[n] != Line()}
        return {self._lines.label(n): self._words(n) for n in sorted({*used, *self._lines.names})}

    def _words(self, number: int) -> str:
        counts = +self._counts[number]
        shams, refused = counts.pop("shams", 0), counts.pop("refused", 0)
        parts = [counted(count, _NOUNS.get(kind, kind)) for kind, count in counts.items()]
        if number in self._amplitudes:
            ends = dict.fromkeys(shown(float(each)) for each in self._amplitudes[number])
            parts.append(f"{' to '.join(ends)} {self._lines[number].unit}")
        parts += [counted(shams, "sham")] * bool(shams) + [f"{refused} refused"] * bool(refused)
        return ", ".join(parts) or "nothing"


LINE_SERIES = ("stimuli", "amplitudes", "shams", "refused")
