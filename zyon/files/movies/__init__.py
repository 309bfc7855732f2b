"""Reads calcium movies: TIFF, AVI, NumPy, and the pictures of a recording."""
