"""Relay board twins, one file for each family."""
