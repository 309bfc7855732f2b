"""A miniscope's pictures as TIFF, and all that it gave in NWB's terms for optical physiology."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.miniscope import PIXEL_BITS
from zyon.extras import require
from zyon.files.movies.opening import recorded_movie
from zyon.mapped import copied
from zyon.miniscope import MiniscopeSettings
from zyon.protocol.samples import microvolts
from zyon.recording import Recording
from zyon_host.export import tables
from zyon_host.export.contents import Contents, warn
from zyon_host.output import whole_file
from zyon_host.words import counted


def write_tiff(recording: Recording, path: Path, overwrite: bool) -> int:
    """For ImageJ, whose pages must be evenly spaced. Returns how many there are."""
    tifffile, movie = require("tifffile", "writing TIFF"), recorded_movie(recording)
    assert movie.rate_hz
    if lost := len(movie) - len(recording.pictures):
        warn(f"{recording.folder} lacks {counted(lost, 'picture')}; each repeats the one before")

    def pages() -> Iterator[NDArray[Any]]:
        for frame in movie.read():
            if frame.dtype.kind == "u":
                whole = frame
            yield whole

    about = {"axes": "TYX", "finterval": 1 / movie.rate_hz}
    with whole_file(path, overwrite) as draft:
        shape = len(movie), *movie.shape_px
        tifffile.imwrite(draft, pages(), shape=shape, dtype="uint16", imagej=True, metadata=about)
    return len(movie)


def add_imaging(file: Any, contents: Contents, location: str) -> None:
    """Nothing tells the board which light or indicator there is, so those are unknown."""
    from pynwb import TimeSeries, ophys

    from zyon_host.export.nwb_data import dynamic_table, streamed

    recording, rate_hz = contents.recording, contents.profile.rate_hz
    settings, pictures = MiniscopeSettings.of(recording.run.config), recording.pictures
    plane = file.create_imaging_plane(
        name="field_of_view",
        description=f"The sensor's window {list(settings.window)}, binned by {settings.binning}, "
        f"at first with {settings.words()}.",
        device=file.create_device("miniscope", "An MT9V022 sensor on Zyon's overlay."),
        optical_channel=ophys.OpticalChannel(
            name="fluorescence", description="The sensor's one channel.", emission_lambda=math.nan
        ),
        excitation_lambda=math.nan,
        imaging_rate=rate_hz,
        indicator="unknown",
        location=location,
    )
    module = file.create_processing_module("ophys", "What the board measured in each frame.")
    if len(pictures):
        frames = np.array(pictures["frame"])
        when: dict[str, Any] = {"timestamps": frames / rate_hz}
        if (np.diff(frames) == recording.picture_step).all():
            when = {"starting_time": frames[0] / rate_hz, "rate": rate_hz / recording.picture_step}
        # NWB has a picture's width before its height.
        data = streamed(
            len(frames), lambda a, b: copied(pictures[a:b])["pixels"].transpose(0, 2, 1)
        )
        what = f"Pictures of {PIXEL_BITS} bits, not aligned. A time is when its readout began."
        series = ophys.OnePhotonSeries(
            name="pictures", imaging_plane=plane, data=data, unit="n.a.", description=what, **when
        )
        file.add_acquisition(series)
    if (cells := recording.cells) is None:
        return
    if len(pictures):
        what = "How far the tissue lay right and down from where it was learnt; NaN if not found."
        shifts_px = np.array(pictures["shift_px"])[:, ::-1]
        when = {"timestamps": series} if "timestamps" in when else when
        module.add(
            TimeSeries(name="motion", data=shifts_px, unit="pixels", description=what, **when)
        )
    module.add(segmentation := ophys.ImageSegmentation())
    discs = segmentation.create_plane_segmentation("Each cell's disc.", plane, "cells")
    rows, columns = np.indices(settings.shape)
    for row, column in cells.table[["row_px", "column_px"]].tolist():
        inside = (rows - row) ** 2 + (columns - column) ** 2 < (cells.cell_px / 2) ** 2
        discs.add_roi(pixel_mask=[(x, y, 1.0) for y, x in np.argwhere(inside).tolist()])
    discs.add_column("cluster", "From 0; -1 for none.", cells.table["cluster"].tolist())
    if (events := tables.cell_events(contents)).rows:
        module.add(dynamic_table(events))
    if (field := recording.field) and len(field.counts):
        known = field.channels < len(cells.table)

        def dff(start: int, stop: int) -> NDArray[np.float32]:
            return microvolts(copied(field.counts[start:stop])[:, known], field.uv_per_count / 100)

        module.add(traces := ophys.DfOverF())
        traces.create_roi_response_series(
            name="online",
            description="Each disc less its surround, over its resting light. 0.05 is 5%.",
            data=streamed(len(field.counts), dff),
            rois=discs.create_roi_table_region("The cells.", field.channels[known].tolist()),
            unit="n.a.",
            starting_time=field.first_frame / rate_hz,
            rate=rate_hz,
        )
