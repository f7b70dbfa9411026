"""When a run ends, and why."""

import math
import time
from enum import IntEnum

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
# Ends a run with no budget that goes on improving for ever.
_CEILING_PER_VARIABLE = 100_000


class Stopping:
    """Watches a run against its limits. `deadline` is on the monotonic clock."""

    def __init__(self, limits: Limits, deadline: float) -> None:
        self._limits, self._deadline = limits, deadline
        self._watches = limits.stops_itself
        self._mark, self._marked_at = ranking.FAILED, 0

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
        return None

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
        if ranking.improves(state.best_score, self._mark, *self._tolerances(engine)):
            self._mark, self._marked_at = state.best_score, state.spent
        elif state.spent - self._marked_at > engine.strategy.patience(state):
            return Status.CONVERGED
        if limits.is_unlimited and state.spent > _CEILING_PER_VARIABLE * (state.box.dimension + 1):
            return Status.MAXFEV
        return None

    def convergence(self, engine: Engine) -> float:
        """How near the run is to converging, which it does above 1."""
        stalled = engine.state.spent - self._marked_at
        return stalled / engine.strategy.patience(engine.state) if self._watches else 0.0

    def _tolerances(self, engine: Engine) -> tuple[float, float]:
        if self._limits.tolerance is not None:
            return self._limits.tolerance
        # Relative, so the objective's units do not matter. The floor ends a descent to
        # exactly zero, which would otherwise run through 300 orders of magnitude.
        first = abs(engine.trace[0][1]) if engine.trace else 0.0
        return 1e-8, 1e-40 * first if math.isfinite(first) else 0.0


def verdict(status: Status, best: complex) -> Status:
    """The status to report: a normal end counts only with a finite, feasible best point."""
    if status in (Status.CALLBACK, Status.RUNNING):
        return status
    if 0 < best.real < math.inf:
        return Status.INFEASIBLE
    return status if math.isfinite(best.imag) and best.real == 0 else Status.NOT_FINITE
