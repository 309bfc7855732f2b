"""`receptive-field`: where each cell responds to light."""

from typing import TYPE_CHECKING, Any

import numpy as np

from zyon_host.experiments import cluster, electrodes, on_off
from zyon_host.plugins import Findings, Reports

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SECONDS = None
CAPTION = (
    "Each receptive field's centre and outline, fitted to its spikes under light in "
    "different places; the radii by class; and how far each centre lies from its electrode."
)
UNIT_PARAMETERS = on_off.UNIT_PARAMETERS | {"converged_percent": 90}

# More outlines than this hide each other.
MOST_OUTLINES = 80


def findings(reports: Reports) -> Findings:
    earlier = on_off.findings(reports)
    names = ("field_x_um", "field_y_um", "field_radius_um", "field_snr")
    columns: dict[str, Any] = {name: cluster.of_cells(reports, name) for name in names}
    # The curtain has no measure of its noise.
    doubtful = columns["field_snr"] < reports.parameters["min_snr"]
    columns["trusted"] = np.isfinite(columns["field_radius_um"]) & ~doubtful
    radii_um = columns["field_radius_um"][columns["trusted"]]
    began_s = reports.times_s("classes_stable")
    end_s = reports.frames / reports.profile.rate_hz
    return Findings(
        {
            **earlier.summary,
            "mapped_by": "curtain" if reports.parameters["published_curtain"] else "stripes",
            "mapping_done": cluster.ending(reports, "fields_done"),
            "mapping_s": end_s - float(began_s[0]) if len(began_s) else None,
            "fields": len(radii_um),
            "too_noisy_to_trust": int(doubtful.sum()),
            "median_radius_um": float(np.median(radii_um)) if len(radii_um) else None,
        },
        {name: earlier.table[name] for name in ("channel", "row", "column", "class")}
        | columns
        | earlier.table,
    )


def draw(reports: Reports, figure: "Figure") -> None:
    figure.set_size_inches(12, 6.5)
    axes = figure.subplot_mosaic("MR;MO", width_ratios=(3, 2))
    table = findings(reports).table
    mapped = table["trusted"]
    # The routine measures from the image's corner, half a pitch outside the first electrode.
    centre_um = np.stack([table["field_x_um"], table["field_y_um"]]) - reports.profile.pitch_um / 2
    outlined = mapped & (np.cumsum(mapped) % (mapped.sum() // MOST_OUTLINES + 1) == 0)
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 40))[:, None]
    rings = centre_um[0] + 1j * centre_um[1] + circle * table["field_radius_um"]
    away_um = centre_um - reports.profile.xy_um().T[:, table["channel"]]
    for name, colour in list(on_off.COLOURS.items())[1:]:
        chosen = mapped & (table["class"] == name)
        shown = rings[:, chosen & outlined]
        axes["M"].plot(*centre_um[:, chosen], ".", c=colour, ms=3)
        axes["M"].plot(shown.real, shown.imag, c=colour, lw=0.8)
        radii_um = table["field_radius_um"][chosen]
        axes["R"].hist(radii_um, range(0, 441, 20), histtype="step", color=colour, label=name)
        axes["O"].plot(*away_um[:, chosen], ".", c=colour, ms=3)
    title = f"centres, and the outlines of {outlined.sum()} of {mapped.sum()} trusted fields"
    electrodes.frame_array(axes["M"], reports.profile, title)
    axes["R"].set(xlabel="radius (µm)", ylabel="fields")
    axes["R"].legend(frameon=False)
    axes["O"].set(xlabel="centre minus electrode, x (µm)", ylabel="y (µm)", aspect="equal")
    axes["O"].invert_yaxis()
