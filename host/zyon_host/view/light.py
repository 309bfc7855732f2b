"""What was projected when, from the stimulus log and the stops of stimulation."""

from dataclasses import dataclass

import numpy as np

from zyon.abi.batch import Records
from zyon_host.view.timeline import Timeline, latest, pieces

# Beside colours as 0xRRGGBB.
UNKNOWN, STORED_IMAGE = -1, -2
BLACK = 0
SEARCHED_STIMULI = 1 << 16


@dataclass(frozen=True)
class LastImage:
    """What the projector was showing at some frame: a colour, or a stored image."""

    frame: int  # Since which.
    shade: int
    image: int = -1


def _shades(images: Records) -> Records:
    return np.where(images["image"] < 0, images["rgb"].astype(np.int32) & 0xFFFFFF, STORED_IMAGE)


def last_shown(timeline: Timeline, end_frame: int) -> LastImage | None:
    series = timeline.series
    images = latest(series.stimuli, end_frame, 1, lambda each: each["line"] < 0, SEARCHED_STIMULI)
    # A stop darkens the projector, with no entry among the stimuli.
    stops = latest(series.stimulation_stops, end_frame, 1, lambda each: each["stopped"])
    found = [LastImage(frame, BLACK) for frame in stops["frame"].tolist()]
    if len(images):
        found.append(
            LastImage(int(images["frame"][0]), int(_shades(images)[0]), int(images["image"][0]))
        )
    return max(found, key=lambda each: each.frame, default=None)


def _ranked(shades: Records) -> Records:
    """Numbers that sort by brightness, with the shade in their low half. A stored image is grey."""
    total = sum(shades.astype(np.int64) >> shift & 0xFF for shift in (16, 8, 0))
    brightness = np.select([shades == UNKNOWN, shades == STORED_IMAGE], [-1, 3 * 0x80], total)
    return np.asarray(brightness << 32 | shades.astype(np.uint32))


def extreme_shades(timeline: Timeline, edges: Records, end_frame: int) -> tuple[Records, Records]:
    """The brightest and the darkest in each column between two edges, however brief."""
    before = last_shown(timeline, edges[0])
    # As each column begins.
    light = np.full(len(edges) - 1, before.shade if before else UNKNOWN, np.int32)
    since = np.full(len(light), -1, np.int64)
    brightest, darkest = np.full(len(light), -1 << 62), np.full(len(light), 1 << 62)

    def show(frames: Records, shades: Records) -> None:
        if len(frames):
            last = np.searchsorted(frames, edges[:-1], "right") - 1
            newer = (last >= 0) & (frames[last] >= since)
            light[newer], since[newer] = shades[last[newer]], frames[last[newer]]
            columns = np.searchsorted(edges, frames, "right") - 1
            np.maximum.at(brightest, columns, _ranked(shades))
            np.minimum.at(darkest, columns, _ranked(shades))

    for stimuli in pieces(timeline.series.stimuli, edges[0], end_frame):
        images = stimuli[stimuli["line"] < 0]
        show(images["frame"], _shades(images))
    for changes in pieces(timeline.series.stimulation_stops, edges[0], end_frame):
        frames = changes["frame"][changes["stopped"]]
        show(frames, np.full(len(frames), BLACK))
    first = _ranked(light)
    return np.maximum(brightest, first).astype(np.int32), np.minimum(darkest, first).astype(
        np.int32
    )
