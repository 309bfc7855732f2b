"""Drivers for our logic: its registers, and what it keeps in DDR."""
