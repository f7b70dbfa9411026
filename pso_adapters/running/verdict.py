"""Whether a run goes on or stops, why, and with what doubt. Every front door words this verdict.

`Judge.limit` has the limits that the user gave, and `Judge.evidence` all reasons for which a run
ends by itself. How many starts must agree is the `Proof` of the objective's form.
"""

import math
import time
from enum import Enum, IntEnum
from typing import NamedTuple

import numpy as np

from ..engine import ranking
from ..engine.box import FAR
from ..engine.core import Engine
from ..engine.problem import Limits
from ..local.board import Board
from ..local.contract import End
from ..local.form import Proof

# Points proposed per unit of maxfev, at most, where infeasible ones skip the objective.
_SKIPS_PER_EVALUATION = 20
# Generations after which a run ends whose values all lie within its tolerance, as DE's would.
_FLAT_GENERATIONS = 5
# Looks at all particles' values in a generation, at most: a large swarm must not pay for more.
_LOOKS_AT_SPREAD = 100
# Evaluations per variable that end a run with no budget, should it go on improving for ever.
_CEILING = 100_000
# Starts that led where no other has, for each further one that must lead to the best. By Good and
# Turing, their share estimates that of the basins not yet seen.
_SINGLES_PER_HIT = 6
# Factor on the start's size, or on its value's, that no problem reaches unless it is unbounded.
_ESCAPED = 1e100
# The same where both have grown, which a far minimum or a deep one alone cannot explain.
_ESCAPED_BOTH = 1e30
# Those two factors for a run that ends where no descent has converged.
_FLED, _FALLEN = 1e6, 1e15
# Share of its value that a swarm must gain for progress. A polish gets the digits beyond.
_PROGRESS = 1e-8
# That share of the violation, while no point is feasible.
_LESS_VIOLATION = 1e-4
# Width of a box across which neighbouring doubles are further apart than ordinary numbers.
_BOUNDLESS = 1e15
# Starts from which it is no accident that none has confirmed the best value.
_SEVERAL = 3
SLIVER = (
    "An inequality holds only barely wherever it holds, so better points may have been missed. If "
    "it is abs(h) <= eps, give the equality h == 0; if it is max(g, 0) <= 0, give g <= 0."
)
_COLLAPSED = (
    "This fit explains little of the data, or its parameters cannot be told apart, so a better one "
    "may exist. Plot it; merge parameters that do the same, or give a nearer start."
)


class Status(IntEnum):
    CONVERGED = 0
    TARGET = 1
    MAXFEV = 2
    MAXITER = 3
    MAXTIME = 4
    INFEASIBLE = 5
    NOT_FINITE = 6
    RUNNING = 98
    CALLBACK = 99  # as in scipy.optimize.minimize


class Reason(Enum):
    """Why a run has stopped: its status, and the words for it."""

    AGREED = Status.CONVERGED, "Converged: further starts are unlikely to find a better value."
    NO_PROGRESS = Status.CONVERGED, "Converged: the best value has stopped improving."
    FLAT = Status.CONVERGED, "Converged: all values lie within the tolerance."
    EXHAUSTED = Status.CONVERGED, "Converged: every point has been tried."
    FULL_FRONT = Status.CONVERGED, "Converged: the front has stopped growing."
    TARGET = Status.TARGET, "The target value was reached."
    MAXFEV = Status.MAXFEV, "The evaluation budget (maxfev) was spent."
    CEILING = Status.MAXFEV, "The cap on evaluations for a run without a budget was reached."
    MAXITER = Status.MAXITER, "The generation budget (maxiter) was spent."
    MAXTIME = Status.MAXTIME, "The time budget (maxtime) was spent."
    INFEASIBLE = (
        Status.INFEASIBLE,
        "No feasible point was found; x is the one that violates the constraints least. Check "
        "that they can all hold at once, where the objective is finite.",
    )
    NO_FRONT = (
        Status.INFEASIBLE,
        "No feasible point was found. Check that the constraints can all hold at once.",
    )
    NOT_FINITE = (
        Status.NOT_FINITE,
        "No finite best value: the objective or a constraint gave NaN or infinity at every point.",
    )
    UNBOUNDED = (
        Status.NOT_FINITE,
        "No finite best value: the objective is unbounded below, or seems so. Check its sign and "
        "those of the constraints, or give bounds.",
    )
    RUNNING = Status.RUNNING, "The run has not ended."
    CALLBACK = Status.CALLBACK, "callback function requested stop early"

    @property
    def status(self) -> Status:
        return self.value[0]


class Verdict(NamedTuple):
    status: Status
    message: str
    # Why the problem may not bear the result out, if that deserves a warning.
    doubt: str | None = None
    # The descents from independent starts, and in words how many of them led to the best value.
    starts: int = 0
    seen: str = ""


def patience(n: int) -> float:
    """Evaluations without progress that stand in for agreement, for `n` variables.

    They are what `hybrid` needs for the global minima of the manual's table "With no budget": 400
    for one variable, 5400 for two, and then 2200 for each, or 3500 for each of eight or more.
    """
    return {1: 400, 2: 5400}.get(n, 2200 * n * min(max(n / 5, 1), 1.6))


class Judge:
    """`has_starts` says that the method fills the board's archive. `deadline` is monotonic."""

    def __init__(
        self, engine: Engine, board: Board, has_starts: bool, limits: Limits, deadline: float
    ) -> None:
        self._engine, self._state, self._board = engine, engine.state, board
        self._has_starts, self._limits, self._deadline = has_starts, limits, deadline
        self.maxfev, self._stops_itself = limits.maxfev, limits.stops_itself
        # The best score when progress was last made, and the count of results then.
        self._mark, self._marked_at = ranking.FAILED, 0
        # The worst score so far of the first generations, and the range of their values.
        self._worst, self.span = complex(-math.inf, 0), 0.0
        # What the archive shows, and how far it had come when that was read.
        self._proof, self._hits = board.form.proof(None, board.precision), 0.0
        self._read_at, self._spread_at = (0, 0, ranking.FAILED), -math.inf
        box = self._state.box
        is_finite = self._state.visited is not None and not box.continuous.any()
        levels = map(box.level_count, range(box.dimension)) if is_finite else [math.inf]
        self._points = math.prod(map(float, levels))
        self._open_sides = box.lower <= -FAR, box.upper >= FAR
        # The last best score that was seen not to have escaped.
        self._held = ranking.FAILED

    def limit(self) -> Reason | None:
        """The reason why no further point may be evaluated, if there is one."""
        state, limits, maxfev = self._state, self._limits, self.maxfev
        best = state.best_score
        if limits.target is not None and best.real == 0 and best.imag <= limits.target:
            return Reason.TARGET
        if maxfev is not None and (
            state.nfev >= maxfev or state.spent >= _SKIPS_PER_EVALUATION * maxfev
        ):
            return Reason.MAXFEV
        if limits.maxtime is not None and state.spent and time.monotonic() >= self._deadline:
            return Reason.MAXTIME
        if best != self._held:
            if self._has_escaped():
                return Reason.UNBOUNDED
            self._held = best
        return None if state.feasibility.contradiction is None else Reason.INFEASIBLE

    def is_past_half_time(self) -> bool:
        maxtime = self._limits.maxtime
        return maxtime is not None and time.monotonic() > self._deadline - maxtime / 2

    def evidence(self) -> Reason | None:
        """The reason why the search should stop, though last descents may follow."""
        state, limits, n = self._state, self._limits, self._state.box.dimension
        if state.spent < state.size and state.visited is None:
            return None
        if limits.maxiter is not None and state.generation >= limits.maxiter and state.spent:
            return Reason.MAXITER
        if (state.spent and not n) or self._engine.is_exhausted():
            return Reason.EXHAUSTED
        # The second half of a finite space costs no more than the first, and leaves no doubt.
        if not self._stops_itself or 2 * state.spent >= self._points:
            return None
        return self._own_evidence()

    def _own_evidence(self) -> Reason | None:
        state, limits, n = self._state, self._limits, self._state.box.dimension
        self._watch()
        if self._hits >= self._hits_needed():
            return Reason.AGREED
        if self._is_flat() and state.spent - self._marked_at > _FLAT_GENERATIONS * state.pace:
            return Reason.FLAT
        if state.spent - self._marked_at > self._patience():
            return Reason.NO_PROGRESS
        ceiling = _CEILING * (n + 1) * max(limits.effort, 1)
        return Reason.CEILING if limits.is_unlimited and state.spent > ceiling else None

    def convergence(self) -> float:
        """How near the run is to ending by itself, which it does above 1."""
        stalled = (self._state.spent - self._marked_at) / self._patience()
        return max(stalled, self._hits / self._hits_needed()) if self._stops_itself else 0.0

    def verdict(self, reason: Reason) -> Verdict:
        """An end counts only with a finite, feasible best point. A polish may reach a target."""
        best, board = self._state.best_score, self._board
        if reason not in (Reason.CALLBACK, Reason.RUNNING) and self.limit() is Reason.TARGET:
            reason = Reason.TARGET
        starts = board.archive.starts * board.draws_starts
        if reason not in (Reason.CALLBACK, Reason.RUNNING):
            if 0 < best.real < math.inf:
                return Verdict(*Reason.INFEASIBLE.value, starts=starts)
            is_settled = reason is Reason.TARGET or (
                board.minimum is not None and board.minimum.ending.why is End.CONVERGED
            )
            if self._has_escaped(is_settled):
                return Verdict(*Reason.UNBOUNDED.value, starts=starts)
            if best.real or not math.isfinite(best.imag):
                return Verdict(*Reason.NOT_FINITE.value, starts=starts)
        self._proof = board.form.proof(board.minimum, board.precision)
        return Verdict(*reason.value, self._doubt(reason), starts, self._seen(reason))

    def _has_escaped(self, is_settled: bool = True) -> bool:
        """Whether the best point is on its way to minus infinity, along a side with no bound."""
        state, (is_open_below, is_open_above) = self._state, self._open_sides
        if state.best_score.real or not (value := state.best_score.imag) < 0:
            return False
        if value == -math.inf or not (is_open_below.any() or is_open_above.any()):
            return value == -math.inf
        start = 0 if self._board.x0 is None else self._board.x0
        moved = (state.best - start) / np.maximum(np.abs(start), 1)
        way = np.where(moved < 0, -moved * is_open_below, moved * is_open_above).max()
        fall = -value / max(abs(state.trace[0][1]), 1)
        if way > _ESCAPED or (way > 0 and fall > _ESCAPED) or min(way, fall) > _ESCAPED_BOTH:
            return True
        return not is_settled and (way > _ESCAPED_BOTH or (way > _FLED and fall > _FALLEN))

    def _seen(self, reason: Reason) -> str:
        archive, best = self._board.archive, self._state.best_score
        is_moot = reason in (Reason.EXHAUSTED, Reason.CALLBACK, Reason.RUNNING)
        if is_moot or not (self._board.draws_starts and self._board.descends):
            return ""
        hits = sum(one.hits for one in archive.minima if not archive.is_better(best, one.score))
        starts = archive.starts
        if not starts and (reason is Reason.TARGET or self._board.minimum is not None):
            return "No independent start has been followed to its end."
        if not starts:
            return "No descent has ended, so it may be no minimum."
        words = f"{hits} of {starts} independent start{'s' * (starts != 1)} led to this value"
        if reason is Reason.TARGET or self._proof.is_certain or self._has_proof():
            return f"{words}."
        return f"{words}, which is too few to rule out a better minimum."

    def _has_proof(self) -> bool:
        """Whether the agreement would have ended a run of the usual effort."""
        return self._board.archive.hits_at(self._state.best_score) >= self._proof.hits

    def _watch(self) -> None:
        """Note progress, and read the archive if it or the best value has changed."""
        state, archive = self._state, self._board.archive
        is_due = not self.span or state.spent < 2 * state.size or self._is_flat()
        if is_due and state.spent > self._spread_at + state.size // _LOOKS_AT_SPREAD:
            self._watch_spread()
        if (now := (archive.additions, archive.starts, state.best_score)) == self._read_at:
            return
        # The best point gets worse only when a tolerance of the constraints is tightened.
        is_revised = ranking.is_better(self._mark, best := ranking.standing(state.best_score))
        if is_revised or ranking.improves(best, self._mark, *self._least_progress()):
            self._mark, self._marked_at = best, state.spent
        self._read_at, self._hits = now, archive.hits_at(state.best_score)
        self._proof = self._board.form.proof(self._board.minimum, archive.precision)
        if (tolerance := self._limits.tolerance) is not None:
            # One within the user's tolerance counts half, since the many minima of a fit that has
            # missed its data are that close too.
            self._hits += archive.hits_within(state.best_score, *tolerance) / 2

    def _hits_needed(self) -> float:
        """Agreement counts only between starts that could have disagreed."""
        board = self._board
        if board.has_cliff:  # descents do not see it, and so all end on one side
            return math.inf
        usual: float = self._proof.hits
        usual += int(board.archive.singles / _SINGLES_PER_HIT * usual / Proof().hits)
        usual += min(self._proof.per_equal * board.archive.equals, self._proof.hits)
        return max(usual * self._limits.effort, self._proof.fewest)

    def _patience(self) -> float:
        """Results without progress after which a run has converged."""
        state, n, effort = self._state, self._state.box.dimension, self._limits.effort
        # A long run waits in proportion: so many times as long as its progress has taken.
        if not self._has_starts:
            return effort * max((100 + 5 * n) * state.size, self._marked_at / 3)
        if not ranking.is_informative(state.best_score):
            return effort * self._proof.failures * (n + 1)
        # Each start that agrees shortens the wait.
        agreeing = max(self._hits - 1, 0) * (not self._board.has_cliff)
        wait = self._proof.patience * patience(n) * 2 / (2 + agreeing / effort)
        return max(effort * max(wait, 5 * state.pace), effort**0.5 * self._marked_at)

    def _least_progress(self) -> tuple[float, float]:
        """The relative and the absolute gain that is none."""
        state, best = self._state, self._state.best_score
        has_tie = self._has_starts and math.isfinite(best.imag)
        tie = self._board.archive.tie(best.imag) if has_tie else 0.0
        if self._limits.tolerance is not None:
            return self._limits.tolerance[0], max(self._limits.tolerance[1], tie)
        if self._has_starts:
            return self._proof.progress if best.real == 0 else _LESS_VIOLATION, tie
        # Relative, so the objective's units do not matter, but not to a constant added to it.
        if best.real == 0 and 0 < self.span < abs(best.imag):
            return 0.0, _PROGRESS * self.span
        # The floor ends a descent to exactly zero, which would otherwise run through 300 orders of
        # magnitude. A generous box must not raise it.
        return _PROGRESS, 1e-40 * min(abs(state.trace[0][1]) if state.trace else 0.0, 1e10)

    def _watch_spread(self) -> None:
        scores, self._spread_at = self._state.pbest_score, self._state.spent
        if (scores := scores[scores != ranking.FAILED]).size:
            worst, values = np.sort(scores).item(-1), scores.imag[np.abs(scores.imag) < FAR]
            self._worst = worst if ranking.is_better(self._worst, worst) else self._worst
            self.span = max(self.span, float(np.ptp(values)) if values.size else 0.0)

    def _is_flat(self) -> bool:
        """Whether all values seen lie within the user's tolerance, as a converged DE's do."""
        if self._limits.tolerance is None:
            return False
        (rtol, atol), best = self._limits.tolerance, self._state.best_score
        is_feasible = best.real == self._worst.real == 0
        return is_feasible and self._worst.imag - best.imag < atol + rtol * abs(best.imag)

    def _doubt(self, reason: Reason) -> str | None:
        if reason is Reason.CEILING:
            return (
                "The run was still improving when it reached the cap for runs without a budget. "
                "Give x0 or narrower bounds, or a larger maxfev."
            )
        is_cut_short = reason.status in (Status.MAXFEV, Status.MAXTIME)
        hits = self._board.archive.hits_at(self._state.best_score)
        is_alone = hits < self._proof.reassuring
        if is_cut_short and self._proof.doubt is not None and is_alone:
            return (
                "The limit ended the search before enough starts had confirmed this fit, so a "
                "better one may exist. Plot it, or raise the limit."
            )
        is_collapsed = self._proof.is_suspect or (self._proof.doubt and self._board.is_lost)
        if is_cut_short and is_collapsed:
            return _COLLAPSED
        has_ended = is_cut_short or reason in (Reason.AGREED, Reason.NO_PROGRESS)
        is_unconfirmed = self._board.archive.starts >= _SEVERAL and hits < 2
        if has_ended and is_unconfirmed and self._state.feasibility.has_sliver:
            return SLIVER
        if self._board.has_cliff and (is_cut_short or reason.status is Status.CONVERGED):
            return (
                "The objective jumps, and descents do not see past a jump, so a better value may "
                "exist. If the jump is a penalty, give it as a constraint instead."
            )
        if (
            reason.status is not Status.CONVERGED
            or reason is Reason.EXHAUSTED
            or self._proof.is_certain
        ):
            return None
        state, board, box = self._state, self._board, self._state.box
        flat = "The objective varied by less than the tolerance over all points tried, so the "
        if not (self.span or state.is_constrained or state.trace[1:] or board.form.has_structure):
            return (
                f"{flat}search ended early. It had one value everywhere: check that it uses its "
                "argument, then narrow the bounds or give x0."
            )
        if self._is_flat():
            return f"{flat}search ended early. If smaller differences matter, lower tol and atol."
        if state.n_given and [row[0] for row in state.trace] == [1] and board.is_unpolished:
            return (
                "No point was better than the first, and no local solver has looked near it. "
                "Narrow the bounds, or leave polish and local on."
            )
        if self._has_starts and board.known is None and (axes := board.plateau).any():
            return (
                f"The result lies on a plateau: near it, the variables "
                f"{np.flatnonzero(box.free)[axes].tolist()} change nothing, though they do "
                "elsewhere. If it is not good enough, narrow their bounds or give x0."
            )
        if self._proof.doubt is not None and self._hits < 2 and reason is not Reason.AGREED:
            return self._proof.doubt
        if is_collapsed:
            return _COLLAPSED
        is_boundless = (box.upper - box.lower > _BOUNDLESS) & (box.lower * np.sign(box.upper) <= 0)
        if not board.trusts_x0 and (is_boundless & ~np.any(self._open_sides, axis=0)).any():
            return (
                f"Bounds more than {_BOUNDLESS:g} apart say little of where to look, so a better "
                "minimum may have been missed. Give x0 (p0 in curve_fit), or narrow them."
            )
        return None
