"""A descent as a search of a run, and the one rule for leaving it before its end."""

import math
from collections import deque
from typing import Any

import numpy as np

from ..engine.ranking import FAILED
from ..engine.search import Search
from ..engine.state import Results, State
from .board import Board
from .contract import Cliff, End, Ending, Iteration, Routine
from .lattice import LatticeSearch
from .precision import Precision
from .search import LocalSearch

# Iterations over which a descent's pace is taken; a single one is often slow by chance. With
# a given gradient it is as many as cost the same.
_LOOK_BACK = 2
# Share of its gap to the best value that those must close. At less it would need over 60.
_LEAST_PACE = 0.03
# The slowest part of a descent that has reached a minimum, as a share of its mean pace.
_SLOWEST = 0.5
# Share of those gains in the last iteration, below which it is about to converge.
_DWINDLED = 0.1
# Better minima beyond which one more is not worth finishing for the user's list.
_LISTED = 8
# Evaluations per variable that one may take for that list, once the best value is confirmed.
_PATIENCE_TO_LIST = 100
# Share of the box within which a better point of another worker's is on the same slope.
_SAME_SLOPE = 0.03
# Evaluations per variable that take a descent along a long curved valley. A new one goes on.
_ALLOWANCE = 1000
# Shares of the floor at which a descent to zero ends: with nine good digits in `x`, or with all of
# them where evaluations are there to be spent.
_ZERO, _ZERO_WITH_BUDGET = 1e-9, 1e-26


def descent(
    board: Board,
    start: np.ndarray,
    score: complex = FAILED,
    is_start: bool = False,
    scale: np.ndarray | None = None,
) -> Search:
    """Among the integers if there is nothing else. `is_start` says it was drawn independently."""
    if score == board.state.best_score:
        board.descended = score
    if board.known is not None:
        return LatticeSearch(board, start, is_start)
    return Descent(board, start, score, is_start, scale)


def owed_descent(board: Board) -> Search:
    assert board.x0 is not None
    return Descent(board, board.x0, routine=board.owed.pop(), is_owed=True)


class Descent(LocalSearch):
    """It puts its result in the archive, and `why` it has ended is kept."""

    descends = True

    def __init__(
        self,
        board: Board,
        start: np.ndarray,
        score: complex = FAILED,
        is_start: bool = False,
        scale: np.ndarray | None = None,
        routine: Routine | None = None,
        allowance: float | None = None,
        is_owed: bool = False,
    ) -> None:
        state, best = board.state, board.state.best_score
        look_back = _LOOK_BACK * (len(start) + 1 if state.has_gradient else 1)
        self._is_start, self._values = is_start, deque[float](maxlen=look_back + 1)
        self._allowance = allowance or _ALLOWANCE * (len(start) + 1)
        self._has_led, self._is_owed = score == best, is_owed
        self.why: End | None = None
        self._iterations = 0
        self._is_opening = is_start and self._has_led and not board.archive.minima
        # The one from the best point gives the run's answer, and goes as far as it can.
        rival = math.inf if best.real or self._has_led else best.imag
        self._is_listing = board.is_settled and not state.stops_itself
        is_thrifty = state.stops_itself or (self._is_listing and not self._has_led)
        zero = board.precision.floor * (_ZERO if is_thrifty else _ZERO_WITH_BUDGET)
        tie = board.archive.tie(rival) if is_thrifty and rival < math.inf else 0.0
        # It leaves idle variables out, unless its details are to cover them.
        self._idle = board.archive.idle & (routine is None and not board.form.has_structure)
        known = {"rival": rival, "tie": tie, "zero": zero}
        routine = routine or board.form.descent
        super().__init__(board, routine, start, score, scale, self._idle, **known)

    def _learn(self, state: State, asked: np.ndarray, results: Results) -> None:
        if self.best_score == state.best_score:
            self._has_led, self.board.descended = True, self.best_score
        # Differences mean nothing if a host evaluated other points than were asked for.
        is_replaced = state.visited and (np.abs(results.x - asked) > 1e-12 * state.box.width).any()
        if is_replaced or self.spent > self._allowance:
            return self._leave(End.CUT_SHORT)
        super()._learn(state, asked, results)

    def _hear(self, report: Iteration | Precision | Cliff) -> None:
        if isinstance(report, Precision):
            return self.board.take_precision(report)
        if isinstance(report, Cliff):
            return self.board.take_cliff()
        self._values.append(report.value)
        self._iterations += 1
        if self._is_opening or self.best_score == self.board.state.best_score:
            return
        step = None if report.step is None else self._on_all_axes(report.step, 0)
        report = report._replace(x=self._on_all_axes(report.x, self._start), step=step)
        if (known := self.board.archive.heading_for(report, self._is_listing)) is not None:
            self.board.archive.join(known, self._is_start)
            self.why = End.JOINED
            self.close()
        elif not self._is_owed and self._is_hopeless(report):
            self._leave(End.GIVEN_UP)

    def _is_hopeless(self, now: Iteration) -> bool:
        """Whether at its pace it cannot catch up with the best value, and is of no other use."""
        state, archive, values = self.board.state, self.board.archive, self._values
        if len(values) != values.maxlen or state.best_score.real:
            return False
        gap = now.value - state.best_score.imag - archive.tie(now.value)
        pace = _LEAST_PACE
        if self._is_start and state.stops_itself and (best := self.board.minimum) is not None:
            # It can only confirm the best minimum if it may be as slow as the way there was.
            pace = min(pace, _SLOWEST / max(best.ending.iterations, 1))
        if not abs(gained := values[0] - now.value) < pace * gap:
            return False
        if self._has_led and self.workers > 1:
            return not (np.abs(state.best - now.x) <= _SAME_SLOPE * state.box.width).all()
        better = sum(one.is_finished and one.score.imag < now.value for one in archive.minima)
        if self._is_listing and self._is_start and better < _LISTED:
            return self.spent > _PATIENCE_TO_LIST * (len(now.x) + 1)
        # A model that expects less than the last steps have gained says so too.
        is_nearly_there = values[-2] - now.value < _DWINDLED * gained or now.gain < gained / 2
        is_nearly_there &= state.stops_itself
        return not (is_nearly_there and better < _LISTED)

    def _leave(self, why: End) -> None:
        self.close()
        self._end(Ending(why))

    def _end(self, returned: Ending | None) -> None:
        ending = returned or Ending(End.FAILED)
        rests = {"gradient": 0.0, "flat": self._idle, "scale": self._scale, "radii": np.inf}
        rests["reach"] = np.inf
        parts = {name: part for name in rests if (part := getattr(ending, name)) is not None}
        whole: dict[str, Any] = {
            name: self._on_all_axes(part, rests[name]) for name, part in parts.items()
        }
        if ending.last is not None:
            whole["last"] = self._on_all_axes(ending.last[0], self._start), ending.last[1]
        if len(self._axes) + self._idle.sum() < len(self._start):
            whole["gradient"] = None
        self.why, whole["iterations"] = ending.why, self._iterations
        self.board.take_ending(self.best, self.best_score, ending._replace(**whole), self._is_start)
