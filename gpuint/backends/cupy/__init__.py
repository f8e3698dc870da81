"""The GPU backend: CUDA kernels launched through CuPy."""
