"""Oscilloscope twins, one file for each family."""
