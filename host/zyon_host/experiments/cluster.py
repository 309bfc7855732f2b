"""`cluster`: which electrodes record one cell, and which of them represents it (`leader`)."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Floats, Integers
from zyon_host.experiments import electrodes
from zyon_host.plugins import Findings, Reports

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SECONDS = None
CAPTION = (
    "Electrodes that record one cell, by colour. Neighbours are joined when their spikes "
    "coincide. Beside that is how many representatives changed in each round, and the clusters' "
    "sizes."
)


def leader_by_channel(reports: Reports) -> Integers:
    """−1 for an electrode that is not active."""
    return np.nan_to_num(reports.by_channel("leader"), nan=-1).astype(np.int64)


def leaders(reports: Reports) -> Integers:
    return np.flatnonzero(leader_by_channel(reports) == np.arange(reports.profile.channels))


def on_units(reports: Reports) -> bool:
    return len(reports.results.get("home_channel", ())) > 0


def of_cells(reports: Reports, name: str) -> Floats:
    """The last value of that result for each unit, or else for each leader; or NaN."""
    if not on_units(reports):
        return reports.by_channel(name)[leaders(reports)]
    series = reports.results[name]
    values = np.full(len(reports.results["home_channel"]), np.nan)
    values[series["index"]] = series["value"]
    return values


def places_um(reports: Reports) -> Floats:
    """The x and the y of each unit, or else of each leader."""
    if on_units(reports):
        return np.array([of_cells(reports, name) for name in ("unit_x_um", "unit_y_um")])
    return np.asarray(reports.profile.xy_um().T[:, leaders(reports)])


def cells_word(reports: Reports) -> str:
    return "units" if on_units(reports) else "clusters"


def ending(reports: Reports, result: str) -> str:
    """How a stage ended, from the result that it reports as it does."""
    values = reports.values(result)
    return "unfinished" if not len(values) else "yes" if values[-1] else "no, it reached its limit"


def _by_unit(reports: Reports) -> Findings:
    """With every key and column that clusters have, since scripts read them."""
    homes = reports.values("home_channel").astype(np.int64)
    return Findings(
        {
            "units": len(homes),
            "active_electrodes": len(np.unique(homes)),
            "leaders": len(homes),
            "fewer_channels_percent": None,
            "clusters_stable": "given",
            "clustering_s": None,
            "frames_too_busy_to_use": int(reports.values("ignored_frames").sum()),
        },
        {
            **electrodes.columns_of(reports.profile, homes),
            "electrodes": np.ones(len(homes), np.int64),
            "resting_hz": of_cells(reports, "resting_hz"),
        },
    )


def with_numbers(reports: Reports, table: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """The units' numbers come last, so that the other columns keep their places."""
    return {**table, "unit": np.arange(len(table["channel"]))} if on_units(reports) else table


def by_leader(reports: Reports) -> Findings:
    """What the later stages add to."""
    if on_units(reports):
        return _by_unit(reports)
    leader, chosen = leader_by_channel(reports), leaders(reports)
    active, checks_s = int((leader >= 0).sum()), reports.times_s("cluster_change")
    given = len(chosen) and not len(checks_s)
    return Findings(
        {
            "active_electrodes": active,
            "leaders": len(chosen),
            "fewer_channels_percent": 100 - 100 * len(chosen) / active if active else None,
            "clusters_stable": "given" if given else ending(reports, "clusters_stable"),
            "clustering_s": float(checks_s[-1]) if len(checks_s) else None,
            "frames_too_busy_to_use": int(reports.values("ignored_frames").sum()),
        },
        {
            **electrodes.columns_of(reports.profile, chosen),
            "electrodes": np.bincount(leader + 1, minlength=len(leader) + 1)[chosen + 1],
            "resting_hz": reports.by_channel("resting_hz")[chosen],
        },
    )


def findings(reports: Reports) -> Findings:
    found, leader = by_leader(reports), leader_by_channel(reports)
    if on_units(reports):
        homes = {"members": found.table["channel"].astype(str)}
        return Findings(found.summary, with_numbers(reports, found.table | homes))
    # Not commas, which a spreadsheet may take for a number's.
    members = [" + ".join(map(str, np.flatnonzero(leader == n))) for n in found.table["channel"]]
    return Findings(found.summary, {**found.table, "members": np.array(members, str)})


def draw_clusters(axes: "Axes", reports: Reports) -> None:
    profile, leader = reports.profile, leader_by_channel(reports)
    rows, columns = np.array(profile.grid()).T
    colour = np.random.default_rng(0).integers(20, size=profile.channels)
    grid = np.full((rows.max() + 1, columns.max() + 1), np.nan)
    grid[rows, columns] = np.where(leader >= 0, colour[leader], np.nan)
    axes.imshow(grid, cmap="tab20", vmin=0, vmax=19, extent=electrodes.extent_um(profile))
    axes.plot(*profile.xy_um().T[:, leaders(reports)], "k.", ms=2)
    electrodes.frame_array(axes, profile, "clusters, with a dot on each representative electrode")


def _draw_units(reports: Reports, figure: "Figure") -> None:
    figure.set_size_inches(8, 6.5)
    axes, (x_um, y_um) = figure.add_subplot(), places_um(reports)
    dots = axes.scatter(x_um, y_um, c=of_cells(reports, "resting_hz"), s=12, vmin=0)
    figure.colorbar(dots, label="spikes/s under grey")
    electrodes.frame_array(axes, reports.profile, "units, which need no clusters")


def draw(reports: Reports, figure: "Figure") -> None:
    if on_units(reports):
        _draw_units(reports, figure)
        return
    figure.set_size_inches(12, 6.5)
    axes = figure.subplot_mosaic("MC;MS", width_ratios=(3, 2))
    draw_clusters(axes["M"], reports)
    axes["C"].plot(reports.times_s("cluster_change"), reports.values("cluster_change"), ".-")
    axes["C"].axhline(reports.parameters["stable_percent"], c="grey", ls=":")
    axes["C"].set_yscale("symlog", linthresh=0.1)
    axes["C"].set(xlabel="time (s)", ylabel="changed representative (%)", ylim=(0, 120))
    sizes = np.bincount(by_leader(reports).table["electrodes"], minlength=2)[1:]
    axes["S"].bar(np.arange(len(sizes)) + 1, sizes)
    axes["S"].set(xlabel="electrodes in a cluster", ylabel="clusters")
    axes["S"].locator_params(integer=True)
