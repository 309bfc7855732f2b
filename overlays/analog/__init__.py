"""The analogue outputs: their waveforms, and the DAC that gives them."""
