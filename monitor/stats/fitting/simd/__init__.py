"""The fast path for the Gaussian GARCH(1,1). The folder above holds its plain twin."""
