"""What has been measured of the objective. Every kind of search reads this one record."""

import math

import numpy as np

from ...engine import ranking
from ...engine.state import Results, State
from ...local.contract import Ending
from ...local.precision import Precision, span_of
from ...local.search import first_scale

# A variable whose size is below this share of its bounds is not measured by them.
GENEROUS = 0.01
# Bounds this many times a variable's size are taken to stand for none, whatever lies out there.
BOUNDLESS = 1e4
# Differences are of little use where the error is this share of the values.
_NOISY = 1e-3


class Findings:
    """It begins with what the starting sample and the user's `x0` show."""

    def __init__(self, state: State, sample: Results) -> None:
        n, values = state.box.dimension, sample.score.imag
        self._values = np.sort(values[np.abs(values) < 1e150])
        self.precision = Precision(span=span_of(values))
        # The record at which it was last measured in full, and the scale of each variable there
        # if that is less than the box suggests.
        self.gauged, self.scale = ranking.FAILED, np.full(n, np.inf)
        self.is_gauged = False
        # The errors of the constraints, and what can be gained within their tolerances.
        self.errors: np.ndarray | None = None
        self.slack = 0.0
        # It is a sum of terms in one variable each.
        self.is_additive = False
        # The record lies on a kink, as a penalty or the largest of many errors makes.
        self.is_kinked = False
        # Masks of the variables that have no effect where a descent last ended at the record, and
        # that have none anywhere; and the last record from which no way off was found.
        self.flat, self.idle, self.plateau = np.zeros(n, bool), np.zeros(n, bool), ranking.FAILED
        # A point that suggests scales, its score, and the size of each variable there; infinite
        # where it suggests none. Sizes are those of `x0`, or distances from a wall that paid.
        self.hint, self.hint_score, self.sizes = state.best, ranking.FAILED, np.full(n, np.inf)
        if state.n_given:
            self.hint, self.hint_score = sample.x[0], sample.score.item(0)
            self.sizes = np.abs(self.hint)

    def take(self, assumed_scale: np.ndarray, found: Ending) -> None:
        """Keep what a gauge has found."""
        self.precision, self.is_gauged = found.precision or self.precision, True
        if found.scale is not None:
            self.scale = np.where(found.scale < assumed_scale, found.scale, np.inf)

    def take_from_constrained(self, state: State, score: complex, found: Ending) -> None:
        """Keep what a descent under constraints has measured, unless far from the record."""
        is_near = not ranking.improves(state.best_score, score, 1e-3, 2 * found.slack)
        if found.errors is not None and (is_near or self.errors is None):
            self.errors, self.precision = found.errors, found.precision or self.precision
        if is_near and found.flat is not None:
            self.slack = 2 * found.slack

    def error(self, score: complex) -> float:
        return self.precision.error(score.imag) if math.isfinite(score.imag) else 0.0

    def improves(self, score: complex, other: complex, rtol: float, errors: float = 2) -> bool:
        """Whether `score` is better than `other` by more than rounding or noise can make it."""
        if score.real or not math.isfinite(score.imag):
            return ranking.improves(ranking.standing(score), other, rtol)
        negligible = self.precision.negligible(score.imag, rtol, errors)
        return ranking.improves(score, other, 0, max(negligible, self.slack))

    def spread(self, record: complex) -> float:
        """How far the better values of the starting sample are from the `record`."""
        values = self._values
        return float(values[len(values) // 4] - record.imag) if values.size else math.inf

    def is_noisy(self, record: complex) -> bool:
        """Whether the error hides much of what is left to gain."""
        if not self.precision.measured or not math.isfinite(record.imag):
            return False
        spread = abs(self.spread(record))
        # Near a minimum of zero, a double's own error is as large as the value.
        rounding = 1e-9 * min(spread, 1e3)
        return self.error(record) > max(_NOISY * min(abs(record.imag), spread), rounding)

    def scale_at(self, state: State, x: np.ndarray) -> np.ndarray:
        """The size of a descent's first step from `x`."""
        box, sizes = state.box, self.sizes
        is_near = (np.abs(x - self.hint) <= 3 * sizes) & (sizes > 0)
        is_hinted = is_near & (sizes < GENEROUS * box.width)
        return np.where(is_hinted, 2 * sizes, first_scale(box, x))
