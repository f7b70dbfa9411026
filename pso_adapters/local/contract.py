"""The one contract of a descent, whether it works from differences, a model or residuals.

A descent is a function of a `Site` that returns a generator. That yields an `Ask`, is sent the
`Answer`, and at last returns an `Ending`. It must be deterministic, since it is fed its answers
again after a pickle or a fork.
"""

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from ..engine.evaluations import Need
from ..engine.feasibility import Rules
from ..engine.fit import Fit
from .precision import Precision


class Site(NamedTuple):
    """Where a descent begins, and what is known there. Arrays have shape ``(D,)``."""

    start: np.ndarray
    # NaN if it is not known.
    value: float
    lower: np.ndarray
    upper: np.ndarray
    # The size of the region that is searched, and of the first step.
    width: np.ndarray
    scale: np.ndarray
    precision: Precision = Precision()
    # What a single point must be asked for.
    need: Need = "value"
    # When constraints count as met, and the errors of constraints or residuals if measured.
    rules: Rules | None = None
    errors: np.ndarray | None = None
    # The best feasible value that is known elsewhere.
    rival: float = math.inf
    fit: Fit | None = None

    def knowing(self, found: "Ending") -> "Site":
        """With what a gauge has found."""
        scale = self.scale if found.scale is None else found.scale
        return self._replace(precision=found.precision or self.precision, scale=scale)


class Ask(NamedTuple):
    """Points of shape ``(n, D)``, within the walls."""

    x: np.ndarray
    need: Need = "value"
    # It only measures, so the descent is not judged by what it gains.
    measures: bool = False


class Answer(NamedTuple):
    """A row for each point, as in `Results`, and how many workers the next ask may fill."""

    score: np.ndarray
    inequalities: np.ndarray | None = None
    equalities: np.ndarray | None = None
    gradient: np.ndarray | None = None
    workers: int = 1
    residuals: np.ndarray | None = None
    jacobian: np.ndarray | None = None

    @property
    def values(self) -> np.ndarray:
        """Infinite where a point failed or is infeasible."""
        return np.where(self.score.real > 0, np.inf, self.score.imag)

    @property
    def outputs(self) -> np.ndarray:
        """A column for the objective, then the inequalities, then the equalities."""
        blocks = self.score.imag[:, None], self.inequalities, self.equalities
        return np.concatenate([block for block in blocks if block is not None], axis=1)

    def row(self, row: int) -> "Answer":
        blocks: Any = (None if block is None else block[row, None] for block in self[:4])
        return Answer(*blocks)


class Ending(NamedTuple):
    """What was found where it ended; None for what it did not measure."""

    gradient: np.ndarray | None = None
    # Mask of the axes along which the value does not change there.
    flat: np.ndarray | None = None
    precision: Precision | None = None
    scale: np.ndarray | None = None
    # With constraints: their errors, the tolerances that suit them there, and how much of the
    # objective can be gained within those.
    errors: np.ndarray | None = None
    tolerance: np.ndarray | None = None
    slack: float = 0.0
    # In a fit: the triangular factor of the Jacobian, whether the residuals look like noise, and
    # whether huge terms of the model cancel or most of its parameters do the same.
    root: np.ndarray | None = None
    is_scatter: bool = False
    is_degenerate: bool = False

    @property
    def is_strict(self) -> bool:
        """Whether it is a minimum that every variable has a part in, and no plateau."""
        return self.flat is not None and not self.flat.any()


Steps = Generator[Ask, Answer, Any]
Descent = Callable[[Site], Steps]
