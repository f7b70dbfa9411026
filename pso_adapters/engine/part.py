"""A search that runs inside a swarm, proposing batches until it has finished."""

from abc import ABC, abstractmethod

import numpy as np

from . import ranking
from .state import Proposal, Results, State

# Requests for other points after which a missing result is taken as lost.
_PATIENCE = 20
_HOPE = 0.05
_FLAT = 1e-12


class Part(ABC):
    """Keeps the best point that the part itself has seen, and what it has spent."""

    def __init__(self, start: np.ndarray, score: complex = ranking.FAILED) -> None:
        self.best, self.best_score = start.copy(), score
        self.spent = 0
        self.finished = False

    @abstractmethod
    def propose(self, state: State) -> Proposal | None:
        """The next batch, or None while the part waits for results or has finished."""

    def close(self) -> None:
        self.finished = True

    def _has_settled(self, state: State, typical: complex) -> bool:
        """Whether a population's `typical` score leaves it no hope of gaining much.

        It has converged, or its spread is tiny beside the way down to the record.
        """
        own = self.best_score
        if typical.real == 0 and typical.imag - own.imag < _HOPE * (
            own.imag - state.best_score.imag
        ):
            return True
        return not ranking.improves(own, typical, _FLAT)

    def _note(self, results: Results) -> None:
        self.spent += len(results.rows)
        row = results.score.argmin()
        if ranking.is_better(top := results.score.item(row), self.best_score):
            self.best, self.best_score = results.x[row].copy(), top


class WaitingPart(Part):
    """A part that needs the whole of one batch before it can propose the next."""

    _asked: Proposal | None = None

    def propose(self, state: State) -> Proposal | None:
        if self._asked is not None:
            self._waited += 1
            if self._waited > _PATIENCE:
                self.close()
        if self.finished or self._asked is not None:
            return None
        self._arrived: list[Results] = []
        self._waited: int = 0
        self._asked = self._next(state)
        self._asked.then = self._gather
        return self._asked

    @abstractmethod
    def _next(self, state: State) -> Proposal: ...

    @abstractmethod
    def _learn(self, state: State, asked: np.ndarray, results: Results) -> None:
        """Take in a whole batch, in the order in which it was asked."""

    def _gather(self, state: State, results: Results) -> None:
        self._note(results)
        if self.finished or self._asked is None:
            return
        self._arrived.append(results)
        if sum(len(part.rows) for part in self._arrived) == len(self._asked.x):
            asked, self._asked = self._asked.x, None
            self._learn(state, asked, _joined(self._arrived))


def _joined(parts: list[Results]) -> Results:
    if len(parts) == 1:
        return parts[0]
    order = np.concatenate([part.rows for part in parts]).argsort()
    fields = {}
    for name in ("x", "score", "rows", "inequalities", "equalities", "gradient"):
        blocks = [getattr(part, name) for part in parts]
        if all(block is not None and block.shape[1:] == blocks[0].shape[1:] for block in blocks):
            fields[name] = np.concatenate(blocks)[order]
    return Results(**fields)
