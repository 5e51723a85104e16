"""What reproduces the paper with the library: the command, the notebook runner, and the tables."""
