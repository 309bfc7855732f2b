"""Chooses what a simulated board plays: tissue, a file, or one of Zyon's recordings."""

from pathlib import Path

from zyon.abi.profile import BIOCAM_X, ArrayProfile
from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon.files.opening import open_path, refuse_layout
from zyon.files.vendors.recognition import vendor_of
from zyon.sim.tissue.retina import Retina
from zyon.sim.tissue.slice import Slice
from zyon.source import Source
from zyon_host.simulation.replay import open_replay

TISSUES = {"retina": Retina, "slice": Slice}


def open_source(
    name: str,
    layout: FlatLayout | None = None,
    seed: int | None = None,
    profile: ArrayProfile = BIOCAM_X,
) -> Source:
    """Tissue is laid on `profile`."""
    if not name:
        raise BadInput("the source is empty; give retina, slice or a file")
    if name in TISSUES:
        refuse_layout(layout, f"the {name}")
        return TISSUES[name](seed or 0, profile)
    if Path(name).is_dir() and not vendor_of(Path(name)):
        return open_replay(Path(name), layout)
    return open_path(Path(name), layout or FlatLayout(), profile)
