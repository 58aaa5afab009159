"""VaR and ES, and their backtests."""
