"""Step the rules through days, and say which alerts and switches follow. All of it is pure."""
