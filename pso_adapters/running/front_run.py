"""A run whose answer is a front, and which ends by itself once that has stopped growing."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..engine.evaluations import Evaluations, Need
from ..engine.front import directions, reaches, scaled
from .objective import ShapeError
from .run import Job, Run
from .verdict import SLIVER, Judge, Reason, Verdict

# The front is compared with itself each time that the run has grown by this factor.
_GROWTH = 1.5
# The share of its hypervolume that it must have gained, at one of so many comparisons in a row.
# That is for two objectives; a surface fills more slowly than a line, so it grows with more.
_LEAST_GAIN, _COMPARISONS = 1e-3, 2
# Directions along which that is measured.
_DIRECTIONS = 256
# Evaluations per variable before the first comparison.
_FIRST = 100
# Evaluations per variable after which a run ends that has no feasible point, or is still growing.
_FRUITLESS, _CEILING = 5000, 20_000


class FrontJudge(Judge):
    _earlier: np.ndarray | None = None
    _compared_at = _stalls = 0

    def verdict(self, reason: Reason) -> Verdict:
        front, is_over = self._state.front.merged(), reason not in (Reason.CALLBACK, Reason.RUNNING)
        if front is None and is_over:
            is_near = 0 < self._state.best_score.real < np.inf
            return Verdict(*(Reason.NO_FRONT if is_near else Reason.NOT_FINITE).value)
        return Verdict(*reason.value, self._doubt(reason) if is_over else None)

    def _doubt(self, reason: Reason) -> str | None:
        if reason is not Reason.EXHAUSTED and self._state.feasibility.has_sliver:
            return SLIVER
        doubt = "The front was still growing at the cap for runs without a budget. Give maxfev."
        return doubt if reason is Reason.CEILING else None

    def _own_evidence(self) -> Reason | None:
        state, n = self._state, self._state.box.dimension + 1
        if state.spent < max(_GROWTH * self._compared_at, _FIRST * n):
            return None
        self._compared_at = state.spent
        if (front := state.front.merged()) is None:
            return Reason.NO_PROGRESS if state.spent > _FRUITLESS * n else None
        assert front.objectives is not None
        now, least = front.objectives, _LEAST_GAIN * max(state.n_objectives - 1, 1) ** 2
        if self._earlier is not None:
            has_grown = _volume(self._earlier, now) < (1 - min(least, 0.05)) * _volume(now, now)
            self._stalls = 0 if has_grown else self._stalls + 1
        self._earlier = now
        if self._stalls >= _COMPARISONS:
            return Reason.FULL_FRONT
        return Reason.CEILING if state.spent > _CEILING * n else None

    def _has_escaped(self, is_settled: bool = True) -> bool:
        return False


def _volume(values: np.ndarray, front: np.ndarray) -> float:
    """In proportion to the hypervolume of `values`, in the units of `front`."""
    points, along = scaled(values, front), directions(_DIRECTIONS, front.shape[1])
    parts = np.array_split(points, 1 + len(points) // 5000)
    furthest = np.max([reaches(part, along).max(axis=0) for part in parts], axis=0)
    return float(np.mean(furthest.clip(0) ** front.shape[1]))


class FrontRun(Run):
    judging, file_format = FrontJudge, ("pso_adapters front", 1)

    def __init__(self, job: Job, watch: Callable[[Any], bool], cleanup: ExitStack) -> None:
        super().__init__(job, watch, cleanup)
        self.dispatcher.inspect, self.count = self._inspect, 0

    def _inspect(self, found: Evaluations, need: Need) -> None:
        if found.objectives is not None:
            self.count = self.count or found.objectives.shape[1]
            if found.objectives.shape[1] != self.count:
                raise ShapeError(
                    f"fun must return the same number of objectives at every point: there were "
                    f"{self.count}, and now {found.objectives.shape[1]} at x={found.x[0]}. Where "
                    "it fails, return NaN."
                )
