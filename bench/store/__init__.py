"""Run folders, and the index over them."""
