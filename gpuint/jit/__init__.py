"""What compiled code is built from: Numba's options, arrays as pointers, SIMD vectors, BLAS and a heap."""
