"""The built-in procedures, one file each, and the boards that they know."""
