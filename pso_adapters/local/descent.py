"""SciPy's local solvers, run in passes on a rescaled problem."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy
from scipy.optimize import Bounds, minimize

from ..engine import ranking
from .constrained import Constrained
from .differences import Differences, Exchange, Site, Stalled
from .whitening import Whitened

# SLSQP keeps a full Hessian, which pays on ill-conditioned problems but costs D**3 a step.
_DENSE_LIMIT = 100
CONSTRAINED_LIMIT = 500
_MAX_PASSES = 8
# The older SLSQP oversteps bounds by rounding, and then warns the user.
_WARNS_AT_BOUNDS = np.lib.NumpyVersion(scipy.__version__) < "1.16.0"


def descend(site: Site, start: np.ndarray, exchange: Exchange) -> None:
    """Descend from `start`, having points evaluated through `exchange`.

    Each pass is centred on the best point of the one before, with differences the size of its
    last steps, which wins back the digits that a wide box took. Where gradients come from
    differences, a pass after the first works in the coordinates of a measured Hessian: it
    costs as much as D/2 gradients, and a solver would need many more to learn it.
    """
    n, before = len(start), ranking.FAILED
    constrained = dense = whiten = False
    problem: Differences = Constrained(site, exchange, start, 1.0)
    for number in range(_MAX_PASSES if n else 0):
        with np.errstate(all="ignore"), suppress(Stalled, np.linalg.LinAlgError):
            constrained = len(problem.at(np.zeros(n))) > 1
            dense = n <= (CONSTRAINED_LIMIT if constrained else _DENSE_LIMIT)
            whiten = dense and not constrained and site.need == "value"
            if isinstance(problem, Whitened):
                _solve_whitened(problem, int((8 + n // 2) * 1.5 ** (number - 1)))
            elif dense:
                _solve(problem, "SLSQP", 3 + n // 4 if whiten else 200 + 20 * n)
            elif not constrained:
                _solve(problem, "L-BFGS-B", 2000)
        if constrained and dense and isinstance(problem, Constrained):
            with np.errstate(all="ignore"), suppress(Stalled, np.linalg.LinAlgError):
                problem.restore()
        if number and not ranking.improves(problem.best_score, before, 1e-11):
            return
        before = problem.best_score
        if whiten:
            problem = Whitened(site, exchange, problem)
        else:
            problem = Constrained(site, exchange, problem.best, problem.next_stride())


def _solve(problem: Differences, method: str, iterations: int) -> None:
    origin = np.zeros(len(problem.best))
    first = problem.at(origin)
    slopes = np.linalg.norm(problem.slopes_at(origin), axis=1)
    if not (slopes[0] > 0 or problem.best_score.real > 0):
        return
    unit = np.where(slopes > 0, slopes, 1.0)
    # The first step is a whole box long, or a few Newton steps if that is shorter.
    unit[0] = max(unit[0], problem.least_curvature / 10)
    split = 1 + problem.n_inequalities
    # Aim just inside the inequalities, since solvers converge on them from outside.
    offset = -1e-11 * min(problem.stride, 1) * unit
    offset[0], offset[split:] = first[0], 0

    def rows(which: slice | int, sign: int) -> dict[str, Any]:
        return {
            "fun": lambda z: (sign * (problem.at(z) - offset) / unit)[which],
            # A copy, since SLSQP misreads a gradient that is not contiguous.
            "jac": lambda z: (sign * problem.slopes_at(z) / unit[:, None])[which].copy(),
        }

    constraints = [{"type": "ineq", **rows(slice(1, split), -1)}] if split > 1 else []
    if split < len(first):
        constraints.append({"type": "eq", **rows(slice(split, None), 1)})
    options = {"maxiter": iterations, "ftol": 1e-30} | ({} if method == "SLSQP" else {"gtol": 0})
    bounds: Bounds | None = Bounds(*problem.reach())
    if method == "SLSQP" and _WARNS_AT_BOUNDS:
        bounds, constraints = None, constraints + _as_constraints(*problem.walls(1.0))
    limits = {"bounds": bounds, "constraints": constraints}
    minimize(x0=origin, method=method, options=options, **limits, **rows(0, 1))


def _as_constraints(normals: np.ndarray, room: np.ndarray) -> list[dict[str, Any]]:
    walls = {"type": "ineq", "fun": lambda w: normals @ w + room, "jac": lambda w: normals}
    return [walls] if room.size else []


def _solve_whitened(problem: Whitened, iterations: int) -> None:
    origin = np.zeros(len(problem.best))
    level = problem.at(origin)[0]
    slope = problem.measure()
    minimize(
        lambda w: (problem.at(slope * w)[0] - level) / slope**2,
        origin,
        jac=lambda w: problem.slopes_at(slope * w)[0] / slope,
        method="SLSQP",
        constraints=_as_constraints(*problem.walls(slope)),
        options={"maxiter": iterations, "ftol": 1e-30},
    )
