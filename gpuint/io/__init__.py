"""Reading networks and evaders, and storing files safely."""
