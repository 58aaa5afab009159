"""Maximum likelihood for ARMA-GARCH models, on many windows at once."""
