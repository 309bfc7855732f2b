"""Formal proofs of the gateware's safety, for every input and for all time: docs/proofs.md."""
