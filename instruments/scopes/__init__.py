"""Oscilloscope drivers, one file for each family."""
