"""Moves of two variables at once that leave the objective's steepest trend unchanged.

A penalty on a total, such as a demand to meet or a budget to keep, puts every good point in a
crease. No single variable can move out of it and gain, but one can take over from another.
"""

import numpy as np

from ...engine import checks, ranking
from ...engine.search import Search
from ...engine.state import Proposal, Results, State
from .._swarm.operators import along_axes

_BATCH = 12
# The part of the moves that change one variable alone, as Ji and Zhang's mutation does.
_SINGLE = 0.15
# Failures per variable after which it ends.
_IDLE = 25


class Trend(Search):
    """The slopes at a random point, where a penalty dwarfs the rest of the objective."""

    def __init__(self, state: State) -> None:
        box = state.box
        self._point = box.snap(state.uniform(1))[0]
        super().__init__(self._point)
        steps = np.where(box.integer, 1, 1e-6 * box.width)
        self._steps = np.where(self._point + steps > box.upper - 0.5 * box.integer, -steps, steps)
        self._scores = np.empty(0, complex)
        self.slopes = np.zeros(box.dimension)

    def _next(self, state: State) -> Proposal:
        n, done = len(self._point), len(self._scores)
        # Axis -1 stands for the point itself.
        axes = np.arange(done, min(done + checks.batch_limit(n), n + 1)) - 1
        moved = self._point[axes] + self._steps[axes] * (axes >= 0)
        return Proposal(along_axes(self._point, axes, moved), exact=True)

    def _learn(self, state: State, asked: np.ndarray, results: Results) -> None:
        self._scores = score = np.append(self._scores, results.score)
        if len(score) > len(self._point):
            level = score.real if score[0].real > 0 else score.imag
            with np.errstate(all="ignore"):
                self.slopes = np.nan_to_num(
                    (level[1:] - level[0]) / self._steps, posinf=0, neginf=0
                )
            self.close()


class ExchangeSearch(Search):
    """Tries exchanges from its best point until they have long failed."""

    def __init__(self, start: np.ndarray, score: complex, slopes: np.ndarray) -> None:
        super().__init__(start, score)
        self._slopes, self._mark, self._marked_at = slopes, score, 0

    def _next(self, state: State) -> Proposal:
        box, rng, x, n = state.box, state.rng, self.best, len(self.best)
        count = min(max(_BATCH, self.workers // 2), checks.batch_limit(n))
        draws = rng.random((5, count))
        one = (draws[0] * n).astype(int)
        other = (one + 1 + (draws[1] * (n - 1)).astype(int)) % n
        # Half go anywhere along the axis or onto a wall, and half take steps of many sizes.
        far = box.near_lower[one] + (1.2 * draws[2] - 0.1) * box.width[one]
        near = x[one] + rng.standard_normal(count) * box.width[one] * 10 ** (-1 - 3 * draws[2])
        place = np.where(draws[3] < 0.5, far, near).clip(box.lower[one], box.upper[one])
        with np.errstate(all="ignore"):
            rate = np.nan_to_num(-self._slopes[one] / self._slopes[other], posinf=0, neginf=0)
            rate *= draws[4] > _SINGLE
            wanted = x[other] + rate * (place - x[one])
            granted = wanted.clip(box.lower[other], box.upper[other])
            place = np.where(granted == wanted, place, x[one] + (granted - x[other]) / rate)
        points = along_axes(x, other, granted)
        points[np.arange(count), one] = place
        return Proposal(points)

    def _learn(self, state: State, asked: np.ndarray, results: Results) -> None:
        gap = self.best_score.imag - state.best_score.imag if self.best_score.real == 0 else 0
        if ranking.improves(self.best_score, self._mark, 1e-7, 0.02 * gap):
            self._mark, self._marked_at = self.best_score, self.spent
        elif self.spent - self._marked_at > _IDLE * len(self.best):
            self.close()
