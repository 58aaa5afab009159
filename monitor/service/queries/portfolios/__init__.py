"""Why a VaR is what it is, and what it would be. Each answer follows from the stored data and settings now in force."""
