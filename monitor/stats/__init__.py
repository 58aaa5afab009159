"""Arrays in, numbers out. Only the modules that fit or simulate import Numba."""
