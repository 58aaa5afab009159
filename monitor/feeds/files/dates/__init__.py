"""From the text of dates to trading days."""
