"""The integer step, compiled with Numba. Importing any of these modules loads it."""
