"""Many solves over a grid of settings, in this process or on Dask, safe against sudden death."""
