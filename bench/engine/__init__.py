"""Runs a procedure on a station, from the first command to the saved record."""
