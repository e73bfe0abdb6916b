"""Pure functions on arrays. Nothing here reads a file or talks to an instrument."""
