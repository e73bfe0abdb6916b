"""Power supply twins, one file for each family."""
