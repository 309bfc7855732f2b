"""One picture of the units: where they are, how good, and their waveforms."""

import numpy as np
from matplotlib.figure import Figure

from zyon.abi.profile import ArrayProfile
from zyon.units import JUDGEMENTS, WAVEFORM_FRAMES, WAVEFORM_PEAK, Units

_COLOURS = ("#1b7837", "#4f8fb5", "#999999", "#c0392b", "#e08214", "#000000")
COLOURS = dict(zip(JUDGEMENTS, _COLOURS, strict=True))
ROWS, COLUMNS = 4, 12


def figure_of(units: Units, profile: ArrayProfile, title: str) -> Figure:
    table, rows = units.table, min(-(-len(units.table) // COLUMNS), ROWS)
    figure = Figure(figsize=(12, 5.3 + rows), layout="constrained")
    figure.suptitle(title, parse_math=False)
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(5, 0.3 + rows))[:, 0]
    places, quality = top.subplots(1, 2)
    dot = float(np.clip(4000 / max(len(table), 1), 4, 40))
    places.scatter(*profile.xy_um().T, s=dot / 6, c="0.8", marker="s", linewidths=0)
    for code, (verdict, colour) in enumerate(COLOURS.items()):
        if len(some := table[table["verdict"] == code]):
            style = {"s": dot, "c": colour, "linewidths": 0, "label": f"{len(some)} {verdict}"}
            places.scatter(some["x_um"], some["y_um"], **style)
            quality.scatter(some["snr"], some["rate_hz"], **style)
    places.set(xlabel="x (µm)", ylabel="y (µm)")
    places.set_aspect("equal", "datalim")
    places.invert_yaxis()
    quality.set(xlabel="peak over noise", ylabel="spikes/s", xlim=(0, None), ylim=(0, None))
    quality.legend()

    shown = np.unique(np.linspace(0, len(table) - 1, ROWS * COLUMNS).astype(int))
    which = "each unit" if len(shown) == len(table) else f"{len(shown)} of the units"
    span_ms = 1000 * WAVEFORM_FRAMES / profile.rate_hz
    bottom.suptitle(
        f"{which}, over {span_ms:.1f} ms: at home, and in grey on the electrodes around"
    )
    for place, unit in enumerate(shown):
        axes, row = bottom.add_subplot(rows, COLUMNS, place + 1), table[unit]
        axes.plot(row["waveform_uv"][1:].T, color="0.8", linewidth=0.6)
        axes.plot(row["waveform_uv"][0], color=COLOURS[JUDGEMENTS[row["verdict"]]], linewidth=1.3)
        axes.set_title(f"{unit}: {row['waveform_uv'][0, WAVEFORM_PEAK]:.0f} µV", fontsize=8, pad=1)
        axes.set_axis_off()
    return figure
