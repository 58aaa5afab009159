"""A firm's own VaR."""

REPORTED = "reported:"
"""What the name of such a model begins with."""
