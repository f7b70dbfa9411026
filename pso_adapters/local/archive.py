"""The local minima of a run, and how many independent starts have led to each.

It alone says when two values are the same, and when two points are.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np

from ..engine import ranking
from ..engine.box import FAR
from .contract import End, Ending, Iteration
from .precision import Precision

# Minima that are kept, at most; and their coordinates, for memory's sake.
_KEPT, _COORDINATES = 200, 10**6
# Share of a value within which another is the same: descents from different sides agree so far.
_SAME_VALUE = 1e-7
# Errors within which they are. Under heavy noise it is fewer, or all values would be the same.
_ERRORS, _ERRORS_UNDER_NOISE = 10, 3
# Share of its gap to the best within which a poor minimum is known, if it was left unfinished.
_ROUGHLY = 0.1
# Share of a minimum's radii, and of its value, within which a descent has arrived there.
_ARRIVED, _ARRIVED_VALUE = 0.3, 2e-3
# A descent is heading for a minimum if its model foresees the gap to it within the first share,
# and its place within the second share of the distance.
_FORESEEN, _AIMED = 0.4, 0.4
# Starts that must have gone all the way first. The floor of a funnel may hold many minima.
_CONFIRMED = 2
# A minimum's usual radii in its reach, within which a descent that comes nearer will end there.
REACH = 10


@dataclass(eq=False)
class Minimum:
    """Where a descent has ended, and the independent starts that have led there."""

    x: np.ndarray
    score: complex
    ending: Ending
    hits: int = 0

    @property
    def radii(self) -> np.ndarray:
        assert self.ending.radii is not None
        return self.ending.radii

    @property
    def is_finished(self) -> bool:
        return self.ending.flat is not None


class Archive:
    """`minima` are best first. `starts` counts all independent ones, wherever they led."""

    def __init__(self, dimension: int) -> None:
        self.minima: list[Minimum] = []
        self.starts, self.precision = 0, Precision()
        # Mask of the variables that have no effect anywhere, and so tell no points apart.
        self.idle = np.zeros(dimension, bool)
        # Starts that led to the best value, and those that led to where no other start has.
        self.hits = self.singles = 0
        # Further places at which starts have found that value, if others have found worse ones.
        self.equals = 0
        # The best value that an independent start has reached.
        self.baseline = ranking.FAILED
        self._x, self._radii, self._reaches = np.empty((3, 0, dimension))
        self._slack, self.additions = 0.0, 0

    def tie(self, value: float) -> float:
        """The difference from `value` that rounding, noise or a tolerance can make."""
        precision = self.precision
        floor = precision.floor if abs(value) <= precision.floor else 0.0
        errors = _ERRORS_UNDER_NOISE if precision.is_noisy(value) else _ERRORS
        return max(precision.negligible(value, _SAME_VALUE, errors), self._slack, floor)

    def is_better(self, score: complex, other: complex) -> bool:
        """Whether `score` is better than the `other` by more than a tie."""
        if score.real or not math.isfinite(score.imag):
            return ranking.improves(ranking.standing(score), other, _SAME_VALUE)
        return ranking.improves(score, other, 0, self.tie(score.imag))

    def level_with(self, score: complex) -> list[Minimum]:
        """The finished minima that are as good as `score`."""
        count = bisect_right(self.minima, False, key=lambda one: self.is_better(score, one.score))
        return [one for one in self.minima[:count] if one.is_finished]

    def is_isolated(self, minimum: Minimum) -> bool:
        """Whether it is a minimum in earnest: not on a plateau, nor on the way to infinity."""
        flat, is_degenerate = minimum.ending.flat, minimum.ending.is_degenerate
        return flat is not None and not is_degenerate and not (flat & ~self.idle).any()

    def add(self, x: np.ndarray, score: complex, ending: Ending, is_start: bool) -> None:
        """Keep where a search has ended. `ending.radii` say how far off a point is the same."""
        assert ending.radii is not None
        new, near = Minimum(x, score, ending, int(is_start)), self._near(x, ending.radii)
        self.starts, self.additions = self.starts + is_start, self.additions + 1
        if ending.flat is not None:
            self.idle = self.idle & ending.flat
        if is_start and ranking.is_better(score, self.baseline):
            self.baseline = score
        if ranking.is_informative(score):
            rivals = [self.minima[row] for row in near.nonzero()[0]]
            if (kept := self._merged(new, rivals)) is not None:
                minima = [one for one in self.minima if one not in rivals] + [kept]
                minima.sort(key=lambda one: (one.score.real, one.score.imag))
                self.minima = minima[: max(min(_KEPT, _COORDINATES // len(x)), 2)]
                self._x = np.array([one.x for one in self.minima])
                self._radii = np.array([one.radii for one in self.minima])
                self._reaches = np.array([one.ending.reach for one in self.minima])
        self.recount()

    def join(self, minimum: Minimum, is_start: bool) -> None:
        """Count a descent that was left on its way to a known `minimum`."""
        minimum.hits, self.starts = minimum.hits + is_start, self.starts + is_start
        self.recount()

    def recount(self) -> None:
        if not self.minima:
            return
        self._slack = 2 * self.minima[0].ending.slack
        level = self.level_with(self.minima[0].score)
        # Rounding can hide that a model has collapsed, so one descent that has seen it is believed.
        is_sound = not any(one.ending.is_degenerate for one in level)
        # All points of a plateau have one value, so there only starts that end at one point agree.
        self.hits = sum(
            one.hits if is_sound and self.is_isolated(one) else max(one.hits - 1, 0)
            for one in level
        )
        repeated = sum(one.hits for one in self.minima if one.hits > 1 or one in level)
        self.singles = self.starts - repeated
        has_worse = any(one.hits and one.is_finished for one in self.minima if one not in level)
        # Along a level valley each start has a place of its own, and all of them are one basin.
        has_basins = any(one.hits > 1 and self.is_isolated(one) for one in level)
        self.equals = has_worse * has_basins * (sum(one.hits > 0 for one in level) - 1)

    def hits_at(self, score: complex) -> int:
        """The independent starts that have led to a minimum as good as `score`."""
        return self.hits if self.hits and not self.is_better(score, self.minima[0].score) else 0

    def hits_within(self, score: complex, rtol: float, atol: float) -> int:
        """The starts that have led to a worse minimum, but within these tolerances of `score`."""
        return sum(
            one.hits
            for one in self.minima
            if not ranking.improves(score, one.score, rtol, atol)
            and self.is_better(score, one.score)
            and (not one.is_finished or self.is_isolated(one))
        )

    def heading_for(self, iteration: Iteration, must_arrive: bool = False) -> Minimum | None:
        """The known minimum at which a descent is bound to end, if there is one.

        It need not go on, as in Rinnooy Kan and Timmer's multi-level single linkage. From afar,
        close minima look like one, so a descent that is to list them `must_arrive`.
        """
        x, value, step, gain = iteration
        if not self.minima:
            return None
        # In radii. An idle variable, and one without a radius, counts for nothing.
        radii = self._radii if must_arrive else np.maximum(self._radii, self._reaches / REACH)
        units = np.where(self.idle, 0, 1 / (radii + 1 / FAR))
        distances = (np.abs(self._x - x) * units).max(axis=1)
        known, distance = self.minima[row := int(distances.argmin())], distances.min()
        gap, tie = value - known.score.imag, self.tie(known.score.imag)
        if not (self.is_isolated(known) and gap >= -tie) or gain > (1 + _FORESEEN) * gap + tie:
            return None
        if distance <= _ARRIVED and gap <= _ARRIVED_VALUE * self.precision.size(value) + tie:
            return known
        if must_arrive or step is None or known.hits < _CONFIRMED:
            return None
        # Its model must point there, from nearer than any other minimum is.
        others = np.delete((np.abs(self._x - known.x) * units[row]).max(axis=1), row)
        miss = (np.abs(x + step - known.x) * units[row]).max()
        is_aimed = miss <= _AIMED * distance and gain >= (1 - _FORESEEN) * gap
        is_near = ((np.abs(x - known.x) <= self._reaches[row]) | self.idle).all()
        is_drawn = is_aimed or (is_near and miss < distance)
        return known if is_drawn and 2 * distance < others.min(initial=np.inf) else None

    def is_known(self, x: np.ndarray) -> np.ndarray:
        """Mask of the ``(n, D)`` points that lie at one of the better minima."""
        gaps = np.abs(x[:, None] - self._x[:24])
        return np.asarray(((gaps <= self._radii[:24]) | self.idle).all(axis=2).any(axis=1))

    def listed(self, x: np.ndarray, score: complex) -> list[Minimum]:
        """The answer `x`, and then the other minima. Noise stops a descent anywhere."""
        near = self._near(x, np.inf) | self.precision.is_noisy(score.imag)
        pairs = list(zip(self.minima, near.tolist(), strict=True))
        same = [one for one, is_near in pairs if is_near and not self.is_better(score, one.score)]
        others = [self._at_rest(one) for one, is_near in pairs if not (is_near or one.score.real)]
        others.sort(key=lambda one: one.score.imag)
        answer = Minimum(x, score, Ending(End.CUT_SHORT), sum(one.hits for one in same))
        kept: list[Minimum] = []
        # A descent may have underrated its radii, so here the wider of two count.
        for one in filter(self.is_isolated, others):
            twin = next((other for other in (*same, *kept) if self._is_twin(one, other)), None)
            if twin is None:
                kept.append(replace(one))
            else:
                (twin if twin in kept else answer).hits += one.hits
        return [answer, *kept]

    def _at_rest(self, one: Minimum) -> Minimum:
        """The minimum itself, if its descent's best point is a probe's on another slope."""
        x, score = one.ending.last or (one.x, one.score)
        is_elsewhere = (np.abs(x - one.x) > one.radii).any() and self.is_better(one.score, score)
        return replace(one, x=x, score=score) if is_elsewhere and not score.real else one

    def _is_twin(self, one: Minimum, other: Minimum) -> bool:
        is_near = np.abs(one.x - other.x) <= np.maximum(one.radii, other.radii)
        return bool((is_near | self.idle).all()) and not self.is_better(other.score, one.score)

    def _near(self, x: np.ndarray, radii: np.ndarray | float) -> np.ndarray:
        """Mask of the minima that are at `x`, by their own radii and by these."""
        is_near = np.abs(self._x - x) <= np.minimum(self._radii, radii)
        return np.asarray((is_near | self.idle).all(axis=1))

    def _merged(self, new: Minimum, rivals: list[Minimum]) -> Minimum | None:
        """One minimum for `new` and the `rivals` at its place; None if those stay as they are."""
        if not rivals:
            return new
        old = rivals[0]
        better, worse = (new, old) if ranking.is_better(new.score, old.score) else (old, new)
        gap = better.score.imag - self.minima[0].score.imag
        is_same = not self.is_better(better.score, worse.score) or (
            not worse.score.real and worse.score.imag - better.score.imag <= _ROUGHLY * gap
        )
        if is_same and better.is_finished < worse.is_finished:
            better.ending = worse.ending
        better.hits += worse.hits * is_same
        return new if better is new else None
