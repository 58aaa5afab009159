"""A source in, dated values out."""
