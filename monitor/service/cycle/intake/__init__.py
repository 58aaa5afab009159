"""Step 2 of a cycle: load what is stored, and work out what the config and the pull change in it."""
