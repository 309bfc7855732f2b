"""What `ltp` measured, and whether its pulses came when they were due."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Floats
from zyon_host.experiments.electrodes import draw_watched
from zyon_host.plugins import Findings, Reports

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SOURCE = "slice"
CONFIG: dict[str, Any] = {"field": {"high_hz": 400}}
SECONDS: float | None = None
CAPTION = (
    "The depth of the response to each test pulse, before and after the tetanus; dashed lines "
    "are the levels that are compared. Below are the calibration of the pulse's width, the mean "
    "responses, and the electrodes that were measured."
)

# As ltp.c and sweep.h have them.
STAGES = ("survey", "calibration", "baseline", "tetanus", "follow-up")
BEFORE_MS, LEVEL_MS = 7, 5
COLOURS = {"baseline": "C0", "follow-up": "C3"}

Table = dict[str, NDArray[Any]]


def _table(reports: Reports) -> Table:
    """A row for each test pulse or train that was due before the run ended."""
    planned = reports.results["due_frame"]
    planned = planned[planned["value"] < reports.frames]

    def column(name: str) -> Floats:
        values = dict(reports.results[name][["index", "value"]].tolist())
        return np.array([values.get(number, np.nan) for number in planned["index"].tolist()])

    stages = np.nan_to_num(column("stage"), nan=-1).astype(int)
    return {
        "frame": planned["value"].astype(np.int64),
        "time_s": planned["value"] / reports.profile.rate_hz,
        "stage": np.array([*STAGES, "unknown"])[stages],
        **{n: column(n) for n in ("width_us", "response_uv", "slope_uv_per_ms", "delay_ms")},
    }


def _due_frames(reports: Reports, table: Table) -> Floats:
    """Of every pulse. Where a train's period is no whole number of frames, they have fractions."""
    period_frames = round(1e6 / reports.parameters["train_hz"]) * reports.profile.rate_hz / 1e6
    tetanic = table["stage"] == "tetanus"
    in_train = np.arange(reports.parameters["train_pulses"]) * period_frames
    trains = np.add.outer(table["frame"][tetanic], in_train)
    due = np.concatenate([table["frame"][~tetanic], trains.ravel()])
    return np.asarray(due[np.ceil(due) < reports.frames])


def _last(reports: Reports, name: str) -> float | None:
    values = reports.values(name)
    return float(values[-1]) if len(values) else None


def findings(reports: Reports) -> Findings:
    table = _table(reports)
    due = _due_frames(reports, table)
    delivered = reports.stimuli["frame"][reports.stimuli["kind"] == "pulse"]
    # The overlay's clock times a train, and over its length may drift a frame from the array's.
    slack = np.where(np.isin(due, table["frame"]), 0, 1.5)
    on_time = np.searchsorted(delivered, due + slack, "right") > np.searchsorted(
        delivered, due - slack
    )
    return Findings(
        summary={
            "reached": str(table["stage"][-1]) if len(due) else None,
            "speedup": reports.parameters["speedup"],
            "electrodes": len(reports.results["watched"]),
            "half_width_us": _last(reports, "half_width_us"),
            "baseline_uv": _last(reports, "baseline_uv"),
            "potentiation_percent": _last(reports, "potentiation_percent"),
            "pulses_due": len(due),
            "pulses_on_time": int(on_time.sum()),
            "postponed": len(reports.results["postponed_ms"]),
            "unmeasured": int(np.isnan(table["response_uv"][table["stage"] != "tetanus"]).sum()),
        },
        table=table,
    )


def _draw_course(reports: Reports, table: Table, axes: "Axes") -> None:
    minutes = table["time_s"] / 60
    for stage, colour in COLOURS.items():
        chosen = table["stage"] == stage
        axes.plot(minutes[chosen], table["response_uv"][chosen], ".", color=colour, label=stage)
    for n, minute in enumerate(minutes[table["stage"] == "tetanus"]):
        axes.axvline(minute, color="k", linewidth=0.8, label=None if n else "tetanus")
    baseline_uv, percent = _last(reports, "baseline_uv"), _last(reports, "potentiation_percent")
    if baseline_uv is not None:
        axes.axhline(baseline_uv, color="C0", linestyle="--")
    if baseline_uv is not None and percent is not None:
        axes.axhline(baseline_uv * percent / 100, color="C3", linestyle="--")
    axes.set(
        title="no result yet" if percent is None else f"{percent:.0f}% of the baseline",
        xlabel="time (min)",
        ylabel="response (µV)",
    )
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper left")


def _draw_calibration(reports: Reports, table: Table, axes: "Axes") -> None:
    chosen = table["stage"] == "calibration"
    axes.plot(table["width_us"][chosen], table["response_uv"][chosen], "k.")
    if half_width_us := _last(reports, "half_width_us"):
        axes.axvline(half_width_us, linestyle="--")
    axes.set(title="calibration", xlabel="pulse width (µs)", ylabel="response (µV)")


def _draw_sweeps(reports: Reports, table: Table, axes: "Axes") -> None:
    samples, planned = reports.results["sweep_uv"], reports.results["due_frame"]
    rows = np.searchsorted(planned["frame"], samples["frame"], side="right") - 1
    for stage, colour in COLOURS.items():
        whole = np.flatnonzero((table["stage"] == stage) & ~np.isnan(table["response_uv"]))
        chosen = samples[np.isin(rows, whole)]
        if len(chosen):
            times_us, column = np.unique(chosen["index"], return_inverse=True)
            mean_uv = np.bincount(column, chosen["value"]) / np.bincount(column)
            level_uv = mean_uv[times_us < times_us[0] + 1000 * LEVEL_MS].mean()
            axes.plot(times_us / 1000 - BEFORE_MS, mean_uv - level_uv, color=colour)
    axes.set(title="mean responses", xlabel="time from the pulse (ms)", ylabel="µV")


def draw(reports: Reports, figure: "Figure") -> None:
    figure.set_size_inches(11, 7)
    axes, table = figure.subplot_mosaic("TTT;CSM"), _table(reports)
    _draw_course(reports, table, axes["T"])
    _draw_calibration(reports, table, axes["C"])
    _draw_sweeps(reports, table, axes["S"])
    draw_watched(reports, axes["M"])
