"""Stimulus, ranging, settling and capture: the only code that drives instruments."""
