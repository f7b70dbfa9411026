"""Private: the adapter for SciPy."""
