"""Private: the adapter for Optuna."""
