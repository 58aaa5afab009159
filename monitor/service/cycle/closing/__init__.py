"""What a cycle does once every instrument is stored: check limits, and tell of the whole book."""
