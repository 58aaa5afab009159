"""Find the table in a grid, and the series in the table."""
