"""Learns a miniscope's cells, and the program by which the overlay measures them."""

from zyon.extras import check_installed

# At once, rather than after a minute of watching.
check_installed("learning cells", "scipy", "skimage", "sklearn")
