"""Tells a simulated run when a board's daemon could not have kept up with it."""

import numpy as np

from zyon.protocol.blocks import Block

# CPU0's time for each, by the estimate in docs/benchmarks.md.
SPIKE_S, SPIKE_ON_CARD_S, SAMPLE_S, DDR_READ_S = 1.0e-6, 1.2e-6, 0.24e-6, 0.55e-6
_CHANNELS_A_READ = 16
# A burst that is served this late has only been delayed.
MOST_BEHIND_S = 0.5


class BoardLoad:
    """Adds up how far behind a board would have fallen."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._behind_s = self._worst_s = 0.0
        self._spikes_s = self._samples_s = 0.0  # Since it was last level.
        self._for_spikes = True

    def add(self, block: Block, on_card: bool) -> None:
        spikes_s = (len(block.spikes) + len(block.units)) * (SPIKE_S + SPIKE_ON_CARD_S * on_card)
        samples_s = block.waveforms["counts"].size * (SAMPLE_S + DDR_READ_S)
        for samples in filter(None, (block.samples, block.field)):
            reads = np.count_nonzero(np.diff(samples.channels // _CHANNELS_A_READ)) + 1
            samples_s += (
                samples.counts.size * SAMPLE_S + len(samples.counts) * int(reads) * DDR_READ_S
            )
        block_s = (block.end_frame - block.first_frame) / self._rate_hz
        self._behind_s = max(self._behind_s + spikes_s + samples_s - block_s, 0.0)
        self._spikes_s = self._spikes_s + spikes_s if self._behind_s else 0.0
        self._samples_s = self._samples_s + samples_s if self._behind_s else 0.0
        if self._behind_s > self._worst_s:
            self._worst_s, self._for_spikes = self._behind_s, self._spikes_s > self._samples_s

    def warnings(self) -> list[str]:
        if self._worst_s <= MOST_BEHIND_S:
            return []
        what, remedy = "samples and waveforms", "take fewer, or channels that are neighbours"
        if self._for_spikes:
            what, remedy = "spikes", "raise the threshold, or mask noisy channels"
        return [
            f"by estimate, a board would fall {self._worst_s:.1f} s behind with these {what}, "
            f"and lose some if that went on; {remedy}"
        ]
