"""SciPy's local solvers on a rescaled problem, with finite differences taken in batches."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from . import ranking
from .state import Need

# SLSQP keeps a full Hessian, which pays on ill-conditioned problems but costs D**3 a step.
_DENSE_LIMIT = 100
_DENSE_LIMIT_CONSTRAINED = 500
_FORWARD_STEP = 1e-8
_CENTRAL_STEP = 1e-6
_FIRST_STRIDE = 1.0
_MAX_PASSES = 6


class Reply(NamedTuple):
    """Results at n points; constraints have shape ``(n, m)``, where m may be 0."""

    score: np.ndarray
    inequalities: np.ndarray
    equalities: np.ndarray
    gradient: np.ndarray | None


Exchange = Callable[[tuple[np.ndarray, Need]], Reply]


class _Stalled(Exception):
    """The solver is getting nowhere."""


def descend(
    start: np.ndarray,
    walls: tuple[np.ndarray, np.ndarray],
    scale: np.ndarray,
    has_gradient: bool,
    exchange: Exchange,
) -> None:
    """Descend from `start`, having points evaluated through `exchange`.

    Each pass is centred on the best point of the one before and scaled to its last steps,
    which wins back the digits that a wide box took.
    """
    if not start.size:
        return
    before = ranking.FAILED
    for number in range(_MAX_PASSES):
        descent = _Descent(start, walls, scale, has_gradient, exchange, central=number > 0)
        with np.errstate(all="ignore"), suppress(_Stalled):
            descent.run()
        if number and not ranking.improves(descent.best_score, before, 1e-9):
            return
        start, before = descent.best, descent.best_score
        scale = scale * float(np.clip(1e3 * descent.stride, 1e-6, 1))


class _Descent:
    """One run of a solver in the coordinates ``z = (x - start) / scale``.

    A row of outputs is the objective, then the inequalities, then the equalities.
    """

    def __init__(
        self,
        start: np.ndarray,
        walls: tuple[np.ndarray, np.ndarray],
        scale: np.ndarray,
        has_gradient: bool,
        exchange: Exchange,
        central: bool,
    ) -> None:
        self.best, self.best_score = start, ranking.FAILED
        self.stride, self._curvature = 1.0, 0.0
        self._start, self._scale, self._exchange = start, scale, exchange
        self._lower, self._upper = walls
        self._has_gradient, self._central = has_gradient, central
        self._z = self._slope_z = np.full(len(start), np.nan)
        self._outputs = self._slope_outputs = self._slopes = np.empty(0)
        self._gradient: np.ndarray | None = None
        self._n_inequalities = self._idle = self._tries = 0
        self._mark = ranking.FAILED

    def run(self) -> None:
        origin = np.zeros(len(self._start))
        first = self._at(origin)
        slopes = np.linalg.norm(self._slopes_at(origin), axis=1)
        constrained = len(first) > 1
        if not (slopes[0] > 0 or (constrained and self.best_score.real > 0)):
            return
        unit = np.where(slopes > 0, slopes, 1.0)
        # The first step is a whole box long, or a few Newton steps if that is shorter.
        unit[0] = max(unit[0] / _FIRST_STRIDE, self._curvature / 10)
        # Aim just inside the inequalities, since solvers converge on them from outside.
        offset = np.full(len(first), -1e-11) * unit
        offset[0], offset[1 + self._n_inequalities :] = first[0], 0
        dense = len(origin) <= (_DENSE_LIMIT_CONSTRAINED if constrained else _DENSE_LIMIT)
        if constrained and not dense:
            return

        def part(rows: slice | int, sign: int) -> dict[str, Callable]:
            return {
                "fun": lambda z: (sign * (self._at(z) - offset) / unit)[rows],
                # A copy, since SLSQP misreads a gradient that is not contiguous.
                "jac": lambda z: (sign * self._slopes_at(z) / unit[:, None])[rows].copy(),
            }

        split = 1 + self._n_inequalities
        constraints = [{"type": "ineq", **part(slice(1, split), -1)}] if split > 1 else []
        if split < len(first):
            constraints.append({"type": "eq", **part(slice(split, None), 1)})
        reach = [(wall - self._start) / self._scale for wall in (self._lower, self._upper)]
        minimize(
            x0=origin,
            method="SLSQP" if dense else "L-BFGS-B",
            bounds=Bounds(*(np.where(np.abs(z) > 1e30, z * np.inf, z) for z in reach)),
            constraints=constraints,
            options={"maxiter": 200 + 50 * len(origin), "ftol": 1e-30}
            | ({} if dense else {"gtol": 0}),
            **part(0, 1),
        )

    def _evaluate(self, x: np.ndarray, need: Need) -> np.ndarray:
        reply = self._exchange((x, need))
        row = reply.score.argmin()
        if ranking.is_better(top := reply.score.item(row), self.best_score):
            self.best, self.best_score = x[row], top
        if need == "gradient":
            self._gradient = reply.gradient
        outputs = np.hstack([reply.score.imag[:, None], reply.inequalities, reply.equalities])
        if self._outputs.size and outputs.shape[1] != self._outputs.size:
            raise _Stalled
        self._n_inequalities = reply.inequalities.shape[1]
        return outputs

    def _x(self, z: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(self._start + z * self._scale, self._lower), self._upper)

    def _at(self, z: np.ndarray) -> np.ndarray:
        if (z == self._z).all():
            return self._outputs
        self._tries += 1
        if self._tries > 12 or not np.isfinite(z).all():
            raise _Stalled
        need: Need = "gradient" if self._has_gradient else "value"
        outputs = self._evaluate(self._x(z)[None], need)[0]
        if not np.isfinite(outputs).all():
            outputs = self._stand_in(z, outputs)
        self._z, self._outputs = z.copy(), outputs
        return outputs

    def _stand_in(self, z: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """Finite outputs for a point where the objective failed or was not called."""
        if not self._slopes.size:
            raise _Stalled
        change = self._slopes @ (z - self._slope_z)
        skipped = np.isfinite(outputs[1:]).all() and (outputs[1:] > 0).any()
        # A failure looks uphill, so the line search backs off. A skipped point follows
        # the last gradient, so the solver can walk back to the feasible side.
        guess = self._slope_outputs + (change if skipped else np.abs(change))
        return np.where(np.isfinite(outputs), outputs, guess)

    def _slopes_at(self, z: np.ndarray) -> np.ndarray:
        if (z == self._slope_z).all():
            return self._slopes
        outputs = self._at(z)
        if self._slopes.size:
            self._watch_progress(z)
        gradient = self._gradient
        slopes: np.ndarray = np.empty((1, len(z)))
        if gradient is None or len(outputs) > 1:
            slopes = self._differences(z, outputs, "value" if gradient is None else "constraints")
        if gradient is not None:
            slopes[0] = gradient * self._scale
        slopes = np.where(np.isfinite(slopes), slopes, self._slopes if self._slopes.size else 0.0)
        self._slope_z, self._slope_outputs, self._slopes = z.copy(), outputs, slopes
        self._tries = 0
        return slopes

    def _watch_progress(self, z: np.ndarray) -> None:
        self.stride = float(np.abs(z - self._slope_z).max())
        # Forward differences are half the price, until their bias rivals the steps.
        self._central |= self.stride < 1e3 * _FORWARD_STEP
        if ranking.improves(self.best_score, self._mark, 1e-13):
            self._mark, self._idle = self.best_score, 0
        else:
            self._idle += 1
            # With constraints, a solver works its way through infeasible points.
            if self._idle > (2 if len(self._outputs) == 1 else 25):
                raise _Stalled

    def _differences(self, z: np.ndarray, outputs: np.ndarray, need: Need) -> np.ndarray:
        x, n = self._x(z), len(z)
        share = min(_CENTRAL_STEP, max(self.stride, 1e-12)) if self._central else _FORWARD_STEP
        step = np.maximum(share * self._scale, 16 * np.spacing(np.abs(x)))
        ahead, behind = np.minimum(x + step, self._upper), np.maximum(x - step, self._lower)
        sides = (
            [ahead, behind] if self._central else [np.where(ahead - x < step / 2, behind, ahead)]
        )
        points = np.tile(x, (len(sides), n, 1))
        points[:, np.arange(n), np.arange(n)] = sides
        found = self._evaluate(points.reshape(-1, n), need).reshape(len(sides), n, -1)
        # Where one side failed, the centre stands in for it.
        usable = np.isfinite(found)
        found = np.where(usable, found, outputs)
        run = np.where(usable, ((np.array(sides) - x) / self._scale)[..., None], 0.0)
        if self._central:
            bends = (found[0, :, 0] + found[1, :, 0] - 2 * outputs[0]) / -(run[0] * run[1])[:, 0]
            self._curvature = min(bends[np.isfinite(bends)], default=0.0)
            return ((found[0] - found[1]) / (run[0] - run[1])).T
        return ((found[0] - outputs) / run[0]).T
