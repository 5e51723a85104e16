"""Maintaining the repository: its committed results and executed notebooks."""
