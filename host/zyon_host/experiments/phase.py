"""Where in the oscillation the stimuli of `phase` fell, by the signal as it is known afterwards."""

from typing import TYPE_CHECKING, Any

import numpy as np

from zyon.array_types import Floats
from zyon_host.plugins import Findings, Reports

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SOURCE = "theta"
CONFIG: dict[str, Any] = {"field": True}
SECONDS: float | None = 30.0
CAPTION = (
    "The potential with the last stimuli in red, the share of its power that the oscillation "
    "has, and each stimulus's error of phase, measured afterwards from the signal on both sides."
)

SHOWN_CYCLES = 12


def _potential(reports: Reports) -> tuple[Floats, Floats]:
    """Evenly spaced, with lines across any gap."""
    given = reports.results["potential"]
    times_s = (given["frame"] - given["index"]) / reports.profile.rate_hz
    if len(given) < 2:
        return times_s, np.asarray(given["value"])
    even_s = np.arange(times_s[0], times_s[-1], np.median(np.diff(times_s)))
    return even_s, np.interp(even_s, times_s, given["value"])


def _phases_deg(reports: Reports) -> Floats:
    """At each aim, by a Butterworth band-pass run both ways and Hilbert's transform."""
    (times_s, uv), aims_s = _potential(reports), reports.times_s("aimed_hz")
    if len(uv) < 2 or not len(aims_s):
        return np.full(len(aims_s), np.nan)
    low_hz, high_hz = reports.parameters["low_hz"], reports.parameters["high_hz"]
    hz = np.fft.fftfreq(2 * len(uv), times_s[1] - times_s[0]).clip(1e-9)
    gain = 1 / (1 + ((hz**2 - low_hz * high_hz) / (hz * (high_hz - low_hz))) ** 4)
    wave = np.fft.ifft(np.fft.fft(uv - uv.mean(), len(hz)) * gain)[: len(uv)]
    phase_rad = np.interp(aims_s, times_s, np.unwrap(np.angle(wave)))
    # The filter needs a cycle or two on either side.
    return np.where(aims_s < times_s[-1] - 2 / low_hz, np.degrees(phase_rad) % 360, np.nan)


def findings(reports: Reports) -> Findings:
    phases_deg = _phases_deg(reports)
    errors_deg = (phases_deg - reports.parameters["phase_deg"] + 180) % 360 - 180
    known = np.radians(errors_deg[np.isfinite(errors_deg)])
    mean = np.exp(1j * known).mean() if len(known) else np.nan
    return Findings(
        summary={
            "aims": len(phases_deg),
            "pulses": len(reports.stimuli),
            "mean_error_deg": float(np.degrees(np.angle(mean))),
            "vector_length": float(np.abs(mean)),
        },
        table={
            "frame": reports.results["aimed_hz"]["frame"],
            "time_s": reports.times_s("aimed_hz"),
            "frequency_hz": reports.values("aimed_hz"),
            "phase_deg": phases_deg,
            "error_deg": errors_deg,
        },
    )


def draw(reports: Reports, figure: "Figure") -> None:
    figure.set_size_inches(11, 6.5)
    axes = figure.subplot_mosaic("TT;SH", width_ratios=(3, 2))
    (times_s, uv), aims_s = _potential(reports), reports.times_s("aimed_hz")
    end_s = aims_s[-1] + 0.1 if len(aims_s) else times_s.max(initial=0)
    from_s = end_s - SHOWN_CYCLES / reports.parameters["low_hz"]
    shown = (times_s >= from_s) & (times_s <= end_s)
    axes["T"].plot(times_s[shown], uv[shown], "0.2", linewidth=0.9)
    for time_s in aims_s[aims_s >= from_s]:
        axes["T"].axvline(time_s, color="C3", linewidth=0.8)
    title = "the last stimuli" if len(aims_s) else "no clear oscillation, and so no stimulus"
    axes["T"].set(title=title, xlabel="time (s)", ylabel="potential (µV)")
    axes["S"].plot(reports.times_s("share"), reports.values("share"), "0.3")
    axes["S"].axhline(reports.parameters["least_percent"], linestyle="--", label="the least")
    axes["S"].set(
        xlabel="time (s)", ylabel="the oscillation's share of the power (%)", ylim=(0, 100)
    )
    axes["S"].legend(loc="lower right")
    errors_deg = findings(reports).table["error_deg"]
    axes["H"].hist(errors_deg[np.isfinite(errors_deg)], range(-180, 181, 10))
    axes["H"].set(
        xlabel="phase, less the one aimed at (°)", ylabel="stimuli", xticks=range(-180, 181, 90)
    )
