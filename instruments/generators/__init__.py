"""Function generator drivers, one file for each family."""
