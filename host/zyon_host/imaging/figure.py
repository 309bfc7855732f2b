"""The picture of what was learnt."""

import numpy as np
from matplotlib.figure import Figure

from zyon_host.imaging.learning import Learnt
from zyon_host.offline.miniscope import draw_cells, draw_traces


def figure_of(learnt: Learnt, title: str) -> Figure:
    figure, cells = Figure(figsize=(14, 6), layout="constrained"), learnt.cells
    place, traces = figure.subplots(1, 2, width_ratios=(3, 2))
    draw_cells(place, learnt.peak, cells)
    place.set_title("each pixel's highest rise; a colour is a cluster")
    draw_traces(traces, np.linspace(0, cells.seconds, len(learnt.online)), learnt.online, cells)
    figure.suptitle(title, parse_math=False)
    return figure
