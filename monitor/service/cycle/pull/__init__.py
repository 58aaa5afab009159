"""Step 1 of a cycle: get each instrument's values from its source. Nothing is stored yet."""
