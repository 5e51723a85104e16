"""Running the notebooks, and copying them out for a class."""
