"""Learns a miniscope's cells, and the program by which the overlay measures them."""
