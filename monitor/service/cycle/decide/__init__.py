"""Step 4 of a cycle: derive what should be so, and compare it with what is stored. Only `details` reads."""
