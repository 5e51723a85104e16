"""Arrays, and no Problem: kernels, random numbers, batches of paths, workers and least squares."""
