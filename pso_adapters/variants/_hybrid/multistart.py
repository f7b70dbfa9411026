"""Descents from independent random points. Their agreement lets a run stop early."""

import numpy as np

from ...engine import checks
from ...engine.box import FAR
from ...engine.search import Search
from ...engine.state import State
from ...local.board import BOUNDLESS
from ...local.descending import descent
from .kind import Kind
from .leading import Screening

# Further shares in a run that stops by itself, while all starts agree: the other kinds are then
# hardly needed.
_AGREEING = 80
# The same, for each share of starts that agree, while new starts meet no new minima.
_COVERING = 200
# Further shares in a run that spends its budget, while all starts agree.
_AGREEING_IN_BUDGET = 10
# Its share there once the best value is settled: three quarters of the rest list the other minima.
_LISTING = 30
# Points in a sample, at most; the best of more is seldom in another basin.
_MOST_SCREENED = 64
# The same while no start has led to a real minimum, and descents cost as much.
_MOST_IF_LOST = 300
# Every third start comes from beyond a range that a scan has narrowed, in case the scan was wrong.
_FAR_EVERY = 3


class Multistart(Kind):
    switches, delay, side_by_side = ("local", "multistart"), 0, True

    def share(self) -> float:
        board, archive = self.board, self.board.archive
        agreement = (1 + archive.hits_at(self.state.best_score)) / (1 + archive.starts)
        share = board.descends * (2 if board.favours_descents else 0.3)
        if self.state.stops_itself:
            # The share of starts that led to a known minimum: Good and Turing's coverage.
            coverage = (1 - archive.singles / (1 + archive.starts)) * (archive.hits > 1)
            return share * (
                1 + agreement * max(_AGREEING * agreement**0.5, _COVERING * coverage**2)
            )
        if board.is_noisy:  # all starts seem to agree, and a population does better
            return share
        if board.is_settled:
            return board.descends * _LISTING
        return share * (1 + _AGREEING_IN_BUDGET * agreement**3 * (archive.starts > 0))

    def start(self, workers: int) -> Search | None:
        board, state = self.board, self.state
        if workers == 1 and board.awaits_first_minimum:  # a second start could only trail it
            return None
        count, by_promise = self._sample()
        count = min(count, checks.batch_limit(max(state.box.dimension, board.n_outputs)))
        is_far = self.turns % _FAR_EVERY == 1 and bool(_is_narrowed(state).any())
        x = _far_points(state, count) if is_far else board.starts(count)
        if count == 1:
            return descent(board, x[0], is_start=True)
        return Screening(board, x, True, by_promise)

    def _sample(self) -> tuple[int, bool]:
        """The points of which one is the next start, and whether it is chosen by its promise.

        Every other start is chosen from a sample, which finds narrow pits in flat land.
        """
        board, state, archive = self.board, self.state, self.board.archive
        if board.is_settled and not state.stops_itself:
            return 1, False
        # Where a descent takes few steps, a sample must be small to be worth its cost.
        by_promise = self.turns % 4 < 2
        is_small = state.is_constrained and not by_promise
        per_variable = 1 if is_small else 2 if board.form.has_structure else 4
        count = min(max(per_variable * (state.box.dimension + 2), 4), _MOST_SCREENED)
        is_fruitless = state.stops_itself and archive.starts > 3
        if is_fruitless and board.form.has_structure and board.is_lost:
            # Descents only collapse the model, so as much goes to finding a start with a shape.
            return min(max(count, state.spent // archive.starts), _MOST_IF_LOST), self.turns % 4 > 0
        factor = 3 if is_fruitless and not archive.hits else 1
        # Without `x0`, the opening has been the first of them.
        if (self.turns + (board.x0 is None)) % 2:
            return factor, False
        return factor * count, by_promise

    def rival(self) -> None:
        """A start that ends elsewhere is evidence too."""


def _is_narrowed(state: State) -> np.ndarray:
    return np.asarray(state.box.is_open & (state.box.upper - state.box.lower < FAR))


def _far_points(state: State, count: int) -> np.ndarray:
    """Points of the whole box, or of some decades of it where its bounds stand for none."""
    box, shares = state.box, state.rng.random((count, state.box.dimension))
    room = np.where(_is_narrowed(state), (box.upper - box.lower) / box.width, 1)
    reach = box.width * room / np.maximum(room / BOUNDLESS, 1) ** state.rng.random()
    lower = np.maximum(state.best - reach, box.lower)
    return np.asarray(lower + shares * (np.minimum(state.best + reach, box.upper) - lower))
