"""Networks, evaders and problems: checked, immutable data."""
