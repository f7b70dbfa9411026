"""Private: the adapter for scikit-learn."""
