"""Other vendors' samples."""
