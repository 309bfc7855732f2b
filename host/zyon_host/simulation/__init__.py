"""Serves a simulated board, for `zyon sim` and `connect("sim")`."""
