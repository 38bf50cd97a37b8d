"""Linear algebra on large sparse matrices: threaded products, eigenpairs and linear systems."""
