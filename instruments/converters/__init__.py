"""Drivers for boards that digitise their own output."""
