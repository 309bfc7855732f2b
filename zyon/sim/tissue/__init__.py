"""Simulated tissue, with known ground truth. See docs/tissue.md."""
