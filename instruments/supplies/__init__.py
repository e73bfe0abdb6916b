"""Power supply drivers, one file for each family."""
