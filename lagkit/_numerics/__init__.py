"""Compiled kernels, and linear algebra on large sparse matrices."""
