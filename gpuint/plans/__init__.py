"""Solves a plan for a batch of evaders: distances, probabilities, values, visits and least-cost trees."""
