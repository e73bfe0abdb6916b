"""Function generator twins, one file for each family."""
