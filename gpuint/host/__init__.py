"""One plan solved from scratch on the CPU, with SciPy or with compiled kernels. Every backend has such a host."""
