"""The hot stages, once for each of NumPy, Numba and CuPy."""
