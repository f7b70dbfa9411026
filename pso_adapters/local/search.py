"""A local solver as a search inside the swarm."""

import math
from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..engine import ranking
from ..engine.evaluations import Need
from ..engine.problem import Problem
from ..engine.search import Search
from ..engine.state import Proposal, Results, State
from .coroutine import Resumable, Threaded
from .differences import Site
from .quasi_newton import Ending, QuasiNewton
from .scipy_descent import descend

# Beyond this many variables a solver keeps no matrix, and constraints rule it out.
DENSE_LIMIT = 500
# A descent is given up when this many gradients close less than this share of its gap to
# the record.
_LOOK_BACK = 3
_LEAST_GAIN = 0.03


def why_no_descent(problem: Problem, is_constrained: bool) -> str | None:
    """A warning, if the number of variables rules the local solver out."""
    n, budget = int(problem.box.continuous.sum()), problem.limits.maxfev
    if n > DENSE_LIMIT and is_constrained:
        return (
            f"With constraints the local solver takes up to {DENSE_LIMIT} variables, so it "
            f"is off for these {n}. Fold the constraints into the objective, or expect less."
        )
    if n > DENSE_LIMIT and budget is not None and budget <= n and not problem.has_gradient:
        return (
            f"maxfev={budget} cannot pay for one gradient in {n} variables, so the local solver "
            "is off. Give jac, or a larger maxfev."
        )
    return None


def can_descend(state: State) -> bool:
    """Whether there are continuous variables, and not too many for the budget or constraints."""
    n = int(state.box.continuous.sum())
    if n <= DENSE_LIMIT:
        return n > 0
    is_affordable = state.has_gradient or state.budget is None or state.budget - state.nfev > n
    return is_affordable and not state.is_constrained


class LocalSearch(Search):
    """Descends from `start` along the continuous axes; the other axes stay as they are.

    `score` is the one at `start`, or a failure if that is not known.
    """

    def __init__(
        self, state: State, start: np.ndarray, score: complex, allowance: float = np.inf
    ) -> None:
        box = state.box
        self._start = box.snap(start[None])[0]
        super().__init__(self._start, score)
        self._allowance, self.ending = allowance, Ending(None, False)
        in_use = state.visited.axes_used_by(self._start) if state.visited else True
        self._axes = axes = np.flatnonzero(box.continuous & in_use)
        self._levels: deque[complex] = deque(maxlen=_LOOK_BACK)
        # What is known at the best point, where each pass of SciPy's solvers begins.
        self._at_best: Results | None = None
        if score != ranking.FAILED and not state.is_constrained:
            self._at_best = Results(self._start[None], np.array([score]), np.arange(1))
        x, walls, width = (
            self._start[axes],
            np.array([box.lower, box.upper])[:, axes],
            box.width[axes],
        )
        self._solver: Resumable
        if state.is_constrained or state.has_gradient or not 0 < len(axes) <= DENSE_LIMIT:
            need: Need = "gradient" if state.has_gradient else "value"
            self._solver = Threaded(partial(descend, Site(walls[0], walls[1], width, need), x))
        else:
            # With no walls to measure by, a variable's size is the best hint of its scale.
            is_open = (walls[1] - walls[0] > 2 * width) & (x != 0)
            scale = np.where(is_open, (2 * np.abs(x)).clip(1e-7 * width, width), width)
            value = math.nan if score == ranking.FAILED else score.imag
            scale = scale if is_open.any() else width
            self._solver = Resumable(partial(_quasi_newton, walls, width, scale, x, value))
        self._answer_from_memory()

    def close(self) -> None:
        super().close()
        self._solver.close()

    def _next(self, state: State) -> Proposal:
        points, need = self._request()
        if len(self._axes) < len(self._start):
            moved, points = points, np.tile(self._start, (len(points), 1))
            points[:, self._axes] = moved
        # The start is wanted again for its constraint values or its gradient.
        is_start = not self.spent and len(points) == 1 and bool((points == self._start).all())
        return Proposal(points, exact=True, inside=True, need=need, may_repeat=is_start)

    def _request(self) -> tuple[np.ndarray, Need]:
        request = self._solver.request
        return request if isinstance(request, tuple) else (request, "value")

    def _learn(self, state: State, asked: np.ndarray, results: Results) -> None:
        # Differences mean nothing if a host evaluated other points than were asked for.
        replaced = state.visited and (np.abs(results.x - asked) > 1e-12 * state.box.width).any()
        was_gradient = len(asked) >= len(self._axes) > 1
        if replaced or self.spent > self._allowance or (was_gradient and self._is_hopeless(state)):
            return self.close()
        if isinstance(self._solver, Threaded):
            self._solver.reply(self._for_scipy(results))
        else:
            values = np.where(results.score.real > 0, np.inf, results.score.imag)
            self._solver.reply((values, self.workers))
        self._answer_from_memory()

    def _for_scipy(self, results: Results) -> Results:
        row, top = ranking.best_of(results.score)
        if top == self.best_score and (results.x[row] == self.best).all():
            self._at_best = results.take([row])
        gradient = results.gradient
        if gradient is not None:
            gradient = None if np.isnan(gradient).all() else gradient[:, self._axes]
        # The solver's log keeps every reply, and has no use for the points.
        return replace(results, x=np.empty((len(results.x), 0)), gradient=gradient)

    def _answer_from_memory(self) -> None:
        while self._solver.request is not None:
            if not isinstance(self._solver, Threaded):
                return
            points, need = self._request()
            is_best = len(points) == 1 and (points[0] == self.best[self._axes]).all()
            if not (is_best and need == "value" and self._at_best):
                return
            self._solver.reply(self._at_best)
        gradient, is_strict = self._solver.returned or self.ending
        self.ending = Ending(gradient if len(self._axes) == len(self._start) else None, is_strict)
        self.close()

    def _is_hopeless(self, state: State) -> bool:
        levels, own = self._levels, self.best_score
        levels.append(own)
        if len(levels) < _LOOK_BACK or levels[0].real > 0:
            return False
        return levels[0].imag - own.imag < _LEAST_GAIN * (own.imag - state.best_score.imag)


def _quasi_newton(*arguments: Any) -> Any:
    return QuasiNewton(*arguments).steps()
