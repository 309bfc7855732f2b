"""Each stage's time from a spike to its pulse, for the first and the last channel of a frame."""

from benchmarks.tables import table_head, table_row
from tests.fixtures.latency import measure_latency
from zyon.abi.profile import BIOCAM_X

LOADS = (("alone", 1, 2), ("1 million detections a second", 56, 2), ("a full budget", 34, 6))


def report() -> list[str]:
    first, last = (measure_latency(channel) for channel in (0, BIOCAM_X.channels - 1))
    return [
        *table_head("stage, in µs", "first channel of a frame", "last channel"),
        *(table_row(name, f"{first[name]:.1f}", f"{last[name]:.1f}") for name in first),
        table_row(
            "**in all** (target 500, aim 350; published 1872)",
            *(f"**{sum(stages.values()):.1f}**" for stages in (first, last)),
        ),
        "",
        *table_head(
            "a unit, on the first channel", "spikes in its frame", "classifiers each", "µs"
        ),
        *(
            table_row(
                name,
                spikes,
                each,
                f"{sum(measure_latency(0, BIOCAM_X, each, spikes).values()):.1f}",
            )
            for name, spikes, each in LOADS
        ),
    ]
