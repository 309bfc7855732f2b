"""Routines and runs, and what clients read of them."""
