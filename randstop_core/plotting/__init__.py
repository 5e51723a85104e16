"""The pictures of `randstop_core.plots` that have a file of their own. Users import them from there."""
