"""The loop of a `minimize` call: search, polish and report, within the budget."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ...engine import ranking
from ...engine.stopping import Status, Stopping
from .feed import Feed
from .report import Reporter, final_result


class _Spent(Exception):
    """Ends a user's polish function when no evaluation is left."""


class Run:
    """One optimisation, from the first point to the result."""

    def __init__(
        self, feed: Feed, stopping: Stopping, reporter: Reporter, polish: bool | Callable[..., Any]
    ) -> None:
        self._feed, self._stopping, self._reporter = feed, stopping, reporter
        self._engine, self._state = feed.engine, feed.engine.state
        self._polish = polish if self._state.box.continuous.any() else False
        # Such a method needs a polish only when maxiter cuts its own descents short.
        self._is_polished = polish is True and self._engine.variant._self_polishing

    def solve(self) -> OptimizeResult:
        try:
            status = self._search()
            self._feed.finish()
            result = self._result(status)
            if constraints := self._feed.objective.constraints:
                result.constr = constraints.violations(result.x, self._feed.is_vectorized)
                result.maxcv = float(np.concatenate(result.constr).max(initial=0))
                result.constr_violation = result.maxcv
        except BaseException as error:
            # Nothing that goes wrong here may hide the user's exception.
            with suppress(Exception):
                if self._state.spent:
                    error.pso_result = self._result(Status.RUNNING)  # type: ignore[attr-defined]
            raise
        self._reporter.count(self._engine)
        return result

    def _result(self, status: Status) -> OptimizeResult:
        result = final_result(self._engine, status)
        if self._state.has_gradient:
            result.njev = self._feed.njev
        return result

    def _search(self) -> Status:
        engine, stopping, state, reporter = (
            self._engine,
            self._stopping,
            self._state,
            self._reporter,
        )
        limit, reported = self._swarm_budget(), 0
        while (status := stopping.spent(engine) or stopping.done(engine)) is None:
            if limit is not None and state.nfev >= limit:
                self._refine()
                limit = stopping.maxfev
                continue
            self._feed.step(limit)
            if reporter.is_silent:
                continue
            reporter.count(engine)
            is_new, reported = state.generation > reported, state.generation
            # The generations in a checkpoint were reported when they first ran.
            is_new = is_new and not self._feed.is_replaying
            if is_new and reporter.generation(engine, stopping.convergence(engine)):
                return Status.CALLBACK
        if status is Status.MAXITER or (status is Status.CONVERGED and not self._is_polished):
            self._refine()
            if stopping.spent(engine) is Status.TARGET:
                return Status.TARGET
        return status

    def _swarm_budget(self) -> int | None:
        """Evaluations before the polish. What the polish leaves goes back to the swarm."""
        maxfev, gradient_cost = self._stopping.maxfev, self._state.box.dimension + 1
        if maxfev is None or not self._polish or self._is_polished:
            return maxfev
        reserve = min(maxfev // 10, 200 * gradient_cost)
        return maxfev - reserve if reserve >= 3 * gradient_cost else maxfev

    def _refine(self) -> None:
        self._feed.pause()
        polish, self._polish = self._polish, False
        if not polish or not ranking.is_informative(self._state.best_score):
            return
        if callable(polish):
            self._refine_with(polish)
            return
        descent = self._engine.begin_polish()
        while not descent.finished and self._stopping.spent(self._engine) is None:
            self._feed.step(self._stopping.maxfev)
            self._reporter.count(self._engine)

    def _refine_with(self, solver: Callable[..., Any]) -> None:
        """Run a user's solver, called as `differential_evolution` calls its polish."""
        box = self._state.box
        start = box.expand(self._state.best)
        lower = np.where(box.full_integer, start, box.full_lower)
        upper = np.where(box.full_integer, start, box.full_upper)

        def counted(x: np.ndarray, *_: Any) -> float:
            value = None
            if self._stopping.spent(self._engine) is None and np.isfinite(x).all():
                value = self._feed.evaluate_outside(np.clip(x, lower, upper), self._stopping.maxfev)
            if value is None:
                raise _Spent
            return value

        constraints = self._feed.objective.constraints
        originals = constraints.originals if constraints else ()
        with suppress(_Spent):
            solver(counted, start, bounds=Bounds(lower, upper), constraints=originals)
