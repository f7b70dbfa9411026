"""Levenberg-Marquardt within walls, with steps that bend along curved valleys.

SciPy's solvers take differences of a fixed length, stop on a gradient in the user's units, and
cannot go on after residuals that are not finite.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from ..engine.fit import is_scatter
from .contract import Ask, Ending, Site, Steps
from .gauss_newton import GaussNewton, Step, triangular_factor
from .residual_slopes import ResidualSlopes

# A variable that hardly matters moves by its scale in a step of this share of the residuals' norm.
_FLOOR = 0.3
# A step goes this share of the way to a wall, where models often degenerate, so many times.
_TOWARDS_WALL, _APPROACHES = 0.9, 2
# A step that gains this share of what was expected is good. Others get so many corrections, each
# of this share of its length.
_GOOD, _CORRECTIONS, _CORRECTION = 0.7, 10, 0.3
# It is given up when this many Jacobians close less than this share of its gap to a rival.
_LOOK_BACK, _LEAST_GAIN = 3, 0.03
# Behind a rival, it has converged once the model expects this share of the gap.
_BEHIND = 1e-6
_CLOSER_LOOKS = 5
# Under a tolerance beyond this, to end early is the user's wish and no sign of trouble.
_LOOSE = 1e-7
# Parameters are on their way to infinity if their unit columns cancel to within this, while their
# terms are this many times the residuals. Those that merely repeat each other stay small.
_DEGENERATE, _CANCELLING = 1e-6, 1e4


class _Point(NamedTuple):
    x: np.ndarray
    cost: float
    residuals: np.ndarray
    jacobian: np.ndarray | None


def levenberg(site: Site) -> Steps:
    return Levenberg(site).steps()


class Levenberg:
    """One descent from a site."""

    def __init__(self, site: Site) -> None:
        assert site.fit is not None
        self._site, self._fit, self._slopes = site, site.fit, ResidualSlopes(site)
        self._norms, self._radius = np.zeros(len(site.start)), math.nan
        # For each variable, the steps in a row that a wall has cut short.
        self._approaches, self._looks = np.zeros(len(site.start)), 0

    def steps(self) -> Steps:
        self._at = yield from self._evaluate(self._site.start)
        slopes, costs = self._slopes, [self._at.cost]
        while math.isfinite(self._at.cost):
            x, _, residuals, jacobian = self._at
            if jacobian is not None:
                jacobian = slopes.jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0)
            else:
                is_central = slopes.is_central and slopes.jacobian is not None
                jacobian = yield from (slopes.central if is_central else slopes.at)(x, residuals)
            is_settled = yield from self._advance(jacobian)
            costs.append(self._at.cost)
            if is_settled and not (yield from self._looks_closer(jacobian)):
                return self._ending(jacobian)
            gap, before = self._at.cost - self._site.rival, costs[-1 - _LOOK_BACK :]
            if len(before) > _LOOK_BACK and before[0] - before[-1] < _LEAST_GAIN * gap:
                break
        return Ending()

    def _advance(self, jacobian: np.ndarray) -> Steps:
        """Take one step that gains. True if the descent has come to rest."""
        at, model = self._at, self._model(jacobian)
        self._expected = model.step(1e300, *self._room(at.x, 1)).gain
        if self._expected <= self._noise() or self._is_stationary(model):
            return True
        is_last = self._expected <= self._negligible()
        share = np.where((self._approaches < _APPROACHES) & (not is_last), _TOWARDS_WALL, 1)
        for _ in range(60):
            step = model.step(self._radius, *self._room(at.x, share))
            length = norm(step.move * self._scaling)
            if not step.gain > 0 and length > 0:
                self._radius = length / 4  # the walls have spoilt it
                continue
            if not step.gain > self._noise() or (at.x + step.move == at.x).all():
                break
            trial = yield from self._try(jacobian, step)
            ratio = (at.cost - trial.cost) / step.gain
            if ratio > _GOOD:
                self._radius = max(self._radius, 3 * length)
            elif not ratio > 0.25:
                self._radius = length / (2 if ratio > 0 else 4)
            if ratio > 0:
                self._at = trial
                self._approaches = np.where(step.is_free, 0, self._approaches + 1)
                is_whole = ratio > 0.25 and not step.damping
                is_spent = is_whole and at.cost - trial.cost <= self._negligible()
                return is_last or is_spent or self._is_short(trial.x - at.x)
            if is_last:
                break
        return True

    def _is_short(self, move: np.ndarray) -> bool:
        """The test of `xtol`. A large offset in a variable is no reason to end sooner."""
        sizes = np.minimum(np.abs(self._at.x), np.abs(self._at.x - self._site.start))
        return bool((np.abs(move) <= self._fit.xtol * sizes).all())

    def _try(self, jacobian: np.ndarray, step: Step) -> Steps:
        """The point after a `step`. If that has left a curved valley, shorter ones lead back."""
        at, scaling = self._at, self._scaling
        trial = yield from self._evaluate(at.x + step.move)
        if trial.cost == math.inf:
            return trial
        # On a parabola, the slope at the far end has changed twice as much as the secant's.
        jacobian = jacobian + 2 * self._broyden(jacobian, at, trial)
        radius = _CORRECTION * norm(step.move * scaling)
        for _ in range(_CORRECTIONS):
            jacobian = jacobian if trial.jacobian is None else trial.jacobian
            if trial.cost <= at.cost - _GOOD * step.gain or not np.isfinite(norm(jacobian)):
                break
            model = GaussNewton(jacobian, trial.residuals, self._fit.loss, scaling)
            turn = model.step(radius, *self._room(trial.x, _TOWARDS_WALL))
            if not trial.cost - turn.gain < min(at.cost, trial.cost) - 0.1 * step.gain:
                break
            other = yield from self._evaluate(trial.x + turn.move)
            if other.cost == math.inf:
                break
            jacobian = jacobian + self._broyden(jacobian, trial, other)
            if other.cost < trial.cost:
                trial = other
            else:
                radius = norm(turn.move * scaling) / 2
        return trial

    def _broyden(self, jacobian: np.ndarray, old: _Point, new: _Point) -> np.ndarray:
        """The least change of the Jacobian that accounts for the residuals at both points."""
        moved = new.x - old.x
        along = moved * self._scaling**2
        return np.outer(new.residuals - old.residuals - jacobian @ moved, along / (along @ moved))

    def _looks_closer(self, jacobian: np.ndarray) -> Steps:
        """Whether better differences may lead further. If so, the next Jacobian has them."""
        slopes, at = self._slopes, self._at
        is_far_behind = at.cost - self._site.rival > 30 * self._expected + 0.01 * at.cost
        if at.jacobian is not None or is_far_behind:
            return False
        is_content = max(self._fit.xtol, self._fit.gtol) > _LOOSE
        has_stalled = self._expected > 10 * self._negligible() and not is_content
        if not (has_stalled or slopes.coarseness):
            return False
        before = slopes.coarseness
        is_coarser = yield from slopes.gauge(at.x, at.residuals)
        if slopes.is_central and not (is_coarser or slopes.coarseness < before / 10):
            return False
        self._radius, self._looks = math.nan, self._looks + 1
        slopes.is_central = slopes.is_central or not is_coarser
        return self._looks <= _CLOSER_LOOKS

    def _model(self, jacobian: np.ndarray) -> GaussNewton:
        at, site, size = self._at, self._site, float(norm(self._at.residuals))
        self._norms = np.maximum(self._norms / 2, norm(jacobian, axis=0))
        reach = np.minimum(np.maximum(site.scale, 2 * np.abs(at.x)), site.upper - site.lower)
        self._scaling = np.maximum(self._norms, _FLOOR * size / reach) + 1e-300
        if (given := self._fit.x_scale) is not None:
            self._scaling = np.median(self._scaling * given) / given
        self._radius = size if math.isnan(self._radius) else self._radius
        return GaussNewton(jacobian, at.residuals, self._fit.loss, self._scaling)

    def _room(self, x: np.ndarray, share: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        return share * (self._site.lower - x), share * (self._site.upper - x)

    def _is_stationary(self, model: GaussNewton) -> bool:
        """MINPACK's test of `gtol`, on the cosines between the residuals and the columns."""
        most = self._fit.gtol * model.size * norm(model.root, axis=0)
        return bool((np.abs(model.gradient) <= most).all())

    def _noise(self) -> float:
        """The gain that the residuals' errors hide."""
        at = self._at
        error = self._slopes.error(at.x, at.residuals) / (norm(at.residuals) + 1e-300)
        return at.cost * min(error / math.sqrt(len(at.residuals)), 1) * 0.3

    def _negligible(self) -> float:
        cost = self._at.cost
        return max(self._fit.ftol * cost, _BEHIND * (cost - self._site.rival), self._noise())

    def _ending(self, jacobian: np.ndarray) -> Ending:
        at, site, slopes = self._at, self._site, self._slopes
        root = triangular_factor(jacobian)
        reach = np.minimum(np.maximum(site.scale, np.abs(at.x)), site.upper - site.lower)
        least = max(slopes.error(at.x, at.residuals), 1e-7 * norm(at.residuals))
        flat = (norm(root, axis=0) * reach <= least) & (norm(at.residuals) > 10 * least)
        errors = np.array([slopes.coarseness]) if slopes.is_gauged else None
        ending = Ending(flat=flat, errors=errors, root=root, slack=self._noise())
        sizes = np.linalg.svd(root / (norm(root, axis=0) + 1e-300), compute_uv=False)
        is_cancelling = norm(root * at.x) > _CANCELLING * norm(at.residuals)
        # Most parameters do the same, as those of a peak that is far wider than the data.
        is_collapsed = 2 * (sizes > _DEGENERATE).sum() < min(len(sizes), (~flat).sum())
        is_degenerate = bool(sizes[-1] < _DEGENERATE and (is_cancelling or is_collapsed))
        # A fit that is one jump off, or that has a part to spare, may leave no pattern either.
        is_smooth = not slopes.coarseness or norm(at.residuals) > 10 * least
        is_noise = bool(is_smooth and sizes[-1] > _DEGENERATE) and is_scatter(at.residuals)
        return ending._replace(is_scatter=is_noise, is_degenerate=is_degenerate)

    def _evaluate(self, x: np.ndarray) -> Steps:
        if not np.isfinite(x).all():
            raise FloatingPointError
        x = x.clip(self._site.lower, self._site.upper)
        answer = yield Ask(x[None], "gradient" if self._fit.has_jacobian else "residuals")
        if answer.residuals is None:
            return _Point(x, math.inf, np.empty(0), None)
        jacobian = None if answer.jacobian is None else answer.jacobian[0]
        return _Point(x, answer.values.item(), answer.residuals[0], jacobian)
