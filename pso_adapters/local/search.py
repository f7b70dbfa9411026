"""A local solver as a search inside the swarm."""

from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from ..engine import ranking
from ..engine.evaluations import Need
from ..engine.problem import Problem
from ..engine.search import WaitingSearch
from ..engine.state import Proposal, Results, State
from .coroutine import Coroutine
from .descent import CONSTRAINED_LIMIT, descend
from .differences import Site

# A descent is given up when this many gradients close less than this share of its gap to
# the record.
_LOOK_BACK = 3
_LEAST_GAIN = 0.03


def why_no_descent(problem: Problem, is_constrained: bool) -> str | None:
    """A warning, if the number of variables rules the local solver out."""
    n, budget = int(problem.box.continuous.sum()), problem.limits.maxfev
    if n > CONSTRAINED_LIMIT and is_constrained:
        return (
            f"With constraints the local solver takes up to {CONSTRAINED_LIMIT} variables, so it "
            f"is off for these {n}. Fold the constraints into the objective, or expect less."
        )
    if n > CONSTRAINED_LIMIT and budget is not None and budget <= n and not problem.has_gradient:
        return (
            f"maxfev={budget} cannot pay for one gradient in {n} variables, so the local solver "
            "is off. Give jac, or a larger maxfev."
        )
    return None


class LocalSearch(WaitingSearch):
    """Descends from `start` along the continuous axes; the other axes stay as they are.

    `score` is the one at `start`, or a failure if that is not known.
    """

    def __init__(
        self, state: State, start: np.ndarray, score: complex, allowance: float = np.inf
    ) -> None:
        box = state.box
        self._start = box.snap(start[None])[0]
        super().__init__(self._start, score)
        self._allowance = allowance
        in_use = ~np.isnan(box.as_evaluated(self._start[None])[0])
        self._axes = axes = np.flatnonzero(box.continuous & in_use)
        self._levels: deque[complex] = deque(maxlen=_LOOK_BACK)
        # What is known at the best point, where each pass of the solver begins.
        self._at_best: Results | None = None
        if score != ranking.FAILED and not state.is_constrained:
            self._at_best = Results(self._start[None], np.array([score]), np.arange(1))
        need: Need = "gradient" if state.has_gradient else "value"
        site = Site(box.lower[axes], box.upper[axes], box.width[axes], need)
        self._solver = Coroutine(partial(descend, site, self._start[axes]))
        self._answer_from_memory()
        left = np.inf if state.budget is None else state.budget - state.nfev
        if left <= len(axes) > CONSTRAINED_LIMIT and not state.has_gradient:
            self.close()

    def close(self) -> None:
        super().close()
        self._solver.close()

    def _next(self, state: State) -> Proposal:
        points, need = self._solver.request
        if len(self._axes) < len(self._start):
            moved, points = points, np.tile(self._start, (len(points), 1))
            points[:, self._axes] = moved
        # The start is wanted again for its constraint values or its gradient.
        return Proposal(points, exact=True, inside=True, need=need, may_repeat=not self.spent)

    def _learn(self, state: State, asked: np.ndarray, results: Results) -> None:
        # Differences mean nothing if a host evaluated other points than were asked for.
        replaced = state.visited and (np.abs(results.x - asked) > 1e-12 * state.box.width).any()
        is_spent = self.spent > self._allowance
        if (
            replaced
            or is_spent
            or (len(asked) >= max(len(self._axes), 2) and self._is_hopeless(state))
        ):
            self.close()
            return
        row, top = ranking.best_of(results.score)
        if top == self.best_score and (results.x[row] == self.best).all():
            self._at_best = results.take([row])
        gradient = None if results.gradient is None else results.gradient[:, self._axes]
        # The solver's log keeps every reply, and has no use for the points.
        self._solver.reply(replace(results, x=np.empty((len(asked), 0)), gradient=gradient))
        self._answer_from_memory()

    def _answer_from_memory(self) -> None:
        while (request := self._solver.request) is not None:
            points, need = request
            is_best = len(points) == 1 and (points[0] == self.best[self._axes]).all()
            if not (is_best and need == "value" and self._at_best):
                return
            self._solver.reply(self._at_best)
        self.close()

    def _is_hopeless(self, state: State) -> bool:
        levels, own = self._levels, self.best_score
        levels.append(own)
        if len(levels) < _LOOK_BACK or levels[0].real > 0:
            return False
        return levels[0].imag - own.imag < _LEAST_GAIN * (own.imag - state.best_score.imag)
