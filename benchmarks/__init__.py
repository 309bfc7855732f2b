"""Measurements of Zyon. `make bench` runs them all."""
