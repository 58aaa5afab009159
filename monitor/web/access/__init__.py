"""Who may ask, under which name, and for what."""
