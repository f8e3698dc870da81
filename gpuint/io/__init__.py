"""Reading what users bring: networks, demand and saved plans."""
