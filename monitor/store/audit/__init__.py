"""Who did what, and which cycles ran."""
