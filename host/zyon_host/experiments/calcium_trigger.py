"""The calcium events that `calcium-trigger` answered."""

from typing import TYPE_CHECKING

import numpy as np

from zyon_host.plugins import Findings, Reports

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SOURCE = "striatum"
SECONDS: float | None = 60.0
CAPTION = (
    "The mean ΔF/F of the cells that were followed, as the board measured it in each frame. A "
    "stimulus is given when enough of them have begun to rise within a short time."
)
AROUND_S = 0.5


def findings(reports: Reports) -> Findings:
    triggers, trace = reports.results["active"], reports.results["dff_percent"]
    minutes, reach = reports.frames / reports.profile.rate_hz / 60, reports.profile.frames(AROUND_S)
    spans = np.searchsorted(trace["frame"], triggers["frame"][:, None] + np.array([0, reach]))
    return Findings(
        summary={
            "cells_followed": int(np.nansum(reports.by_channel("followed"))),
            "triggers": len(triggers),
            "triggers_per_minute": len(triggers) / minutes if minutes else None,
            "pulses": int(np.isin(reports.stimuli["kind"], ("pulse", "biphasic")).sum()),
        },
        table={
            "frame": triggers["frame"],
            "time_s": reports.times_s("active"),
            "active_cells": triggers["value"].astype(int),
            "peak_dff_percent": np.array([trace["value"][a:b].max(initial=0) for a, b in spans]),
        },
    )


def draw(reports: Reports, figure: "Figure") -> None:
    figure.set_size_inches(12, 4.5)
    whole, close = figure.subplots(1, 2, width_ratios=(3, 1), sharey=True)
    times_s, dff = reports.times_s("dff_percent"), reports.values("dff_percent")
    whole.plot(times_s, dff, "0.3", linewidth=0.8)
    triggers_s = reports.times_s("active")
    heights = np.interp(triggers_s, times_s, dff) if len(times_s) else triggers_s
    whole.plot(triggers_s, heights, "C3v", label="trigger")
    whole.set(xlabel="time (s)", ylabel="ΔF/F of the followed cells (%)")
    whole.set_xlim(0, max(reports.frames, 1) / reports.profile.rate_hz)
    whole.legend(loc="upper right")
    for trigger_s in triggers_s[:100]:
        near = np.abs(times_s - trigger_s) <= AROUND_S
        close.plot(1000 * (times_s[near] - trigger_s), dff[near], "0.3", linewidth=0.6, alpha=0.6)
    close.axvline(0, color="C3")
    close.set(xlabel="from the frame that triggered (ms)")
