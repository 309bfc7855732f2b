import socket

import pytest


@pytest.fixture(autouse=True)
def _offline_and_in_small_pieces(here, monkeypatch):
    def refuse(*arguments):
        pytest.fail("a library went for the network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    # So that a small recording crosses from piece to piece, as a long one does.
    monkeypatch.setattr("zyon.mapped.CHUNK_ROWS", 37)
    monkeypatch.setattr("zyon_host.export.csv_files._CELLS_AT_ONCE", 100)
