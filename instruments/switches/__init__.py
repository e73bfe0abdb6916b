"""Relay board drivers, one file for each family."""
