"""Each format turns bytes into a grid of text."""
