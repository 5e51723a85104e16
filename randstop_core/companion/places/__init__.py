"""Which notebook makes what, where the project's files are, and how to write one safely."""
