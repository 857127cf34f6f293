"""Back ends: the batched operations under the search, on NumPy, numba or CUDA."""
