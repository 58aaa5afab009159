"""Check each instrument's limits against what is stored, record their use, and raise their alerts."""
