"""Yield, capability and gauge R&R over many runs."""
