"""Sockets: from bytes on the wire to a command, and back."""
