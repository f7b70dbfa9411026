"""Finished trials as the engine's results."""

import math
from collections.abc import Sequence

import numpy as np
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ...engine.box import Box
from ...engine.evaluations import Evaluations
from . import host
from .curves import Curves


class Outcomes:
    """Takes a study's trials in the order in which they finished."""

    def __init__(self, directions: Sequence[StudyDirection], box: Box) -> None:
        self._sign = -1.0 if directions[0] == StudyDirection.MAXIMIZE else 1.0
        self._curves = Curves(box)

    def of(self, trial: FrozenTrial, x: np.ndarray) -> Evaluations:
        """The value to minimise and the constraints of a trial, whose point is `x`."""
        constraints = host.constraints_of(trial)
        failed = trial.state == TrialState.FAIL
        value = math.nan if failed or trial.value is None else self._sign * trial.value
        estimate = math.nan
        if trial.state == TrialState.COMPLETE and trial.intermediate_values:
            self._curves.add(x, trial.intermediate_values, value, self._sign)
        if trial.state == TrialState.PRUNED:
            if math.isfinite(value) and all(constraint <= 0 for constraint in constraints):
                estimate = self._curves.estimate(x, trial.last_step, value)
            # Its value is not comparable with a finished one's. As a violation, it ranks below
            # every feasible complete trial: by how far it got, and then by its last report.
            report = 0.0 if math.isnan(value) else 0.5 - math.atan(math.asinh(value)) / math.pi
            value, constraints = math.inf, [*constraints, 1 / (1 + (trial.last_step or 0) + report)]
        inequalities = np.array([constraints]) if constraints else None
        return Evaluations(x[None], np.array([value]), inequalities, estimates=np.array([estimate]))
