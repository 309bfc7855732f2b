"""The network bursts that `burst` answered."""

from typing import TYPE_CHECKING

import numpy as np

from zyon_host.plugins import Findings, Reports

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SOURCE = "culture"
SECONDS: float | None = 90.0
CAPTION = (
    "The share of the electrodes that fired within a short window. An onset, which is "
    "stimulated, is where that first passes the threshold after a quiet time."
)


def findings(reports: Reports) -> Findings:
    onsets, minutes = reports.results["onset"], reports.frames / reports.profile.rate_hz / 60
    activity = reports.results["activity"]
    # A burst's own reports are those up to the next onset.
    peaks = np.array(onsets["value"])
    owners = np.searchsorted(onsets["frame"], activity["frame"]) - 1
    np.maximum.at(peaks, owners[owners >= 0], activity["value"][owners >= 0])
    return Findings(
        summary={
            "bursts": len(onsets),
            "bursts_per_minute": len(onsets) / minutes if minutes else None,
            "pulses": len(reports.stimuli),
        },
        table={
            "frame": onsets["frame"],
            "time_s": reports.times_s("onset"),
            "firing_at_onset_percent": onsets["value"],
            "firing_at_peak_percent": peaks,
        },
    )


def draw(reports: Reports, figure: "Figure") -> None:
    figure.set_size_inches(11, 4.5)
    axes, parameters = figure.add_subplot(), reports.parameters
    axes.plot(reports.times_s("activity"), reports.values("activity"), "0.3", linewidth=0.8)
    axes.axhline(parameters["share_percent"], linestyle="--", label="threshold")
    axes.plot(reports.times_s("onset"), reports.values("onset"), "C3v", label="onset")
    axes.set(
        xlim=(0, max(reports.frames, 1) / reports.profile.rate_hz),
        xlabel="time (s)",
        ylabel=f"electrodes that fired within {parameters['window_ms']:g} ms (%)",
    )
    axes.legend(loc="upper right", ncols=2)
