"""Scores what a retina routine reported against the simulated retina's own cells."""

from dataclasses import dataclass

import numpy as np

from zyon.array_types import Flags, Floats, Integers
from zyon.board.cpu1.loader import electrodes
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.settings import ChainSettings
from zyon.sim.chain import NativeChain
from zyon.sim.tissue.retina import Retina
from zyon.sim.tissue.retina.ganglion import Kind
from zyon_host.experiments import Reports
from zyon_host.experiments.cluster import leader_by_channel

# An electrode hears a cell if the detector finds this share of its spikes there. Below the second
# it does not, and between them it hears it faintly.
HEARS, DEAF = 0.5, 0.05
LISTEN_S, MATCH_FRAMES = 30, 3


def found_shares(retina: Retina, seconds: float) -> Floats:
    """For each cell and electrode of its footprint, under grey. It needs `keep_truth`."""
    profile = retina.profile
    chain, frames = (
        NativeChain(derive_parameters(ChainSettings(), profile)),
        profile.frames(seconds),
    )
    retina.rewind()
    retina.show(0, np.full((1, 1), 0.5))
    found = np.concatenate([chain.process(retina.read(at, 180)) for at in range(0, frames, 180)])
    places = np.sort(found["channel"].astype(np.int64) << 32 | found["frame"])
    truth = retina.true_spikes()
    truth = truth[(truth["frame"] > profile.rate_hz / 2) & (truth["frame"] < frames - 100)]
    wanted = retina.footprint_channels[truth["cell"]].astype(np.int64) << 32
    wanted |= truth["frame"][:, None]
    hit = np.searchsorted(places, wanted + MATCH_FRAMES, "right") > np.searchsorted(
        places, wanted - MATCH_FRAMES
    )
    cells = len(retina.cells)
    hits = np.stack([np.bincount(truth["cell"], column, cells) for column in hit.T], axis=1)
    spikes = np.bincount(truth["cell"], minlength=cells).clip(1)
    return np.asarray(hits / spikes[:, None] * (retina.footprint_uv > 0))


@dataclass(frozen=True)
class Pairs:
    """Every two neighbouring electrodes, and the most that both find of any one cell."""

    first: Integers
    place: Integers  # Of the second in the first's list of neighbours.
    second: Integers
    shared: Floats

    @classmethod
    def of(cls, retina: Retina, seconds: float = LISTEN_S) -> "Pairs":
        shares, around = (
            found_shares(retina, seconds),
            electrodes(retina.profile)["neighbours"].astype(int),
        )
        first, place = np.nonzero(around > np.arange(len(around))[:, None])
        second, shared = around[first, place], np.zeros(len(first))
        for channels, found in zip(retina.footprint_channels, shares, strict=True):
            at = np.zeros(len(around))
            np.maximum.at(at, channels, found)
            shared = np.maximum(shared, np.minimum(at[first], at[second]))
        return cls(first, place, second, shared)

    def scores(self, reports: Reports) -> dict[str, Flags]:
        bits = np.nan_to_num(reports.by_channel("joined")).astype(np.int64)
        joined, leader = (bits[self.first] >> self.place & 1) > 0, leader_by_channel(reports)
        together = (leader[self.first] == leader[self.second]) & (leader[self.first] >= 0)
        sharing, apart = self.shared >= HEARS, self.shared < DEAF
        return {
            "joined, of pairs that share a cell": joined[sharing],
            "joined, of pairs that share none": joined[apart],
            "joined, of pairs that share one faintly": joined[~sharing & ~apart],
            "joined, of the last two together": joined[~sharing],
            "under one leader, of pairs that share a cell": together[sharing],
            "under one leader, of pairs that share none": together[apart],
        }


class Matching:
    """A cell is judged by the leader of the electrode on which it is loudest."""

    def __init__(self, retina: Retina, reports: Reports) -> None:
        self._cells, self._reports = retina.cells, reports
        self._profile = retina.profile
        loudest = retina.footprint_uv.argmax(axis=1)[:, None]
        self._electrode = np.take_along_axis(retina.footprint_channels, loudest, 1)[:, 0]
        self._leader = leader_by_channel(reports)[self._electrode]
        self.alone = (np.bincount(self._leader + 1)[self._leader + 1] == 1) & (self._leader >= 0)

    def _reported(self, name: str) -> Floats:
        return np.where(self._leader >= 0, self._reports.by_channel(name)[self._leader], np.nan)

    def _both(self, label: str, right: Flags, among: Flags) -> dict[str, Flags]:
        return {
            label: right[among],
            f"{label}, alone under their leader": right[among & self.alone],
        }

    def classes(self) -> dict[str, Flags]:
        kind, given = self._cells.kind, np.nan_to_num(self._reported("cell_class"))
        plain = np.isin(kind, (Kind.ON, Kind.OFF))
        return {
            "cells that are alone under their leader": self.alone,
            **self._both("right, of ON and OFF cells", given == kind, plain),
            **self._both("the opposite, of ON and OFF cells", given == 3 - kind, plain),
            **self._both("no class, of ON and OFF cells", given == 0, plain),
            **self._both("right, of ON-OFF cells", given == kind, kind == Kind.ON_OFF),
            **self._both("no class, of unresponsive cells", given == kind, kind == 0),
        }

    def fields(self) -> dict[str, Flags]:
        cells, pitch_um = self._cells, self._profile.pitch_um
        responsive = cells.kind != Kind.UNRESPONSIVE

        def judged(x_um: Floats, y_um: Floats, radius_um: Floats) -> tuple[Flags, Floats]:
            off_um = np.hypot(x_um - cells.field_x_um, y_um - cells.field_y_um)
            return off_um <= pitch_um, np.abs(radius_um / (2 * cells.field_sigma_um) - 1)

        centre, error = judged(*(self._reported(f"field_{n}_um") for n in ("x", "y", "radius")))
        y_um, x_um = (np.array(self._profile.grid())[self._electrode].T + 0.5) * pitch_um
        near, guess_error = judged(x_um, y_um, np.median(2 * cells.field_sigma_um, keepdims=True))
        return {
            **self._both("both right, of responsive cells", centre & (error <= 0.25), responsive),
            "centre within a pitch": centre[responsive],
            "radius within 25%": error[responsive] <= 0.25,
            "both right by guessing: the electrode, and the median radius": (
                near & (guess_error <= 0.25)
            )[responsive],
        }

    def directions(self) -> dict[str, Flags]:
        tuned, called = self._cells.direction_index > 0, self._reported("selective") == 1
        off_deg = (self._reported("preferred_deg") - self._cells.preferred_deg + 180) % 360 - 180
        return {
            **self._both("within 22.5°, of selective cells", np.abs(off_deg) <= 22.5, tuned),
            **self._both("called selective, of selective cells", called, tuned),
            **self._both("called selective, of the others", called, ~tuned),
        }
