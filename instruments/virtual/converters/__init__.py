"""Boards that digitise their own output, as they talk on the wire."""
