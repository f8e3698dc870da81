"""Ways to choose a plan, and the result that they give."""
