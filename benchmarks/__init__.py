"""Speed as a ratio to peers in the same run, and the accuracy that goes with it. Run them with `make bench`."""
