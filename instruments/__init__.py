"""Drivers for bench instruments, and a virtual bench that stands in for them."""
