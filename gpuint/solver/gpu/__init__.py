"""Passes over the evaders on a GPU, alone or beside the CPU."""
