"""Private: SciPy's local solvers, as searches that ask and are told."""
