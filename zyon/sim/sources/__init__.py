"""The import paths that the manual gives for simulated signals. They are released, and stay."""
