"""The algorithms. Each is written once, for every model."""
