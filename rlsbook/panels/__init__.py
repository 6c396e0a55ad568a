"""Rolling regressions over the rows of a table."""
