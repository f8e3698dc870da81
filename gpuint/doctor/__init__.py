"""Which backends work here, checked against a slow reference."""
