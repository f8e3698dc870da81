"""What concerns the machine: its memory and cores, threads, signals, and the connection to Dask."""
