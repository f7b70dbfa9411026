"""Starting points for descents near the record, in other basins than those already seen."""

import numpy as np

from ...engine import ranking
from ...engine.search import WaitingSearch
from ...engine.state import Proposal, Results, State

_KEPT = 24
_SCREENED = 32
# Points closer than this share of the box on every axis count as one basin.
_SAME = 5e-3
_CROSSED_SHARE = 0.4


class Minima:
    """The best distinct points at which searches have ended, best first."""

    def __init__(self, dimension: int) -> None:
        self.x, self._score = np.empty((0, dimension)), np.empty(0, complex)

    def add(self, state: State, x: np.ndarray, score: complex) -> None:
        same = self.is_near(state, x[None])[0]
        if ranking.is_informative(score) and not (self._score[same] <= score).any():
            scores = np.append(self._score[~same], score)
            order = scores.argsort(kind="stable")[:_KEPT]
            self.x, self._score = np.vstack([self.x[~same], x])[order], scores[order]

    def is_near(self, state: State, x: np.ndarray) -> np.ndarray:
        """Shape ``(n, minima)``."""
        return (np.abs(x[:, None] - self.x) < _SAME * state.box.width).all(axis=2)


class Screening(WaitingSearch):
    """Evaluates one batch, of which only the best point matters."""

    def __init__(self, x: np.ndarray) -> None:
        super().__init__(x[0])
        self._x = x

    def _next(self, state: State) -> Proposal:
        return Proposal(self._x, exact=True)

    def _learn(self, state: State, asked: np.ndarray, results: Results) -> None:
        self.close()


def differential_hops(state: State, minima: Minima) -> np.ndarray:
    """Differential steps among minima, which tend to land near other minima."""
    rng, known = state.rng, minima.x
    picks = (rng.random((3, 4 * _SCREENED)) ** [[4], [1.5], [1.5]] * len(known)).astype(int)
    base, one, other = known[picks]
    crossed = np.where(rng.random(base.shape) < rng.random((len(base), 1)), one, base)
    x = np.where(rng.random((len(base), 1)) < _CROSSED_SHARE, crossed, base + one - other)
    x = x[(state.box.snap(x) == x).all(axis=1) & ~minima.is_near(state, x).any(axis=1)]
    return x[:_SCREENED]


def mutant_of_best(state: State) -> np.ndarray:
    """The best point with a few coordinates moved: integers to a neighbour, if there are any."""
    box, rng = state.box, state.rng
    pool = np.flatnonzero(box.integer) if box.integer.any() else np.arange(box.dimension)
    axes = rng.permutation(pool)[: rng.geometric(0.5)]
    x = state.best.copy()
    neighbour = x + rng.choice([-1, 1], len(x)) * rng.geometric(0.7, len(x))
    is_near = box.integer.copy()
    is_near[box.categories] = False
    x[axes] = np.where(is_near, neighbour, state.uniform(1)[0])[axes]
    return x
