"""Starting points for descents near the record, in other basins than those already seen."""

import numpy as np

from ...engine import checks, ranking
from ...engine.search import Search
from ...engine.state import Proposal, Results, State

_KEPT = 24
_SCREENED = 32
# Points closer than this share of the box on every axis count as one basin.
_SAME = 5e-3
_CROSSED_SHARE = 0.4


class Minima:
    """The best distinct points at which searches have ended, best first."""

    def __init__(self, dimension: int) -> None:
        self.x, self.score = np.empty((0, dimension)), np.empty(0, complex)

    def add(self, state: State, x: np.ndarray, score: complex) -> None:
        same = self.is_near(state, x[None])[0]
        if ranking.is_informative(score) and not (self.score[same] <= score).any():
            scores = np.append(self.score[~same], score)
            order = scores.argsort(kind="stable")[:_KEPT]
            self.x, self.score = np.vstack([self.x[~same], x])[order], scores[order]

    def is_near(self, state: State, x: np.ndarray) -> np.ndarray:
        """Shape ``(n, minima)``."""
        return (np.abs(x[:, None] - self.x) < _SAME * state.box.width).all(axis=2)


class Screening(Search):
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
    count = min(4 * _SCREENED, checks.batch_limit(known.size))
    picks = (rng.random((3, count)) ** [[4], [1.5], [1.5]] * len(known)).astype(int)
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


def random_points(state: State, count: int, first: np.ndarray) -> np.ndarray:
    """Points of the starting range, which along open axes is only a guess, and is overstepped."""
    box, x = state.box, state.uniform(count)
    is_open = box.upper - box.lower > 2 * box.width
    if is_open.any():
        middle, stretch = (box.start_lower + box.start_upper) / 2, 3 ** state.rng.random((count, 1))
        x = np.where(is_open, middle + stretch * (x - middle), x)
        if state.rng.random() < 0.5:
            # The first point's sizes may be a better hint than its place.
            scaled = first * np.exp(state.rng.standard_normal(x.shape))
            x = np.where(is_open & (first != 0), scaled, x)
    return x
