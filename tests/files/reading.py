"""Reads a whole source, as the tests of every format need to."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np

from zyon.dsp.parameters import derive_parameters
from zyon.dsp.settings import ChainSettings
from zyon.files.flat import FlatLayout
from zyon_host.offline.detection import detect
from zyon_host.simulation.sources import open_source


def opened(path, **layout):
    return closing(open_source(str(path), FlatLayout(**layout)))


def whole(path, step=333, **layout):
    with opened(path, **layout) as source:
        starts = range(0, source.frames, step)
        blocks = [source.read(at, min(step, source.frames - at)).copy() for at in starts]
        counts, facts = np.concatenate(blocks), source.describe()
    assert all(block.dtype == np.int16 and block.flags.c_contiguous for block in blocks)
    return SimpleNamespace(
        counts=counts,
        uv=counts * source.profile.uv_per_count,
        profile=source.profile,
        facts=facts,
        warning=facts.get("warning", ""),
    )


def spikes_found(path, settings=None, **layout):
    with opened(path, **layout) as source:
        parameters = derive_parameters(settings or ChainSettings(), source.profile)
        found = np.concatenate(list(detect(source, parameters, lambda frames: None)))
    return list(zip(found["frame"].tolist(), found["channel"].tolist(), strict=True))


def compared(found, true):
    """How many true spikes were missed, and how many found are false, within 5 frames."""

    def unmatched(these, those):
        near = {(frame + step, channel) for frame, channel in those for step in range(-5, 6)}
        return sum(spike not in near for spike in these)

    return unmatched(true, found), unmatched(found, true)
