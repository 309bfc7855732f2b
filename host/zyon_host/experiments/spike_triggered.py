"""The trials of `spike-triggered`, and a recording's trials as a yoked control."""

from typing import TYPE_CHECKING

import numpy as np

from zyon.array_types import Floats
from zyon.errors import BadInput
from zyon_host.plugins import Findings, Reports

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zyon.recording import Recording

SOURCE = "culture"
SECONDS: float | None = 90.0
CAPTION = (
    "The array's spikes after real stimuli and after shams, which are blanked alike: the median "
    "course of the trials, and each trial's total."
)

RESPONSE_MS = 50
_SAME = ("line", "width_us", "amplitude")


def yoked_to(recording: "Recording") -> dict[str, object]:
    """Parameters that give the same stimuli and shams in the same frames, whatever the spikes."""
    if len(recording.routines) > 1 or recording.run.routine.name != "spike-triggered":
        raise BadInput(f"{recording.folder} is not a recording of spike-triggered alone")
    values = recording.run.routine.values
    if np.isin(recording.changes["name"], _SAME).any():
        raise BadInput(f"the stimulus was changed during {recording.folder}, so it cannot be yoked")
    whole = recording.reaches_the_end and not recording.first_frame
    if not whole or (recording.gaps["what"] == "stimuli").any():
        raise BadInput(f"{recording.folder} may lack some of its stimuli, so it cannot be yoked")
    given = (
        each["frame"][each["line"] == values["line"]]
        for each in (recording.stimuli, recording.shams)
    )
    frames = np.concatenate([next(given), -next(given)])
    if not len(frames):
        raise BadInput(f"{recording.folder} has no stimulus to replay")
    yoked = {"yoked": frames[np.argsort(np.abs(frames))], "yoked_hz": recording.profile.rate_hz}
    return {name: values[name] for name in _SAME} | yoked


def _responses(reports: Reports) -> Floats:
    """By trial and millisecond. NaN where the trial was refused, or the next came first."""
    trials, counts = reports.results["trial"], reports.results["response"]
    responses = np.full((len(trials), RESPONSE_MS), np.nan)
    owners = np.searchsorted(trials["frame"], counts["frame"]) - 1
    responses[owners[owners >= 0], counts["index"][owners >= 0]] = counts["value"][owners >= 0]
    return responses


def findings(reports: Reports) -> Findings:
    trials, triggers = reports.results["trial"], reports.results["trigger"]
    aimed, is_sham = trials["value"].astype(np.int64), trials["index"] == 1
    logged = reports.shams["frame"], reports.stimuli["frame"]
    # By the overlay's own log, and not by what the routine meant to do.
    exact = np.where(is_sham, *(np.isin(aimed, frames) for frames in logged))
    owners = np.searchsorted(triggers["frame"], trials["frame"], "right") - 1
    spike_frames = np.append(triggers["value"], np.nan)[owners]
    spikes = _responses(reports).sum(axis=1)
    whole = (spikes[np.isfinite(spikes) & (is_sham == kind)] for kind in (False, True))
    after_stimulus, after_sham = (float(np.median(each)) if len(each) else None for each in whole)
    by = "unit" if reports.parameters["unit"] >= 0 else "channel"
    return Findings(
        summary={
            f"triggering_{by}": int(triggers["index"][-1]) if len(triggers) else None,
            "yoked": bool(len(trials) and not len(triggers)),
            "stimuli": len(reports.stimuli),
            "shams": len(reports.shams),
            "trials_not_in_their_frame": int((~exact).sum()),
            "median_spikes_after_a_stimulus": after_stimulus,
            "median_spikes_after_a_sham": after_sham,
        },
        table={
            "frame": aimed,
            "time_s": aimed / reports.profile.rate_hz,
            "sham": is_sham,
            "in_that_frame": exact,
            "delay_ms": (aimed - spike_frames) * 1000 / reports.profile.rate_hz,
            f"spikes_in_{RESPONSE_MS}_ms": spikes,
        },
    )


def draw(reports: Reports, figure: "Figure") -> None:
    figure.set_size_inches(11, 4.5)
    course, trials = figure.subplots(1, 2)
    table, responses = findings(reports).table, _responses(reports)
    for is_sham, label, colour in ((False, "stimulus", "C3"), (True, "sham", "0.4")):
        chosen = (table["sham"] == is_sham) & np.isfinite(responses).all(axis=1)
        if chosen.any():
            label = f"{label} ({chosen.sum()})"
            course.stairs(np.median(responses[chosen], axis=0), color=colour, label=label)
            trials.plot(table["time_s"][chosen], responses[chosen].sum(axis=1), ".", color=colour)
            course.legend()
    course.set(
        xlabel="time after the trial's frame (ms)", ylabel="spikes a ms on the array, median"
    )
    course.set_title("" if len(responses) else "no spike triggered a trial")
    trials.set(xlabel="time (s)", ylabel=f"spikes in the next {RESPONSE_MS} ms", yscale="symlog")
