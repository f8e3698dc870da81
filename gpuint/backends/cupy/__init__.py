"""The GPU backend: CUDA kernels launched through CuPy, and cuBLAS for the dense batches."""
