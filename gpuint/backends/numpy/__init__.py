"""The backend that needs only NumPy and SciPy."""
