"""Learned coordinates for a local solver: those in which the measured Hessian is the identity."""

import numpy as np

from .differences import Differences, Exchange, Site, Stalled

# Difference steps as shares of the solver's last step.
_GRADIENT_SHARE = 1e-5
_HESSIAN_SHARE = 3e-3
# Difference steps as shares of the box.
_FIRST_STEP = 1e-5
_LONGEST_STEP = 1e-3
# A line search soon shortens a step that is too long; one too short costs many gradients.
_SOFTENING = 0.5


class Whitened(Differences):
    """An unconstrained problem in the coordinates ``x = start + scale * (basis @ z)``.

    Differences are taken along the basis too. Along the box's own axes, each would cross
    the steep walls of a narrow valley, whose errors drown the slope of its floor.
    """

    def __init__(self, site: Site, exchange: Exchange, previous: Differences) -> None:
        super().__init__(site, exchange, previous.best, previous.stride)
        self._basis: np.ndarray = np.eye(len(site.scale))
        self._learned: np.ndarray | None = None
        if isinstance(previous, Whitened) and previous._slopes.size:
            self._learned = previous._basis * previous._lengths(_HESSIAN_SHARE, 300)

    def measure(self) -> float:
        """Choose the basis from one batch, and return the length of the Newton step in it."""
        steps, pinned = self._steps()
        n = len(steps)
        first, second = np.triu_indices(n)
        moves = np.vstack([steps.T, steps.T[first] + steps.T[second]]) * self._scale
        points = (self._start + moves).clip(self._lower, self._upper)
        rise = self._evaluate(points, "value")[:, 0] - self._outputs[0]
        hessian = np.empty((n, n))
        hessian[first, second] = hessian[second, first] = rise[n:] - rise[first] - rise[second]
        hessian[~np.isfinite(hessian)] = 0
        gradient = np.nan_to_num(rise[:n] - hessian.diagonal() / 2, posinf=0, neginf=0)
        curvatures, axes = hessian.diagonal().copy(), np.eye(n)
        block = np.ix_(~pinned, ~pinned)
        curvatures[~pinned], axes[block] = np.linalg.eigh(hessian[block])
        directions, pulls = steps @ axes, gradient @ axes
        # No step along a flat or concave direction is longer than the box.
        curvatures = np.maximum(np.abs(curvatures), np.abs(pulls) * np.abs(directions).max(axis=0))
        roots = np.sqrt(_SOFTENING * np.maximum(curvatures, 1e-12 * curvatures.max()))
        basis, slopes = directions / roots, pulls / roots
        newton = float(np.linalg.norm(slopes[~pinned | (slopes < 0) | (self._room() > 0)]))
        if not (newton > 0 and np.isfinite(basis).all()):
            raise Stalled
        self._basis, self.stride = basis, newton
        self._slope_z, self._slope_outputs, self._slopes = self._z, self._outputs, slopes[None]
        return newton

    def _room(self) -> np.ndarray:
        return np.minimum(self._start - self._lower, self._upper - self._start) / self._scale

    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Steps for the Hessian, one per column, and the variables that are at a wall.

        Those keep their own axis and step inward, so that no difference leaves the box.
        """
        learned = self._learned
        inward = np.where(self._upper - self._start < self._start - self._lower, -1, 1)
        if learned is None:
            lengths = self._step(_FIRST_STEP) / self._scale
            return np.diag(lengths * inward), self._room() < 2 * lengths
        pinned = self._room() < 2 * np.linalg.norm(learned, axis=1)
        if not pinned.any():
            return learned, pinned
        inverse = np.linalg.pinv(learned)
        steps = np.diag(inward / np.linalg.norm(inverse, axis=0))
        _, sizes, axes = np.linalg.svd(inverse[:, ~pinned], full_matrices=False)
        steps[np.ix_(~pinned, ~pinned)] = axes.T / sizes
        if not np.isfinite(steps).all():
            raise Stalled
        return steps, pinned

    def _x(self, z: np.ndarray) -> np.ndarray:
        return super()._x(self._basis @ z)

    def _lengths(self, share: float, margin: float) -> np.ndarray:
        """Steps along the basis, `margin` times above the rounding of values and points."""
        reach = np.abs(self._basis)
        noise = np.sqrt(np.spacing(abs(self.best_score.imag)))
        ulps = np.spacing(np.abs(self.best) + 1e-25 * self._scale) / self._scale
        wanted = max(share * self.stride, margin * noise)
        shortest = 4 * margin / (reach / ulps[:, None]).max(axis=0)
        return np.maximum(np.minimum(wanted, _LONGEST_STEP / reach.max(axis=0)), shortest)

    def _differences(self, z: np.ndarray, outputs: np.ndarray, need: str) -> np.ndarray:
        x, lengths = self._x(z), self._lengths(_GRADIENT_SHARE, 2)
        moves = (self._basis * lengths).T * self._scale
        points = x + moves
        if (outside := self._is_outside(points)).any():
            lengths[outside] *= -1
            points[outside] = x - moves[outside]
            if self._is_outside(points).any():
                raise Stalled
        return ((self._evaluate(points, "value")[:, 0] - outputs[0]) / lengths)[None]

    def _is_outside(self, points: np.ndarray) -> np.ndarray:
        return np.count_nonzero((points < self._lower) | (points > self._upper), axis=1) > 0
