"""A run, from its description to its end: search and polish, within the budget."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from os import PathLike

import numpy as np

from ..engine import ranking
from ..engine.core import Engine
from ..engine.problem import Problem
from ..engine.stopping import Status, Stopping
from ..engine.variant import Variant
from ..local.search import LocalSearch
from .checkpoint import Checkpoint
from .dispatch import AsynchronousDispatcher, Dispatcher
from .evaluators import Serial
from .pools import Pool

# A user's polish: ``solver(function, start, lower, upper)``.
Solver = Callable[[Callable[..., float], np.ndarray, np.ndarray, np.ndarray], object]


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


class _Spent(Exception):
    """Ends a user's polish function when no evaluation is left."""


class Run:
    """One optimisation. `cleanup` closes what it opens; `watch` may stop it after a batch."""

    def __init__(self, job: Job, watch: Callable[["Run"], bool], cleanup: ExitStack) -> None:
        problem, evaluator, checkpoint = job.problem, job.evaluator, None
        self._watch, self._maxfev = watch, problem.limits.maxfev
        self.stopping = Stopping(problem.limits, evaluator.deadline)
        self._polish = job.polish if problem.box.continuous.any() else False
        # Built first, so that a size which is refused leaves no file behind.
        engine = Engine(problem, job.variant, np.random.default_rng(job.seed))
        if job.checkpoint is not None:
            checkpoint = Checkpoint(job.checkpoint, problem.box, evaluator.objective, job.seed)
            cleanup.callback(checkpoint.close)
            if not job.seed_repeats:
                engine = Engine(problem, job.variant, np.random.default_rng(checkpoint.seed))
        cleanup.callback(engine.close)
        cleanup.callback(evaluator.close)
        self.engine, self._state, self._cleanup = engine, engine.state, cleanup
        self.is_polishing = False
        self.dispatcher = Dispatcher(engine, evaluator, checkpoint)
        if job.asynchronous and isinstance(evaluator, Pool):
            self.dispatcher = AsynchronousDispatcher(engine, evaluator, checkpoint)
        # Such a method needs a polish only when maxiter cuts its own descents short.
        self._is_polished = job.polish is True and engine.strategy.polishes_itself

    def solve(self) -> Status:
        """Run to the end, and say why it came."""
        engine, stopping, state = self.engine, self.stopping, self._state
        limit = self._swarm_budget()
        while (status := stopping.spent(engine) or stopping.done(engine)) is None:
            if limit is not None and state.nfev >= limit:
                self._refine()
                limit = self._maxfev
                continue
            self.dispatcher.step(limit)
            if self._watch(self):
                status = Status.CALLBACK
                break
        if status is Status.MAXITER or (status is Status.CONVERGED and not self._is_polished):
            self._refine()
            if stopping.spent(engine) is Status.TARGET:
                status = Status.TARGET
        self.dispatcher.finish()
        return status

    def _swarm_budget(self) -> int | None:
        """Evaluations before the polish. What the polish leaves goes back to the swarm."""
        maxfev, gradient_cost = self._maxfev, self._state.box.dimension + 1
        if maxfev is None or not self._polish or self._is_polished:
            return maxfev
        reserve = min(maxfev // 10, 200 * gradient_cost)
        return maxfev - reserve if reserve >= 3 * gradient_cost else maxfev

    def _refine(self) -> None:
        self.dispatcher.pause()
        state, polish, self._polish = self._state, self._polish, False
        if not polish or not ranking.is_informative(state.best_score):
            return
        if callable(polish):
            return self._refine_with(polish)
        descent = LocalSearch(state, state.best, state.best_score)
        self._cleanup.callback(descent.close)
        self.is_polishing = True
        while not descent.finished and self.stopping.spent(self.engine) is None:
            self.dispatcher.step(self._maxfev, descent)
            self._watch(self)
        self.is_polishing = False

    def _refine_with(self, solver: Solver) -> None:
        box = self._state.box
        start = box.expand(self._state.best)
        lower = np.where(box.full_integer, start, box.full_lower)
        upper = np.where(box.full_integer, start, box.full_upper)

        def counted(x: np.ndarray, *_: object) -> float:
            value = None
            if self.stopping.spent(self.engine) is None and np.isfinite(x).all():
                value = self.dispatcher.evaluate_outside(np.clip(x, lower, upper), self._maxfev)
            if value is None:
                raise _Spent
            return value

        with suppress(_Spent):
            solver(counted, start, lower, upper)
