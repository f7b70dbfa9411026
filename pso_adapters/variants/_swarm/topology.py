"""Who informs whom (Binkley, section 2.5.4)."""

import math
from functools import lru_cache

import numpy as np

from ...engine.state import State

TOPOLOGIES = ("global", "ring", "von_neumann")


@lru_cache(maxsize=16)
def neighbours(topology: str, size: int) -> np.ndarray:
    """Indices of shape ``(size, k)``: each particle itself, then its neighbours."""
    index = np.arange(size)[:, None]
    if topology == "global":
        return (index + np.arange(size)) % size
    if topology == "ring":
        return (index + np.array([0, -1, 1])) % size
    columns = max(k for k in range(1, math.isqrt(size) + 1) if size % k == 0)
    if columns == 1:
        # A prime count fills no rectangle, so wind the rows into a helix.
        stride = math.isqrt(size)
        return (index + np.array([0, -1, 1, -stride, stride])) % size
    row, column = np.divmod(index, columns)
    beside = row * columns + (column + np.array([0, -1, 1])) % columns
    return np.hstack([beside, (index + np.array([-columns, columns])) % size])


def best_among(state: State, informants: np.ndarray) -> np.ndarray:
    """The best personal best in each row of ``(size, k)`` particle indices."""
    winner = state.pbest_score[informants].argmin(axis=1)
    return state.pbest.take(informants[state.everyone, winner], axis=0)


def neighbourhood_best(state: State, topology: str) -> np.ndarray:
    """Each particle's attractor: shape ``(D,)`` if they share one, else ``(size, D)``."""
    if topology == "global":
        return state.pbest[state.pbest_score.argmin()]
    return best_among(state, neighbours(topology, state.size))
