"""The loop of a `minimize` call: ask, evaluate, tell, within the budget."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ...engine import ranking
from ...engine.core import Engine
from ...engine.stopping import Status, Stopping
from .evaluators import Serial, Vectorized
from .objective import Outcome
from .report import Reporter, final_result


class _Spent(Exception):
    """Ends a user's polish function when no evaluation is left."""


def columns(outcomes: Sequence[Outcome]) -> list[Any]:
    """Values, inequalities, equalities and gradients as arrays. A skipped value is inf."""
    values = np.array([math.inf if one.value is None else one.value for one in outcomes])
    first = outcomes[0]
    try:
        return [values] + [
            None if first[part] is None else np.array([one[part] for one in outcomes])
            for part in (1, 2, 3)
        ]
    except ValueError:
        raise ValueError("constraints must return the same number of values everywhere.") from None


class Run:
    """One optimisation, from the first point to the result."""

    def __init__(
        self,
        engine: Engine,
        evaluator: Serial,
        stopping: Stopping,
        reporter: Reporter,
        polish: bool | Callable[..., Any],
    ) -> None:
        self._engine, self._evaluator = engine, evaluator
        self._stopping, self._reporter = stopping, reporter
        self._objective = objective = evaluator.objective
        self._is_vectorized = isinstance(evaluator, Vectorized)
        self._values_only = self._is_vectorized and objective.constraints is None
        self._state, self._njev = engine.state, 0
        wanted = callable(polish) or (polish and not engine.variant._self_polishing)
        self._polish = polish if wanted and engine.state.box.continuous.any() else False
        engine.state.has_gradient = objective.has_gradient

    def solve(self) -> OptimizeResult:
        with ExitStack() as cleanup:
            for part in (self._engine, self._evaluator, self._reporter):
                cleanup.callback(part.close)
            try:
                self._reporter.open(self._stopping.maxfev)
                status = self._search()
            except BaseException as error:
                if self._state.spent:
                    with suppress(AttributeError):
                        error.pso_result = self._result(Status.RUNNING)  # type: ignore[attr-defined]
                raise
        result = self._result(status)
        if constraints := self._objective.constraints:
            result.constr = constraints.violations(result.x, self._is_vectorized)
            result.maxcv = float(np.concatenate(result.constr).max(initial=0))
            result.constr_violation = result.maxcv
        self._reporter.summary(result)
        return result

    def _result(self, status: Status) -> OptimizeResult:
        result = final_result(self._engine, status)
        if self._objective.has_gradient:
            result.njev = self._njev
        return result

    def _search(self) -> Status:
        engine, stopping, state = self._engine, self._stopping, self._state
        limit = self._swarm_budget()
        reported = 0
        while (status := stopping.spent(engine) or stopping.done(engine)) is None:
            if limit is not None and self._state.nfev >= limit:
                self._refine()
                limit = stopping.maxfev
                continue
            self._step(None if limit is None else limit - self._state.nfev)
            if not self._reporter.is_silent and state.generation > reported:
                reported = state.generation
                if self._reporter.generation(engine, stopping.convergence(engine)):
                    return Status.CALLBACK
        if status in (Status.CONVERGED, Status.MAXITER):
            self._refine()
            if stopping.spent(engine) is Status.TARGET:
                return Status.TARGET
        return status

    def _swarm_budget(self) -> int | None:
        """Evaluations before the polish. What the polish leaves goes back to the swarm."""
        maxfev, gradient_cost = self._stopping.maxfev, self._state.box.dimension + 1
        if maxfev is None or not self._polish:
            return maxfev
        reserve = min(maxfev // 10, 200 * gradient_cost)
        return maxfev - reserve if reserve >= 3 * gradient_cost else maxfev

    def _step(self, most: int | None) -> None:
        engine = self._engine
        tickets, x = engine.ask(most=most)
        if self._values_only and engine.need == "value":
            engine.tell(tickets, self._objective.values(x))
        else:
            found: dict[int, Outcome] = {}
            try:
                self._evaluator.evaluate(x, engine.need, found.__setitem__)
            finally:
                # Results that came before an exception still count towards the best point.
                if found:
                    rows = sorted(found)
                    told = tickets if len(rows) == len(x) else [tickets[row] for row in rows]
                    engine.tell(told, *self._count([found[row] for row in rows]))
        self._reporter.count(engine)

    def _count(self, outcomes: Sequence[Outcome]) -> list[Any]:
        """Count skipped points and gradients, and return `outcomes` as arrays."""
        self._njev += outcomes[0].gradient is not None
        self._state.skipped += sum(one.value is None for one in outcomes)
        return columns(outcomes)

    def _refine(self) -> None:
        engine, maxfev = self._engine, self._stopping.maxfev
        polish, self._polish = self._polish, False
        if not polish or not ranking.is_informative(engine.state.best_score):
            return
        if callable(polish):
            self._refine_with(polish)
            return
        engine.begin_polish()
        assert engine.polish is not None
        while not engine.polish.finished and self._stopping.spent(engine) is None:
            self._step(None if maxfev is None else maxfev - self._state.nfev)

    def _refine_with(self, solver: Callable[..., Any]) -> None:
        """Run a user's solver, called as `differential_evolution` calls its polish."""
        engine, box = self._engine, self._state.box
        start = box.expand(engine.state.best)
        lower = np.where(box.full_integer, start, box.full_lower)
        upper = np.where(box.full_integer, start, box.full_upper)

        def counted(x: np.ndarray, *_: Any) -> float:
            if self._stopping.spent(engine) is not None or np.isnan(x).any():
                raise _Spent
            point, found = np.clip(x, lower, upper)[None], {}  # type: ignore[var-annotated]
            self._evaluator.evaluate(point, "value", found.__setitem__)
            values, inequalities, equalities, _ = self._count([found[0]])
            engine.tell_outside(point, values, inequalities, equalities)
            return float(values[0])

        constraints = self._objective.constraints
        originals = constraints.originals if constraints else ()
        with suppress(_Spent):
            solver(counted, start, bounds=Bounds(lower, upper), constraints=originals)
