"""The paths of a Problem: stepping, roll-outs, training rows and sample paths."""
