"""The totals of a run, for a person or as JSON."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from zyon.lines import Lines
from zyon.protocol.blocks import Block
from zyon.protocol.messages import Description, RecordingStatus, RoutineInfo, RunStatus
from zyon_host.cli.terminal import array_words, blind_words, late_words, recording_words
from zyon_host.experiments import Reports
from zyon_host.experiments.collecting import Collector
from zyon_host.line_use import REASONS, LineUse, after_the_end
from zyon_host.words import counted

KEPT_LOG_LINES = 100
_LOSSES = {
    "routine": "frames skipped: it was too slow",
    "input": "frames dropped: malformed, missing, DDR was too slow, or a picture did not match",
    "pictures": "pictures not taken",
    "unsorted": "detections in frames with too many to sort",
    **dict.fromkeys(("samples", "field", "snapshot"), "samples lost"),
    "waveforms": "lost, or too near the run's start or end",
}


class Summary:
    """Totals a run for the final printout. It counts only what reached this client."""

    def __init__(
        self,
        board: Description,
        routine: RoutineInfo,
        collect: bool = False,
        lines: Lines | None = None,
    ) -> None:
        """`collect` also keeps every result and stimulus, for `reports`."""
        self._collector = Collector(board.profile, routine) if collect else None
        self.frames = self.spikes = self.lost_frames = self.late_frames = 0
        self._first_frame: int = board.source.get("first_frame", 0)
        self.annotations = 0
        self.worst_late_us = 0.0
        self.blind_frames = self.masked_channels = self.units = self.unit_spikes = 0
        self.cells = 0
        self._loads: list[int] = []
        self.warnings: Sequence[str] = ()
        self.log_lines = 0
        self.fault: str | None = None
        self.interrupted = False
        self._on_board: RecordingStatus | None = None
        self._stopped_by: str | None = None
        self._board = board
        self._routine = routine
        self._elapsed_s = 0.0
        self._kinds: Counter[str] = Counter()
        self._refused: Counter[str] = Counter()
        self._after_the_end: list[int] = []  # Their frames, if the run goes no further.
        self._line_use = LineUse(lines or Lines())
        self._losses: Counter[str] = Counter()
        self._log: deque[dict[str, Any]] = deque(maxlen=KEPT_LOG_LINES)
        self._swaps: list[dict[str, Any]] = []
        self._stops: list[dict[str, Any]] = []
        self._results: dict[str, dict[str, Any]] = {}
        self._declare([routine])

    @property
    def stimuli(self) -> int:
        return self._kinds.total()

    @property
    def _refusals(self) -> Counter[str]:
        return self._refused - Counter(stopped=len(self._after_the_end))

    @property
    def card_failure(self) -> str | None:
        if not (self._on_board and self._on_board.ended_early):
            return None
        lacking = max(self._first_frame + self.frames - self._on_board.frames, 0)
        return (
            f"the board's recording {self._on_board.name} lacks the run's last "
            f"{lacking / self._board.profile.rate_hz:.1f} s, since {self._on_board.ended_early}"
        )

    @property
    def lost_reports(self) -> int:
        return self._losses["results"] + self._losses["stimuli"]

    def reports(self) -> Reports:
        assert self._collector
        return self._collector.reports()

    def title(self, frames: int) -> str:
        """What ran on what, so that a figure of simulated tissue never passes for real."""
        profile, source = self._board.profile, self._board.source
        name = str(source.get("name"))
        if self._board.platform != "simulator":
            tissue = f"the {self._board.platform}"
        elif "seed" in source:
            tissue = f"the simulated {name} (seed {source['seed']})"
        else:
            tissue = f"a replay of {Path(name).name}"
        return (
            f"{self._routine.name} on {tissue}: {array_words(profile)}, "
            f"{frames / profile.rate_hz:.1f} s"
        )

    def _declare(self, routines: Sequence[RoutineInfo]) -> None:
        for spec in (spec for routine in routines for spec in routine.results):
            self._results.setdefault(spec.name, {"count": 0, "last": None, "unit": spec.unit})

    def add(self, block: Block, routines: Sequence[RoutineInfo]) -> None:
        self._declare(routines)
        if self._collector:
            self._collector.add(block)
        self.log_lines += len(block.log)
        for frame, text in block.log[-KEPT_LOG_LINES:].tolist():
            self._log.append({"frame": frame, "text": text})
        for frame, number, unseen in block.swaps.tolist():
            name = routines[number].name
            self._swaps.append({"frame": frame, "routine": name, "unseen_frames": unseen})
        for frame, stopped in block.stimulation_stops.tolist():
            self._stops.append({"frame": frame, "stopped": stopped})
        self.frames = block.end_frame - self._first_frame
        self.annotations += len(block.annotations)
        self.spikes += len(block.spikes)
        self.unit_spikes += len(block.units)
        self._loads += block.unit_loads["frame"].tolist()
        self._kinds.update(block.stimuli["kind"].tolist())
        self._refused.update(block.refused["reason"].tolist())
        beyond = after_the_end(block.refused, block.end_frame)
        kept = [frame for frame in self._after_the_end if frame >= block.end_frame]
        self._after_the_end = kept + block.refused["frame"][beyond].tolist()
        for name in ("stimuli", "amplitudes", "shams"):
            self._line_use.add(name, getattr(block, name))
        for what, count in block.gaps[["what", "count"]].tolist():
            self._losses[what] += count
        for name, series in block.results.items():
            if len(series):
                last = float(series["value"][-1])
                self._results[name]["count"] += len(series)
                # JSON has no NaN.
                self._results[name]["last"] = last if math.isfinite(last) else None

    def finish(self, status: RunStatus | None, elapsed_s: float) -> None:
        self._elapsed_s = elapsed_s
        if status:
            self.lost_frames, self.late_frames = status.lost_frames, status.late_frames
            self.worst_late_us, self.blind_frames = status.worst_late_us, status.blind_frames
            self._on_board, self._stopped_by = status.recording, status.stopped_by

    def as_json(self) -> dict[str, Any]:
        return {
            "routine": self._routine.name,
            "parameters": self._routine.values,
            "channels": self._board.profile.channels,
            "rate_hz": self._board.profile.rate_hz,
            "first_frame": self._first_frame,
            "frames": self.frames,
            "spikes": self.spikes,
            "units": self.units,
            "unit_spikes": self.unit_spikes,
            "cells": self.cells,
            "unit_loads": self._loads,
            "stimuli": self.stimuli,
            "refused_stimuli": self._refusals.total(),
            "stimuli_due_after_the_end": len(self._after_the_end),
            "lost_frames": self.lost_frames,
            "late_frames": self.late_frames,
            "worst_late_us": self.worst_late_us,
            "blind_frames": self.blind_frames,
            "masked_channels": self.masked_channels,
            "warnings": list(self.warnings),
            "gaps": dict(self._losses),
            "fault": self.fault,
            "interrupted": self.interrupted,
            "stopped_by": self._stopped_by,
            "elapsed_s": round(self._elapsed_s, 3),
            "results": self._results,
            "log_lines": self.log_lines,
            "log": list(self._log),
            "annotations": self.annotations,
            "swaps": self._swaps,
            "stimulation_stops": self._stops,
            "recording_on_board": asdict(self._on_board) if self._on_board else None,
        }

    def as_rows(self, with_results: bool = True) -> dict[str, str]:
        profile = self._board.profile
        signal_s = self.frames / profile.rate_hz
        seen_s = (self.frames - self.blind_frames) / profile.rate_hz
        unmasked = profile.channels - self.masked_channels
        rate_hz = self.spikes / unmasked / seen_s if seen_s > 0 and unmasked else 0
        kinds, levels = self._kinds, self._kinds["level"] + self._kinds["ramp"]
        rows = {
            "run": f"{self._routine.name} on the {self._board.platform}, {array_words(profile)}",
            "frames": f"{self.frames}: {signal_s:.2f} s in {self._elapsed_s:.2f} s, "
            f"{signal_s / self._elapsed_s:.1f} times real time"
            + (", stopped on request" if self.interrupted else ""),
            "spikes": f"{self.spikes}, {rate_hz:.3g}/s per channel",
            "stimuli": f"{counted(kinds['pulse'] + kinds['biphasic'], 'pulse')}, "
            + (f"{counted(levels, 'level')}, " if levels else "")
            + counted(kinds["image"], "image"),
            **self._line_use.words(only_described=True),
            "lost, late": f"{counted(self.lost_frames, 'frame')} lost"
            + (" on the way here, MORE ON THE CARD; " if self.card_failure else ", ")
            + late_words(self.late_frames, self.worst_late_us),
        }
        if self.units:
            rows["spikes"] = rows["spikes"] if self.spikes or not self.unit_spikes else "not taken"
            rows["units"] = f"{self.units}, with {counted(self.unit_spikes, 'spike')}"
            rows["units"] += "".join(f"; new weights from frame {each}" for each in self._loads)
        if profile.is_miniscope:
            rows = {name.replace("spikes", "events"): words for name, words in rows.items()}
            rows["events"] = f"{self.spikes}, of {counted(self.cells, 'cell')}"
        if self.blind_frames:
            rows["blind"] = blind_words(self.blind_frames, self.frames)
        if self.masked_channels:
            rows["masked"] = counted(self.masked_channels, "channel")
        for number, swap in enumerate(self._swaps, 1):
            rows[f"swap {number}"] = (
                "to {routine} from frame {frame}; no routine saw the {unseen_frames} before it"
            ).format(**swap)
        if self._stops:
            rows["stimulation"] = ", ".join(
                f"{'STOPPED' if each['stopped'] else 'resumed'} in frame {each['frame']}"
                for each in self._stops
            )
        for reason, count in self._refusals.items():
            rows[f"refused ({reason})"] = f"{count}: {REASONS.get(reason, reason)}"
        for what, count in self._losses.items():
            rows[f"gaps ({what})"] = f"{count} {_LOSSES.get(what, 'records lost')}"
        for name, result in self._results.items() if with_results else ():
            last = "" if result["last"] is None else f", last {result['last']:.4g} {result['unit']}"
            rows[f"result {name}"] = f"{counted(result['count'], 'value')}{last}".rstrip()
        if self.annotations:
            rows["annotations"] = str(self.annotations)
        if self._stopped_by:
            rows["stopped by"] = self._stopped_by
        if self._on_board:
            rows["on the board"] = recording_words(self._on_board, self._first_frame)
        return rows
