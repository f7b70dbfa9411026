"""A local solver as a part of the swarm."""

from collections import deque
from functools import partial

import numpy as np

from . import ranking
from .coroutine import Coroutine
from .descent import descend
from .differences import Reply
from .part import WaitingPart
from .state import Proposal, Results, State

# A descent is given up when this many gradients close less than this share of its gap to
# the record.
_LOOK_BACK = 3
_HOPE = 0.03


class LocalSearch(WaitingPart):
    """Descends from `start` along the continuous axes; the other axes stay as they are.

    `score` is the one at `start`, if that is known.
    """

    def __init__(
        self,
        state: State,
        start: np.ndarray,
        score: complex = ranking.FAILED,
        allowance: float = np.inf,
    ) -> None:
        box = state.box
        self._start = box.snap(start[None])[0]
        super().__init__(self._start, score)
        self._allowance = allowance
        in_use = ~np.isnan(box.as_evaluated(self._start[None])[0])
        self._axes = axes = np.flatnonzero(box.continuous & in_use)
        self._levels: deque[complex] = deque(maxlen=_LOOK_BACK)
        # What is known at the best point, where each pass of the solver begins.
        self._at_best: Reply | None = None
        if score != ranking.FAILED and not state.is_constrained:
            self._at_best = Reply(np.array([score]), np.empty((1, 0)), np.empty((1, 0)), None)
        walls = box.lower[axes], box.upper[axes]
        self._solver = Coroutine(
            partial(descend, self._start[axes], walls, box.width[axes], state.has_gradient)
        )
        self._answer_from_memory()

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
        if (
            replaced
            or self.spent > self._allowance
            or (len(asked) > 1 and self._is_hopeless(state))
        ):
            self.close()
            return
        none = np.empty((len(asked), 0))
        g = none if results.inequalities is None else results.inequalities
        h = none if results.equalities is None else results.equalities
        row = results.score.argmin()
        if results.score[row] == self.best_score and (results.x[row] == self.best).all():
            self._at_best = Reply(results.score[row, None], g[row, None], h[row, None], None)
        gradient = None if results.gradient is None else results.gradient[0, self._axes]
        self._solver.reply(Reply(results.score, g, h, gradient))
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
        return levels[0].imag - own.imag < _HOPE * (own.imag - state.best_score.imag)
