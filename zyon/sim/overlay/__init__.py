"""The mock overlay: the gateware's behaviour, in software."""
