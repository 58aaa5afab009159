"""Choose the active VaR model, write events, and deliver them."""
