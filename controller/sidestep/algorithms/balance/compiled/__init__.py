"""The optimiser's inner loops, compiled by Numba and cached. They release the GIL."""
