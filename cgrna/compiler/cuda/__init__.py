"""The GPU back end: kernels as CUDA C, and a whole program as one launch through CuPy."""
