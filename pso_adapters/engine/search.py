"""A search that runs inside a swarm, proposing batches until it has finished."""

from abc import ABC, abstractmethod

import numpy as np

from . import ranking
from .state import Proposal, Results, State

# Requests for other points after which a missing result is taken as lost.
_PATIENCE = 20
# A population has settled when its spread is below this share of its gap to the record,
# or this share of its value.
_SPREAD_TO_GAP = 0.05
_FLAT = 1e-12


class Search(ABC):
    """Keeps the best point that the search itself has seen, and what it has spent."""

    def __init__(self, start: np.ndarray, score: complex = ranking.FAILED) -> None:
        self.best, self.best_score = start.copy(), score
        self.spent = 0
        self.finished = False
        # The batch whose results it waits for.
        self.asked: Proposal | None = None

    @abstractmethod
    def propose(self, state: State) -> Proposal | None:
        """The next batch, or None while the search waits for results or has finished."""

    def close(self) -> None:
        self.finished = True

    def _has_settled(self, state: State, typical: complex) -> bool:
        """Whether a population's `typical` score leaves it no hope of gaining much.

        It has converged, or its spread is tiny beside the way down to the record.
        """
        own = self.best_score
        gap = own.imag - state.best_score.imag
        if typical.real == 0 and typical.imag - own.imag < _SPREAD_TO_GAP * gap:
            return True
        return not ranking.improves(own, typical, _FLAT)

    def _note(self, results: Results) -> None:
        self.spent += len(results.rows)
        row, top = ranking.best_of(results.score)
        if ranking.is_better(top, self.best_score):
            self.best, self.best_score = results.x[row].copy(), top


class WaitingSearch(Search):
    """A search that needs the whole of one batch before it can propose the next."""

    def propose(self, state: State) -> Proposal | None:
        if self.asked is not None:
            self._waited += 1
            if self._waited > _PATIENCE:
                self.close()
        if self.finished or self.asked is not None:
            return None
        self._arrived: list[Results] = []
        self._waited: int = 0
        self.asked = self._next(state)
        self.asked.then = self._gather
        return self.asked

    @abstractmethod
    def _next(self, state: State) -> Proposal: ...

    @abstractmethod
    def _learn(self, state: State, asked: np.ndarray, results: Results) -> None:
        """Take in a whole batch, in the order in which it was asked."""

    def _gather(self, state: State, results: Results) -> None:
        self._note(results)
        if self.finished or self.asked is None:
            return
        self._arrived.append(results)
        if sum(len(part.rows) for part in self._arrived) == len(self.asked.x):
            asked, self.asked = self.asked.x, None
            whole = Results.join(self._arrived)
            self._learn(
                state, asked, whole if whole is results else whole.take(whole.rows.argsort())
            )
