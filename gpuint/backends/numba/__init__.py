"""The tuned CPU backend: compiled kernels that release the GIL, on a pool of threads."""
