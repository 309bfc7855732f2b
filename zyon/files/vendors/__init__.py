"""Other vendors' samples, read through SpikeInterface."""
