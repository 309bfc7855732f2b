"""What `ripple` detected."""

from typing import TYPE_CHECKING, Any

import numpy as np

from zyon_host.experiments.electrodes import draw_watched
from zyon_host.plugins import Findings, Reports

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SOURCE = "slice"
CONFIG: dict[str, Any] = {"field": True}
SECONDS: float | None = 90.0
CAPTION = (
    "The envelope of the ripple band on the electrodes in use, in deviations of its noise, with "
    "each detection. Below are the potentials around the latest detections, and those "
    "electrodes."
)

MOST_TRACES = 8


def _unit(reports: Reports) -> str:
    return "uv" if reports.parameters["published_minimum"] else "sd"


def findings(reports: Reports) -> Findings:
    detections, rate_hz = reports.results["detection"], reports.profile.rate_hz
    scored_s = reports.times_s("peak_score")
    watched_s = float(reports.frames / rate_hz - scored_s[0]) if len(scored_s) else None
    return Findings(
        summary={
            "rule": "lowest potential" if _unit(reports) == "uv" else "ripple-band envelope",
            "electrodes": len(reports.results["watched"]),
            "watched_s": watched_s,
            "detections": len(detections),
            "detections_per_minute": 60 * len(detections) / watched_s if watched_s else None,
            "pulses": int((reports.stimuli["kind"] == "pulse").sum()),
        },
        table={
            "frame": detections["frame"],
            "time_s": reports.times_s("detection"),
            "channel": detections["index"],
            f"score_{_unit(reports)}": detections["value"],
        },
    )


def _draw_traces(reports: Reports, axes: "Axes") -> None:
    samples, detected = reports.results["trace_uv"], reports.results["detection"]["frame"]
    owners = np.searchsorted(detected, samples["frame"]) - 1
    traces = {n: samples[owners == n] for n in np.unique(owners[owners >= 0])[-MOST_TRACES:]}
    step_uv = 0.6 * max((np.ptp(trace["value"]) for trace in traces.values()), default=0)
    for row, (n, trace) in enumerate(traces.items()):
        ms = 1000 * (trace["frame"] - trace["index"] - detected[n]) / reports.profile.rate_hz
        axes.plot(ms, trace["value"] - trace["value"][0] + row * step_uv, linewidth=0.9)
    axes.axvline(0, color="0.6", linewidth=0.8)
    axes.set(
        title="the latest detections, each on its clearest electrode",
        xlabel="time from the detection (ms)",
        ylabel="µV, stacked",
    )


def draw(reports: Reports, figure: "Figure") -> None:
    figure.set_size_inches(11, 7)
    axes = figure.subplot_mosaic("SS;TM", width_ratios=(3, 2), height_ratios=(2, 3))
    scores, unit = axes["S"], _unit(reports)
    scores.plot(reports.times_s("peak_score"), reports.values("peak_score"), "0.4", linewidth=0.7)
    scores.axhline(reports.parameters[f"threshold_{unit}"], linestyle="--", label="threshold")
    if unit == "sd":
        scores.axhline(reports.parameters["in_wave_sd"], linestyle=":", label="in a sharp wave")
    scores.plot(reports.times_s("detection"), reports.values("detection"), "C3v", label="detection")
    scores.set(
        title="" if len(reports.results["peak_score"]) else "the run ended while it was learning",
        xlim=(0, max(reports.frames, 1) / reports.profile.rate_hz),
        xlabel="time (s)",
        ylabel="depth (µV)" if unit == "uv" else "envelope (sd)",
    )
    scores.legend(loc="upper left")
    _draw_traces(reports, axes["T"])
    draw_watched(reports, axes["M"])
