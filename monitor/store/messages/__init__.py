"""Events on their way, and what each channel has heard."""
