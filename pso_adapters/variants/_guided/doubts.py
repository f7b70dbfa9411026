"""Which results the model of the objective leaves out: failures, and values that do not fit in.

Whether they strike at random or mark a region is left to a second model, of where they lie.
"""

import numpy as np

from ...engine.box import Box
from .frame import Frame
from .losses import Losses
from .surrogate import Surrogate, precision_of, prior_of

# A run has diverged if it ends this many times further above the best of the first results than
# a third of those do.
_DIVERGED, _FIRST = 300, 12
_WIDEST_STEP = 30
# A result is doubted if leaving it out gains this much in twice the log likelihood: four sigmas.
_SURPRISE = 16
_LEAST_NOISE = 0.003
# Results that a model needs to stand on, and to contradict one more.
_LEAST, _LEAST_TO_DOUBT = 3, 11


def ceiling_of(values: np.ndarray) -> float:
    """The value beyond which a run has diverged, from all the `values` in order of arrival."""
    first = np.unique(values[np.isfinite(values)][:_FIRST])
    if len(first) < _LEAST:
        return np.inf
    with np.errstate(over="ignore"):
        return float(first[0] + _DIVERGED * (first[(len(first) + 2) // 3] - first[0]))


def ceiling_above_gap(values: np.ndarray) -> float:
    """`ceiling_of`, raised past every value that smaller ones lead up to.

    The far end of a front, such as the size of the best model, may be worse by many decades.
    """
    ceiling = ceiling_of(values)
    known = values[np.abs(values) < 1e150]
    if not (known >= ceiling).any() or not (known < ceiling).any():
        return ceiling
    gaps = np.sort(known) - known.min()
    limits = np.maximum(known.min() + _WIDEST_STEP * gaps, ceiling)
    return float(limits[np.append(np.sort(known)[1:] >= limits[:-1], True).argmax()])


def failures(score: np.ndarray, ceiling: float) -> np.ndarray:
    """Mask of the runs that failed or diverged, unless too few others would be left."""
    # An infeasible point without a value is no failure: its violation says which way to go.
    is_judged = (score.real == 0) | np.isfinite(score.imag)
    failed = (score.real == np.inf) | (is_judged & ~(score.imag < ceiling))
    return np.asarray(failed & (len(score) - np.count_nonzero(failed) >= _LEAST))


def outliers(
    box: Box, x: np.ndarray, score: np.ndarray, parameters: np.ndarray | None
) -> list[int]:
    """Rows that the others contradict, by a model with these `parameters` or else its prior."""
    if len(x) < _LEAST_TO_DOUBT:
        return []
    features = Frame(box, x)(x)
    parameters = prior_of(features) if parameters is None else parameters
    return _lone(precision_of(features, parameters, _LEAST_NOISE), Losses(score).y)


def may_have_outliers(surrogate: Surrogate) -> bool:
    """A quick look, which spares most clean studies the search for them."""
    return surrogate.largest_surprise(_LEAST_NOISE) > _SURPRISE / 2


def _lone(precision: np.ndarray, y: np.ndarray) -> list[int]:
    """Leave out the result that the others predict worst, again and again, while that pays.

    Rasmussen and Williams, *Gaussian Processes for Machine Learning*, equation 5.12. Outliers hide
    one another, so a few removals that do not pay are tried too.
    """
    alpha, rows = precision @ y, list[int]()
    misfit, gain, best_gain, count = y @ alpha, 0.0, 0.0, 0
    while len(rows) < len(y) // 4 and gain > best_gain - 2 * _SURPRISE:
        squares = alpha**2 / (np.abs(precision.diagonal()) + 1e-30)
        squares[rows] = 0
        row = int(squares.argmax())
        if not misfit > 1e-9:
            break
        rest = max(misfit - squares[row], 1e-9)
        gain += (len(y) - len(rows)) * np.log(misfit / rest) - _SURPRISE
        rows.append(row)
        if gain > best_gain:
            best_gain, count = gain, len(rows)
        column = precision[row] / precision[row, row]
        alpha, misfit = alpha - column * alpha[row], rest
        precision = precision - np.outer(column, precision[row])
    return rows[:count]
