"""The cycle. `run` shows its steps in order."""
