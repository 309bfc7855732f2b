"""Sorts each frame's detections into units, bit for bit as zyon.dsp.sorter."""
