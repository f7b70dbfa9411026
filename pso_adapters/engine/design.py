"""Starting points that cover the unit cube."""

import numpy as np

DESIGNS = ("latinhypercube", "sobol", "halton", "random")
# Scrambling keeps a permutation of each prime base, gigabytes in all beyond this.
_MAX_SCRAMBLED_HALTON = 1000


def unit_design(name: str, n: int, dimension: int, rng: np.random.Generator) -> np.ndarray:
    """Draw ``(n, dimension)`` points by the named design."""
    if name == "random" or dimension == 0:
        return rng.random((n, dimension))
    if name == "latinhypercube":
        # The default start must not wait for the slow import of scipy.stats.
        strata = rng.random((n, dimension)).argsort(axis=0)
        return (strata + rng.random((n, dimension))) / n
    from scipy.stats import qmc

    seed = int(rng.integers(2**32))
    if name == "halton" and dimension > _MAX_SCRAMBLED_HALTON:
        return (qmc.Halton(dimension, scramble=False).random(n) + rng.random(dimension)) % 1
    if name == "sobol" and dimension > qmc.Sobol.MAXDIM:
        raise ValueError(f'init="sobol" takes up to {qmc.Sobol.MAXDIM} variables. Drop init.')
    if name == "halton":
        return qmc.Halton(dimension, seed=seed).random(n)
    return qmc.Sobol(dimension, seed=seed).random_base2((n - 1).bit_length())[:n]
