"""The compiled kernel. It is written for LLVM directly, since Numba is slow to start."""
