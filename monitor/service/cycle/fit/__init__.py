"""Step 3 of a cycle: work out which windows lack a result, and fit them."""
