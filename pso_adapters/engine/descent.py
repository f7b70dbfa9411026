"""SciPy's local solvers, run in passes on a rescaled problem."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy
from scipy.optimize import Bounds, minimize

from . import ranking
from .differences import Exchange, Stalled, Terrain
from .whitening import Whitened

# SLSQP keeps a full Hessian, which pays on ill-conditioned problems but costs D**3 a step.
_DENSE_LIMIT = 100
_DENSE_LIMIT_CONSTRAINED = 500
_MAX_PASSES = 8
_RESTORING_STEPS = 8
# The older SLSQP oversteps bounds by rounding, and then warns the user.
_WARNS_AT_BOUNDS = np.lib.NumpyVersion(scipy.__version__) < "1.16.0"


def descend(
    start: np.ndarray,
    walls: tuple[np.ndarray, np.ndarray],
    scale: np.ndarray,
    has_gradient: bool,
    exchange: Exchange,
) -> None:
    """Descend from `start`, having points evaluated through `exchange`.

    Each pass is centred on the best point of the one before, with differences the size of its
    last steps, which wins back the digits that a wide box took. Where gradients come from
    differences, a pass after the first works in the coordinates of a measured Hessian: it
    costs as much as D/2 gradients, and a solver would need many more to learn it.
    """
    n, before = len(start), ranking.FAILED
    constrained = dense = whiten = False
    terrain = Terrain(start, walls, scale, has_gradient, exchange, 1.0)
    for number in range(_MAX_PASSES if n else 0):
        with np.errstate(all="ignore"), suppress(Stalled, np.linalg.LinAlgError):
            constrained = len(terrain.at(np.zeros(n))) > 1
            dense = n <= (_DENSE_LIMIT_CONSTRAINED if constrained else _DENSE_LIMIT)
            whiten = dense and not constrained and not has_gradient
            if isinstance(terrain, Whitened):
                _solve_whitened(terrain, int((8 + n // 2) * 1.5 ** (number - 1)))
            elif dense:
                _solve(terrain, "SLSQP", 3 + n // 4 if whiten else 200 + 20 * n)
            elif not constrained:
                _solve(terrain, "L-BFGS-B", 2000)
        if constrained and dense:
            with np.errstate(all="ignore"), suppress(Stalled, np.linalg.LinAlgError):
                _restore(terrain)
        if number and not ranking.improves(terrain.best_score, before, 1e-11):
            return
        before = terrain.best_score
        if whiten:
            terrain = Whitened(terrain, walls, scale, exchange)
        else:
            stride = terrain.next_stride()
            terrain = Terrain(terrain.best, walls, scale, has_gradient, exchange, stride)


def _solve(terrain: Terrain, method: str, iterations: int) -> None:
    origin = np.zeros(len(terrain.best))
    first = terrain.at(origin)
    slopes = np.linalg.norm(terrain.slopes_at(origin), axis=1)
    if not (slopes[0] > 0 or terrain.best_score.real > 0):
        return
    unit = np.where(slopes > 0, slopes, 1.0)
    # The first step is a whole box long, or a few Newton steps if that is shorter.
    unit[0] = max(unit[0], terrain.least_curvature / 10)
    split = 1 + terrain.n_inequalities
    # Aim just inside the inequalities, since solvers converge on them from outside.
    offset = -1e-11 * min(terrain.stride, 1) * unit
    offset[0], offset[split:] = first[0], 0

    def rows(which: slice | int, sign: int) -> dict[str, Any]:
        return {
            "fun": lambda z: (sign * (terrain.at(z) - offset) / unit)[which],
            # A copy, since SLSQP misreads a gradient that is not contiguous.
            "jac": lambda z: (sign * terrain.slopes_at(z) / unit[:, None])[which].copy(),
        }

    constraints = [{"type": "ineq", **rows(slice(1, split), -1)}] if split > 1 else []
    if split < len(first):
        constraints.append({"type": "eq", **rows(slice(split, None), 1)})
    options = {"maxiter": iterations, "ftol": 1e-30} | ({} if method == "SLSQP" else {"gtol": 0})
    bounds: Bounds | None = Bounds(*terrain.reach())
    if method == "SLSQP" and _WARNS_AT_BOUNDS:
        bounds, constraints = None, constraints + _as_constraints(*terrain.walls(1.0))
    minimize(
        x0=origin,
        method=method,
        bounds=bounds,
        constraints=constraints,
        options=options,
        **rows(0, 1),
    )


def _as_constraints(normals: np.ndarray, room: np.ndarray) -> list[dict[str, Any]]:
    walls = {"type": "ineq", "fun": lambda w: normals @ w + room, "jac": lambda w: normals}
    return [walls] if room.size else []


def _restore(terrain: Terrain) -> None:
    """Walk from the solver's last point back onto the constraints, by Gauss-Newton steps."""
    z = terrain.resume()
    for _ in range(_RESTORING_STEPS):
        excess = terrain.at(z)[1:]
        broken = np.where(
            np.arange(len(excess)) < terrain.n_inequalities,
            excess > 0,
            np.abs(excess) > ranking.EQUALITY_TOLERANCE / 10,
        )
        if not broken.any():
            return
        held = broken | (np.arange(len(excess)) >= terrain.n_inequalities)
        # A little further, to land inside an inequality and not on its edge.
        step = np.linalg.lstsq(terrain.slopes_at(z)[1:][held], -1.001 * excess[held], rcond=None)[0]
        z = np.clip(z + step, *terrain.reach())


def _solve_whitened(terrain: Whitened, iterations: int) -> None:
    origin = np.zeros(len(terrain.best))
    level = terrain.at(origin)[0]
    slope = terrain.measure()
    minimize(
        lambda w: (terrain.at(slope * w)[0] - level) / slope**2,
        origin,
        jac=lambda w: terrain.slopes_at(slope * w)[0] / slope,
        method="SLSQP",
        constraints=_as_constraints(*terrain.walls(slope)),
        options={"maxiter": iterations, "ftol": 1e-30},
    )
