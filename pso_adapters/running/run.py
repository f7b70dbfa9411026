"""A run, from its description to its end: search and polish, within the budget."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from ..engine import ranking
from ..engine.core import Engine
from ..engine.design import unit_design
from ..engine.evaluations import Evaluations
from ..engine.notices import warn
from ..engine.problem import Problem
from ..engine.search import Search
from ..engine.state import State
from ..engine.variant import Variant
from ..local.archive import Minimum
from ..local.board import Board
from ..local.descending import Descent, descent, owed_descent
from ..local.dips import looks_around
from ..local.form import DENSE_LIMIT, Form
from ..local.precision import Precision
from ..local.scanning import Scan
from ..variants._hybrid import Portfolio
from .checkpoint import Checkpoint
from .checkpoint_file import FORMAT, VERSION, CheckpointFile
from .dispatch import AsynchronousDispatcher, Dispatcher
from .evaluators import Serial
from .normals import Normals
from .polish import Solver, UserPolish
from .pools import Pool
from .recheck import Recheck, recheck
from .rows import ConstraintRows
from .verdict import Judge, Reason, Status, Verdict

# Points at which two inequalities must be opposite, for neither to guard the objective.
_SAMPLES = 16
# Evaluations per variable for the polish of values that all tie: they may be mere rounding.
_BRIEF = 60


@dataclass(frozen=True)
class Job:
    """What to minimise and how. Every front door builds one, with each value checked."""

    problem: Problem
    variant: Variant
    # It holds the objective, and has started no worker yet.
    evaluator: Serial
    asynchronous: bool
    polish: bool | Solver
    checkpoint: str | PathLike[str] | None
    seed: list[int]
    # Whether a second call names the same seed. If not, a checkpoint's own is taken.
    seed_repeats: bool
    # The violation that counts as none: one number, or one for each row of the constraints.
    catol: np.ndarray | None = None


class Run:
    """One optimisation. `cleanup` closes what it opens; `watch` may stop it after a batch."""

    judging, file_format = Judge, (FORMAT, VERSION)

    def __init__(self, job: Job, watch: Callable[["Run"], bool], cleanup: ExitStack) -> None:
        problem, evaluator, checkpoint = job.problem, job.evaluator, None
        self._watch, self._effort = watch, problem.limits.effort
        self._polish = job.polish if problem.box.continuous.any() else False
        # Built first, so that a size which is refused leaves no file behind.
        engine = Engine(problem, job.variant, np.random.default_rng(job.seed))
        if (constraints := evaluator.objective.constraints) is not None:
            constraints.try_out(_samples(engine.state))
        self.rows = ConstraintRows(evaluator.objective, job.catol, engine.state.feasibility)
        if job.checkpoint is not None:
            file = cleanup.enter_context(CheckpointFile(job.checkpoint, *self.file_format))
            checkpoint = Checkpoint(file, problem.box, evaluator.objective, job.seed)
            if not job.seed_repeats:
                engine = Engine(problem, job.variant, np.random.default_rng(checkpoint.seed))
                self.rows = ConstraintRows(evaluator.objective, job.catol, engine.state.feasibility)
        cleanup.callback(self._let_go)
        cleanup.callback(engine.close)
        cleanup.callback(evaluator.close)
        self.engine, self._state, self._cleanup = engine, engine.state, cleanup
        engine.state.stops_itself = problem.limits.stops_itself
        self.is_polishing, self.objective = False, evaluator.objective
        self._is_serial = type(evaluator) is Serial
        # The score that the polish reached, and the gradient there.
        self._polished: tuple[complex, Any] = ranking.FAILED, None
        self.dispatcher = Dispatcher(engine, evaluator, checkpoint, self.rows)
        if job.asynchronous and isinstance(evaluator, Pool):
            self.dispatcher = AsynchronousDispatcher(engine, evaluator, checkpoint, self.rows)
        # Such a method has descents of its own, and needs a polish only if they are cut short.
        self._is_hybrid = isinstance(strategy := engine.strategy, Portfolio)
        self.board = (
            strategy.board if isinstance(strategy, Portfolio) else Board(engine.state, Form())
        )
        if constraints is not None and any(one.is_linear or one.jac for one in constraints.parts):
            self.board.normals = Normals(constraints, self.rows, engine.state.box)
        self.judge = self.judging(
            engine, self.board, self._is_hybrid, problem.limits, evaluator.deadline
        )
        if (job.polish is True or self._is_hybrid) and (why := _why_no_descent(problem)):
            warn(why, RuntimeWarning)

    def solve(self) -> Verdict:
        """Run to the end, and say why it came."""
        reason = self._search()
        while reason.status is Status.CONVERGED and self._is_hybrid and self.board.descends:
            if stop := self._follow(self._last_looks(reason)):
                reason = stop if stop is not Reason.MAXFEV else reason  # it had converged by then
            elif self.judge.evidence() is None:  # they have found something better
                reason = self._search()
                continue
            break
        is_rough = not self._is_hybrid or callable(self._polish) or reason is Reason.FLAT
        if reason is Reason.MAXITER or (reason.status is Status.CONVERGED and is_rough):
            self._refine(_BRIEF if reason is Reason.FLAT else np.inf)
        self.dispatcher.finish()
        return self.judge.verdict(reason)

    def minima(self, x: np.ndarray, value: float) -> list[Minimum]:
        """The answer `x`, and then the other minima that descents have met."""
        return self.board.archive.listed(x, complex(self._state.best_score.real, value))

    def recheck(self) -> Recheck:
        """The constraints at the best point, with those that are functions called again."""
        if (constraints := self.objective.constraints) is None:
            return Recheck(self._state.feasibility.at_best)
        come_first = constraints.has_guards or (not self._is_serial and self.objective.screens_here)
        return recheck(self._state, constraints, self._is_serial, come_first)

    def gradient(self) -> Any:
        """The gradient at the best point, if a solver ended there. Fixed variables get zero."""
        state, (score, gradient) = self._state, self._polished
        if gradient is None or ranking.improves(state.best_score, score, 1e-7):
            gradient = None if (best := self.board.minimum) is None else best.ending.gradient
        if not isinstance(gradient, np.ndarray) or gradient.shape != (state.box.dimension,):
            return gradient
        full = np.zeros(len(state.box.free))
        full[state.box.free] = gradient
        return full

    def _let_go(self) -> None:
        """Break the cycles of references, so that the user's data are freed at once."""
        for part in (self._state.memory, self.dispatcher, self.engine):
            vars(part).clear()

    def _search(self) -> Reason:
        judge, state, pause = self.judge, self._state, self._pause_for_polish()
        while (reason := judge.limit() or judge.evidence()) is None:
            if pause is not None and state.nfev >= pause:
                self._refine()
                pause = None
                continue
            if self.dispatcher.is_replaying and judge.is_past_half_time():
                self.dispatcher.finish()  # or a long file would leave no time for new points
                continue
            self.dispatcher.step(pause or judge.maxfev)
            if self._watch(self):
                return Reason.CALLBACK
        return reason

    def _last_looks(self, reason: Reason) -> Iterator[Search]:
        """What must not be left undone when a run ends by itself."""
        board, state = self.board, self._state
        if reason in (Reason.EXHAUSTED, Reason.FLAT) or not ranking.is_informative(
            state.best_score
        ):
            return
        self.dispatcher.pause()
        while board.owed:
            yield owed_descent(board)
        yield from board.form.last_searches(board)
        if board.minimum is None and board.known is None:
            yield descent(board, state.best, state.best_score)
        if self._effort >= 1:
            yield from looks_around(board)
        if board.known is None and not state.best_score.real:
            yield (scan := Scan(board, is_last=True, every_axis=reason is Reason.NO_PROGRESS))
            if (sequel := scan.sequel()) is not None:
                yield sequel

    def _follow(self, searches: Iterable[Search]) -> Reason | None:
        """Run each search to its end, unless there is a reason to stop."""
        for search in searches:
            self._cleanup.callback(search.close)
            while not search.finished:
                if (reason := self.judge.limit()) is not None:
                    return reason
                self.dispatcher.step(self.judge.maxfev, search)
                if self._watch(self):
                    return Reason.CALLBACK
        return None

    def _pause_for_polish(self) -> int | None:
        """Evaluations before the polish. What the polish leaves goes back to the swarm."""
        if (
            (maxfev := self.judge.maxfev) is None
            or not self._polish
            or (self._is_hybrid and self._polish is True)
        ):
            return None
        reserve = polish_reserve(maxfev, self._state.box.dimension)
        return maxfev - reserve if reserve else None

    def _refine(self, most: float = np.inf) -> None:
        """Polish the best point, with at `most` so many evaluations per variable."""
        self.dispatcher.pause()
        state, board, polish, self._polish = self._state, self.board, self._polish, False
        if not ranking.is_informative(state.best_score) or not polish:
            return
        if callable(polish):
            solver = UserPolish(state, self._evaluate_outside, self.objective.constraints)
            ended = solver.run(polish)
            self._polished = state.best_score, getattr(ended, "jac", None)
            board.descended = state.best_score
        elif board.form.can_descend(state):
            # A gradient by differences moves D * D numbers, so a wide problem can afford few.
            n, is_bounded = state.box.dimension, self.judge.maxfev is not None or state.has_gradient
            allowance = np.inf if is_bounded else max(2 * (n + 10), 2e8 / n)
            allowance = min(allowance, most * (n + 1))
            if not self._is_hybrid:
                # Only the value at hand is sure not to put the floor too high.
                known = Precision().sampled(np.array([state.best_score.imag]))
                board.archive.precision = known._replace(span=self.judge.span or np.inf)
            self.is_polishing, board.descended = True, state.best_score
            self._follow([Descent(board, state.best, state.best_score, allowance=allowance)])
            self.is_polishing = False

    def _evaluate_outside(self, x: np.ndarray) -> Evaluations | None:
        if self.judge.limit() is not None:
            return None
        return self.dispatcher.evaluate_outside(x, self.judge.maxfev)


def polish_reserve(maxfev: int, dimension: int) -> int:
    """A tenth of the budget, but no more than a long descent takes; 0 if less than a short one."""
    reserve = min(maxfev // 10, 200 * (dimension + 1))
    return reserve if reserve >= 3 * (dimension + 1) else 0


def _why_no_descent(problem: Problem) -> str | None:
    """A warning, if the number of variables rules the local solver out."""
    n, budget = int(problem.box.continuous.sum()), problem.limits.maxfev
    if n > DENSE_LIMIT and budget is not None and budget <= n and not problem.has_gradient:
        return (
            f"maxfev={budget} cannot pay for one gradient in {n} variables, so the local solver "
            "is off. Give jac, or a larger maxfev."
        )
    return None


def _samples(state: State) -> np.ndarray:
    """Points at which to try the constraints out. The first will be evaluated in any case."""
    box = state.box
    unit = unit_design("latinhypercube", _SAMPLES, box.dimension, np.random.default_rng(0))
    return box.expand(box.snap(np.vstack([state.position[:1], box.from_unit(unit)])))
