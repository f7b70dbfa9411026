"""The model of one objective: which results it believes, and what it expects elsewhere."""

from typing import NamedTuple

import numpy as np

from ...engine.box import Box
from . import doubts
from .frame import Frame
from .losses import Losses
from .surrogate import Surrogate, fit_parameters, prior_of

# The model of failures expects much of them to be chance.
_RISK_LOG_NOISE = -2.0


class Sample(NamedTuple):
    """Results to learn from: ``(n, D)`` points, their scores, and how far each breaks constraints.

    A value beyond `ceiling` has diverged.
    """

    x: np.ndarray
    score: np.ndarray
    excess: np.ndarray
    ceiling: float


class Fit(NamedTuple):
    """Parameters for the objective, and for where results were doubted if any were."""

    objective: np.ndarray
    risk: np.ndarray | None
    had_outliers: bool


def fit(box: Box, sample: Sample) -> Fit:
    x, score = sample.x, sample.score
    doubted, risk = doubts.failures(score, sample.ceiling), None
    (kept,) = (~doubted).nonzero()
    lone = kept[doubts.outliers(box, x[kept], score[kept], None)]
    doubted[lone] = True
    if (lost := _lost(score, doubted)).any():
        risk = fit_parameters(Frame(box, x)(x), lost - lost.mean(), _RISK_LOG_NOISE)
    x, y = x[~doubted], Losses(score[~doubted]).y
    return Fit(fit_parameters(Frame(box, x)(x), y), risk, bool(len(lone)))


class Model:
    """The posterior given a `sample`, while the ``(k, D)`` points `pending` await results."""

    def __init__(self, box: Box, sample: Sample, fitted: Fit, pending: np.ndarray) -> None:
        self._box, self._sample, self._fit, self._pending = box, sample, fitted, pending
        self.doubted = doubts.failures(sample.score, sample.ceiling)
        if not fitted.had_outliers:
            self._learn()
        if fitted.had_outliers or doubts.may_have_outliers(self._surrogate):
            (kept,) = (~self.doubted).nonzero()
            lone = doubts.outliers(box, sample.x[kept], sample.score[kept], fitted.objective)
            self.doubted[kept[lone]] = True
            if lone or fitted.had_outliers:
                self._learn()

    def predict(self, x: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, ...]:
        """As `Surrogate.predict`, with `chosen` pending too. A second output is the constraints."""
        surrogate = self._condition(chosen) if len(chosen) else self._surrogate
        return surrogate.predict(self._frame(x))

    def expected_values(self, x: np.ndarray) -> np.ndarray:
        """The objective at ``(n, D)`` points, in its own units."""
        return self.losses.values_at(self.predict(x, x[:0])[0][:, 0]) if len(x) else np.empty(0)

    def risk(self, x: np.ndarray) -> np.ndarray | float:
        """The chance that each point fails, or gives a result too bad to believe."""
        if not self.doubted.any() or not (lost := _lost(self._sample.score, self.doubted)).any():
            return 0.0
        frame, parameters = Frame(self._box, self._sample.x), self._fit.risk
        tried = frame(self._sample.x)
        parameters = prior_of(tried, _RISK_LOG_NOISE) if parameters is None else parameters
        surrogate = Surrogate(tried, lost[:, None] - lost.mean(), parameters)
        return (lost.mean() + surrogate.predict(frame(x))[0][:, 0]).clip(0, 1)

    def _learn(self) -> None:
        sample, kept = self._sample, ~self.doubted
        self.x, self.score = sample.x[kept], sample.score[kept]
        self.losses = Losses(self.score)
        self.outputs = self.losses.y[:, None]
        # Infeasible points that have a value teach the objective, so a second output must
        # say where the constraints hold.
        if (np.isfinite(self.score) & (self.score.real > 0)).any():
            finite = np.isfinite(excess := sample.excess[kept])
            excess = np.arcsinh(excess / (np.median(np.abs(excess[finite])) or 1.0))
            excess[~finite] = np.where(self.score.real[~finite] > 0, 1, -1)
            self.outputs = np.column_stack([self.outputs, excess])
        self._frame = Frame(self._box, self.x)
        self._surrogate = self._condition(self._pending[:0])

    def _condition(self, chosen: np.ndarray) -> Surrogate:
        known = np.concatenate([self.x, self._pending, chosen])
        return Surrogate(self._frame(known), self.outputs, self._fit.objective)


def _lost(score: np.ndarray, doubted: np.ndarray) -> np.ndarray:
    """The doubted results, less those that were too good: a lucky one is no reason to leave."""
    return np.asarray(doubted & (score > np.sort(score[~doubted])[0]))
