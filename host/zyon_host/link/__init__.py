"""The way to a board: its address, the keys, the handshake, and one request at a time."""
