"""Networks from edge lists and graph formats, and the way in for all others."""
