"""When a run ends, and why."""

import math
import time
from enum import IntEnum

import numpy as np

from . import ranking
from .core import Engine
from .problem import Limits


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


MESSAGES = {
    Status.CONVERGED: "Converged: the best value has stopped improving.",
    Status.TARGET: "The target value was reached.",
    Status.MAXFEV: "The evaluation budget (maxfev) was spent.",
    Status.MAXITER: "The generation budget (maxiter) was spent.",
    Status.MAXTIME: "The time budget (maxtime) was spent.",
    Status.INFEASIBLE: "No feasible point was found; x is the one that violates the "
    "constraints least. Check that they can all hold at once, where the objective is finite.",
    Status.NOT_FINITE: "No finite best value: the objective or a constraint gave NaN or "
    "infinity at every point, or the objective reached -inf.",
    Status.RUNNING: "The run has not ended.",
    Status.CALLBACK: "callback function requested stop early",
}
# Points proposed per unit of maxfev, when infeasible ones skip the objective.
_SKIPS_PER_EVALUATION = 20
# A run whose values all lie within its tolerance ends after this many generations.
_FLAT_GENERATIONS = 5
# Ends a run with no budget that goes on improving for ever.
_CEILING_PER_VARIABLE = 100_000
# A smaller gain in a fit's cost means nothing to its data.
_FIT_PROGRESS = 1e-4


class Stopping:
    """Watches a run against its limits. `deadline` is on the monotonic clock."""

    def __init__(self, limits: Limits, deadline: float) -> None:
        self._limits, self._deadline = limits, deadline
        self._watches = limits.stops_itself
        self._mark, self._marked_at = ranking.FAILED, 0
        # The worst score so far of the first generations, and the range of their values.
        self._worst, self.span = complex(-math.inf, 0), 0.0

    def spent(self, engine: Engine) -> Status | None:
        """The reason why no further point may be evaluated, if there is one."""
        state, limits = engine.state, self._limits
        best = state.best_score
        if limits.target is not None and best.real == 0 and best.imag <= limits.target:
            return Status.TARGET
        if limits.maxfev is not None and (
            state.nfev >= limits.maxfev or state.spent >= _SKIPS_PER_EVALUATION * limits.maxfev
        ):
            return Status.MAXFEV
        if limits.maxtime is not None and state.spent and time.monotonic() >= self._deadline:
            return Status.MAXTIME
        if best.imag == -math.inf and best.real == 0:
            return Status.NOT_FINITE
        return None if state.feasibility.contradiction is None else Status.INFEASIBLE

    def done(self, engine: Engine) -> Status | None:
        """The reason why the swarm should stop, though a polish may follow."""
        state, limits = engine.state, self._limits
        if state.spent < state.size and state.visited is None:
            return None
        if limits.maxiter is not None and state.generation >= limits.maxiter and state.spent:
            return Status.MAXITER
        if (state.spent and not state.box.dimension) or engine.is_exhausted():
            return Status.CONVERGED
        if not self._watches:
            return None
        if not self.span or state.spent < 2 * state.size or self.is_flat(engine):
            self._watch_spread(engine)
        # The best point gets worse only when a tolerance of the constraints is tightened.
        is_revised = ranking.is_better(self._mark, best := ranking.standing(state.best_score))
        if is_revised or ranking.improves(best, self._mark, *self._tolerances(engine)):
            self._mark, self._marked_at = best, state.spent
        elif state.spent - self._marked_at > self._patience(engine):
            return Status.CONVERGED
        if limits.is_unlimited and state.spent > _CEILING_PER_VARIABLE * (state.box.dimension + 1):
            return Status.MAXFEV
        return None

    def convergence(self, engine: Engine) -> float:
        """How near the run is to converging, which it does above 1."""
        stalled = engine.state.spent - self._marked_at
        return stalled / self._patience(engine) if self._watches else 0.0

    def is_flat(self, engine: Engine) -> bool:
        """Whether all values seen lie within the user's tolerance, as a converged DE's do."""
        (rtol, atol), best = engine.state.tolerance, engine.state.best_score
        is_feasible = best.real == self._worst.real == 0
        return is_feasible and self._worst.imag - best.imag < atol + rtol * abs(best.imag)

    def _patience(self, engine: Engine) -> float:
        patience = engine.strategy.patience(engine.state)
        return (
            min(patience, _FLAT_GENERATIONS * engine.state.size)
            if self.is_flat(engine)
            else patience
        )

    def _watch_spread(self, engine: Engine) -> None:
        scores = engine.state.pbest_score
        if (scores := scores[scores != ranking.FAILED]).size:
            worst, values = np.sort(scores).item(-1), scores.imag[np.abs(scores.imag) < 1e150]
            self._worst = worst if ranking.is_better(self._worst, worst) else self._worst
            self.span = max(self.span, float(np.ptp(values)) if values.size else 0.0)

    def _tolerances(self, engine: Engine) -> tuple[float, float]:
        """A gain that rounding or noise can make is no progress either."""
        best, error = engine.state.best_score, 2 * engine.strategy.error(engine.state)
        if self._limits.tolerance is not None:
            return self._limits.tolerance[0], max(self._limits.tolerance[1], error)
        if engine.state.fit is not None:  # a valley that leads to infinity gains for ever
            error = max(error, _FIT_PROGRESS * best.imag)
        # Relative, so the objective's units do not matter, but not to a constant added to it.
        if best.real == 0 and 0 < self.span < abs(best.imag):
            return 0.0, max(1e-8 * self.span, error)
        # The floor ends a descent to exactly zero, which would otherwise run through 300 orders of
        # magnitude. A generous box must not raise it.
        first = abs(trace[0][1]) if (trace := engine.state.trace) else 0.0
        return 1e-8, max(1e-40 * min(first, 1e10), error)


def verdict(status: Status, best: complex) -> Status:
    """The status to report: a normal end counts only with a finite, feasible best point."""
    if status in (Status.CALLBACK, Status.RUNNING):
        return status
    if 0 < best.real < math.inf:
        return Status.INFEASIBLE
    return status if math.isfinite(best.imag) and best.real == 0 else Status.NOT_FINITE
