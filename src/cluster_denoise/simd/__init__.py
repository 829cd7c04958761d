"""Compiling with Numba, and a vector type (SIMD) for the kernels."""
