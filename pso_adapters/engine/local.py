"""A local solver as a part of the swarm: it proposes batches and absorbs their results."""

from functools import partial

import numpy as np

from . import ranking
from .coroutine import Coroutine
from .descent import Reply, descend
from .state import Proposal, Results, State

# Requests for other points after which a missing result is taken as lost.
_PATIENCE = 20


class LocalSearch:
    """Descends from `start` along the continuous axes; the other axes stay as they are."""

    def __init__(self, state: State, start: np.ndarray) -> None:
        box = state.box
        self.best, self.best_score = box.snap(start[None])[0], ranking.FAILED
        self.spent = 0
        self._start = self.best
        self._axes = axes = np.flatnonzero(box.continuous)
        self._arrived: list[Results] = []
        self._asked: np.ndarray | None = None
        self._waited = 0
        walls = box.lower[axes], box.upper[axes]
        self._solver = Coroutine(
            partial(descend, self._start[axes], walls, box.width[axes], state.has_gradient)
        )

    @property
    def finished(self) -> bool:
        return self._solver.request is None

    def close(self) -> None:
        self._solver.close()

    def propose(self, state: State) -> Proposal | None:
        """The solver's next points, or None if it has ended or waits for results."""
        if self._asked is not None:
            self._waited += 1
            if self._waited > _PATIENCE:
                self.close()
        if self.finished or self._asked is not None:
            return None
        points, need = self._solver.request
        if len(self._axes) < len(self._start):
            partial_points, points = points, np.tile(self._start, (len(points), 1))
            points[:, self._axes] = partial_points
        self._asked, self._waited = points, 0
        return Proposal(points, then=self._absorb, exact=True, inside=True, need=need)

    def _absorb(self, state: State, results: Results) -> None:
        self.spent += len(results.rows)
        row = results.score.argmin()
        if ranking.is_better(top := results.score.item(row), self.best_score):
            self.best, self.best_score = results.x[row].copy(), top
        if self.finished or self._asked is None:
            return
        if results.changed is not None and self.spent > 1:
            # Differences taken at other points than were asked for mean nothing.
            error = np.abs(results.x - self._asked[results.rows])
            if (error > 1e-12 * state.box.width).any():
                self.close()
                return
        self._arrived.append(results)
        if sum(len(part.rows) for part in self._arrived) == len(self._asked):
            parts, self._arrived, self._asked = self._arrived, [], None
            self._solver.reply(self._reply(parts))

    def _reply(self, parts: list[Results]) -> Reply:
        order = np.concatenate([part.rows for part in parts]).argsort()

        def gather(name: str) -> np.ndarray:
            blocks = [getattr(part, name) for part in parts]
            if any(block is None for block in blocks):
                return np.empty((len(order), 0))
            return np.concatenate(blocks)[order]

        gradient = gather("gradient")
        return Reply(
            gather("score"),
            gather("inequalities"),
            gather("equalities"),
            gradient[0, self._axes] if gradient.size else None,
        )
