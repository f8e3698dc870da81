"""Results, and the writing and reading of what users keep."""
