"""Private: spending a budget on a function."""
