"""Settings: what they are, how the file is read, and how a mistake in it is explained."""
