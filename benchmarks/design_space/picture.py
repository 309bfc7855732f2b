"""Accuracy against latency, for the chain, the published detector and SpikeInterface."""

from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from benchmarks.accuracy import best_published
from benchmarks.design_space import spikeinterface_peer, thesis
from benchmarks.design_space.spikeinterface_peer import Choice
from benchmarks.design_space.sweeps import DETECTORS, FAST, Bench
from benchmarks.tables import table_head, table_row
from tests.fixtures import accuracy
from zyon.dsp.settings import DetectorSettings, FilterSettings

LINEAR_TAPS = (16, 24, 32, 48, 64)
COLOURS = {"median": "#0072b2", "window": "#d55e00"}
LABEL_OFFSETS = {"median": (0, 6), "window": (0, -14)}
PALETTE_COLOURS = 64


def draw(bench: Bench, title: str, path: Path) -> Iterator[str]:
    """Also gives the figures of the other detectors, which no other table has."""
    figure = Figure(figsize=(8.5, 3.8), dpi=100, layout="constrained")
    axes = figure.subplots()

    def point(settings: FilterSettings, detector: DetectorSettings) -> tuple[float, float]:
        latency_us = bench.latency_us(bench.parameters(settings).lag_frames)
        return latency_us, 100 * bench.score(settings, detector).accuracy

    for kind in DETECTORS:
        detector, colour = DetectorSettings(kind), COLOURS[kind]
        axes.plot(*point(FAST, detector), "*", color=colour, markersize=13, label=f"fast, {kind}")
        points = {length: point(bench.linear(length), detector) for length in LINEAR_TAPS}
        label = f"linear, {kind}, by taps"
        axes.plot(*zip(*points.values(), strict=True), "o-", color=colour, label=label)
        for length, place in points.items():
            axes.annotate(
                str(length), place, LABEL_OFFSETS[kind], textcoords="offset points", ha="center"
            )

    yield from table_head("detector", "settings", "accuracy")
    published = best_published(bench.recordings)
    score = accuracy.total(bench.recordings, published.parameters)
    axes.plot(thesis.LATENCY_US, 100 * score.accuracy, "ks", label="published, best settings")
    yield table_row("published, best settings", published, f"{score.accuracy:.1%}")

    scores = spikeinterface_peer.scores(bench.recordings)
    best = max(scores, key=lambda choice: scores[choice].accuracy)
    for name, choice, style in (("best settings", best, "--"), ("defaults", Choice(), ":")):
        label = f"SpikeInterface, {name}"
        axes.axhline(100 * scores[choice].accuracy, color="grey", linestyle=style, label=label)
        yield table_row(label, choice, f"{scores[choice].accuracy:.1%}")

    axes.set(xlabel="spike to TTL edge, µs; SpikeInterface is offline", ylabel="accuracy, %")
    axes.set_xlim(left=0)
    axes.margins(y=0.1)
    axes.set_title(title, fontsize="medium")
    figure.legend(loc="outside right center", frameon=False)
    _save(figure, path)
    yield from ("", f"Wrote {path}")


def _save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    full = BytesIO()
    figure.savefig(full, format="png")
    path.parent.mkdir(parents=True, exist_ok=True)
    small = Image.open(full).convert("RGB").quantize(PALETTE_COLOURS, Image.Quantize.FASTOCTREE)
    small.save(path, "png", optimize=True)
