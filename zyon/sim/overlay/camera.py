"""The words that a camera would put on the link, for the mock's capture."""

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.abi.registers import LINK_DATA_BITS


def link_words(profile: ArrayProfile, control_bits: int, count: int) -> Records:
    """As LINK_CAPTURE gives them. Their data is noise."""
    numbers = np.arange(count, dtype=np.uint64)
    period_words = profile.word_clock_mhz * 1e6 / profile.rate_hz
    data_words = -(-profile.channels * profile.sample_bits // LINK_DATA_BITS)
    in_frame = (numbers % period_words < data_words).astype(np.uint64)
    noise = np.random.default_rng(0).integers(1 << LINK_DATA_BITS, size=count, dtype=np.uint64)
    return numbers << np.uint64(32) | in_frame * np.uint64(control_bits << LINK_DATA_BITS) | noise
