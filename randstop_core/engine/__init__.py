"""Batches of paths, their random numbers, and the kernels that move them. The speed tricks live here."""
