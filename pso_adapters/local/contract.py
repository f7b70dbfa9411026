"""What a descent is given, asks for, reports and returns.

A routine is a function of a `Site` that returns a generator. That yields an `Ask` and is sent the
`Answer`. In between it may yield a report, which gets no answer: an `Iteration`, a `Precision` or
a `Cliff`. It must be deterministic, since it is fed its answers again after a pickle or a fork.
"""

import math
from collections.abc import Callable, Generator
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from ..engine.evaluations import Need
from ..engine.feasibility import Rules
from .precision import Precision

# Share of its gap to the rival to which a descent that stays behind must know its value: `funl`
# then has about six good digits.
_BEHIND = 1e-7
# Share of a tie to which one that is level must know it, so that it cannot miss the tie.
_LEVEL = 0.03

# From a point to the constraints' sparse slopes, and the mask of the rows that the user gave.
Normals = Callable[[np.ndarray], tuple[Any, np.ndarray]]


class Site(NamedTuple):
    """Where a routine begins, and what is known there. Arrays have shape ``(D,)``."""

    start: np.ndarray
    # NaN if it is not known.
    value: float
    lower: np.ndarray
    upper: np.ndarray
    # The size of the region that is searched, and of the first step.
    width: np.ndarray
    scale: np.ndarray
    precision: Precision = Precision()
    # The user gives the gradient, or the Jacobian of residuals.
    has_gradient: bool = False
    # When constraints count as met; None if there are none.
    rules: Rules | None = None
    normals: Normals | None = None
    # The best value that is known elsewhere, and the difference from it that does not count.
    rival: float = math.inf
    tie: float = 0.0
    # The gain at which a descent to zero ends. It would go on through 300 decades.
    zero: float = 0.0

    def enough(self, value: float) -> float:
        """A gain too small to change how `value` compares with the rival, or to matter at all."""
        gap = value - self.rival
        behind = max(_BEHIND * gap, _LEVEL * self.tie) if gap > -self.tie else 0.0
        return max(behind, self.zero * (abs(value) < self.precision.floor))


class Ask(NamedTuple):
    """Points of shape ``(n, D)``, within the bounds."""

    x: np.ndarray
    need: Need = "value"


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


class Point(NamedTuple):
    """A point with its score, its ``(m,)`` outputs, and any rows of slopes that the user gave."""

    x: np.ndarray
    score: complex
    row: np.ndarray
    slopes: np.ndarray | None = None

    @property
    def value(self) -> float:
        """Infinite if it failed or is infeasible."""
        return math.inf if self.score.real else self.score.imag

    @property
    def has_value(self) -> bool:
        """False also where a guard has kept the objective from being called."""
        return not math.isnan(self.row[0])


class Iteration(NamedTuple):
    """Where a descent stands, and the step and gain that its model expects, if it has one."""

    x: np.ndarray
    # Under constraints, with a penalty on their violation.
    value: float
    step: np.ndarray | None = None
    gain: float = math.nan


class Cliff:
    """The report of a step over which the value changed far more than its slopes can explain."""


class End(Enum):
    """Why a descent has ended. The first three are its own findings."""

    # Its model expects no gain that the values could show.
    CONVERGED = auto()
    # Its model expects a gain that no step brings, as at a kink or under unknown noise.
    STALLED = auto()
    # It has no value, no feasible point, or numbers that have broken down.
    FAILED = auto()
    # It was heading for a known minimum.
    JOINED = auto()
    # At its pace it could not catch up with the best point.
    GIVEN_UP = auto()
    # It has used its allowance, or a host evaluated other points than it asked for.
    CUT_SHORT = auto()


class Ending(NamedTuple):
    """What a descent found where it ended; None for what it did not measure."""

    why: End
    # Its last point and the ``(m, D)`` slopes of the outputs there. Only `descend` reads them.
    point: Point | None = None
    slopes: np.ndarray | None = None
    gradient: np.ndarray | None = None
    # Mask of the axes along which nothing changes there. `descend` measures it at every minimum,
    # on the axes that a solver has marked, or else on all.
    flat: np.ndarray | None = None
    # By axis: how far the outputs stay straight, how far off a point is still this minimum, and
    # from how far a descent that is coming nearer will end there.
    scale: np.ndarray | None = None
    radii: np.ndarray | None = None
    reach: np.ndarray | None = None
    # The part of the value that tolerances of the constraints or errors of the outputs leave open.
    slack: float = 0.0
    # The tolerances that suit the constraints there.
    tolerance: np.ndarray | None = None
    # It is on its way to infinity, so it shows only that the model has collapsed.
    is_degenerate: bool = False
    # The steps that it took to get there.
    iterations: int = 0
    # What only the objective's form can read.
    details: Any = None
    # The `x` and the score of its last point. A probe from there may have met a better one.
    last: tuple[np.ndarray, complex] | None = None


Steps = Generator[Any, Any, Any]
Routine = Callable[[Site], Steps]
