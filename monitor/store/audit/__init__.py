"""Who did what, who is logged in, and which cycles ran."""
