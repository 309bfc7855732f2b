"""How well `clamp` held its target."""

from typing import TYPE_CHECKING

import numpy as np

from zyon.array_types import Floats
from zyon_host.plugins import Findings, Reports

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SOURCE = "culture"
SECONDS: float | None = 30.0
CAPTION = (
    "The firing rate that the routine counted, against its target, and below it the drive that "
    "it gave to hold that rate."
)

SETTLING_S = WINDOW_S = 5.0


def _mean(values: Floats) -> float:
    seen = values[np.isfinite(values)]
    return float(seen.mean()) if len(seen) else np.nan


def findings(reports: Reports) -> Findings:
    """A row for each whole 5 s, counted from each change of the target."""
    count = min(len(reports.results[name]) for name in ("rate_hz", "wanted_hz", "drive_percent"))
    times_s, wanted_hz = reports.times_s("rate_hz")[:count], reports.values("wanted_hz")[:count]
    rates_hz, drives = (reports.values(name)[:count] for name in ("rate_hz", "drive_percent"))
    rows = []
    for held in np.split(np.arange(count), np.flatnonzero(np.diff(wanted_hz)) + 1) if count else ():
        from_s = times_s[held[0] - 1] if held[0] else 0.0
        # A run's last report falls just after its end, so a window may lack one.
        for number in range(int((times_s[held[-1]] - from_s + 0.15) / WINDOW_S)):
            inside = held[(times_s[held] - from_s - 0.05) // WINDOW_S == number]
            means = _mean(rates_hz[inside]), _mean(drives[inside])
            rows.append((from_s + number * WINDOW_S, wanted_hz[held[0]], *means, number))
    start_s, target_hz, rate_hz, drive, numbers = np.array(rows).reshape(-1, 5).T
    errors = 100 * (rate_hz / np.where(target_hz > 0, target_hz, np.nan) - 1)
    settled = numbers * WINDOW_S >= SETTLING_S
    judged = np.abs(errors[settled & np.isfinite(errors)])
    return Findings(
        summary={
            "settled_windows": len(judged),
            "within_5_percent_of_target": int((judged <= 5).sum()),
            "worst_error_percent": float(judged.max()) if len(judged) else None,
            "mean_drive_percent": _mean(drives),
        },
        table={
            "start_s": start_s,
            "target_hz": target_hz,
            "rate_hz": rate_hz,
            "error_percent": errors,
            "drive_percent": drive,
            "settled": settled,
        },
    )


def draw(reports: Reports, figure: "Figure") -> None:
    figure.set_size_inches(10, 6)
    rate, drive = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    table, wanted_hz = findings(reports).table, reports.values("wanted_hz")
    rate.plot(reports.times_s("rate_hz"), reports.values("rate_hz"), "0.7", label="each 0.1 s")
    rate.plot(reports.times_s("wanted_hz"), wanted_hz, "C3--", label="target")
    spans_s = table["start_s"], table["start_s"] + WINDOW_S
    rate.hlines(table["rate_hz"], *spans_s, "k", linewidth=2, label="mean of 5 s", zorder=3)
    rate.set(ylabel="rate of an electrode or a unit (Hz)", ylim=(0, 3 * wanted_hz.max(initial=1)))
    rate.legend(loc="upper right", ncols=3)
    drive.plot(reports.times_s("drive_percent"), reports.values("drive_percent"))
    drive.set(xlabel="time (s)", ylabel="drive (% of the most)", ylim=(0, None))
