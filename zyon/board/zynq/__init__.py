"""The chip: its clocks, its physical memory, and loading its logic."""
