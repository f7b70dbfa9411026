"""Getting back onto the constraints, and round points at which they forbid the objective."""

import numpy as np

from ..engine import ranking
from .differences import CENTRAL_STEP, Differences, Stalled

_PULLS = 6
_RESTORING_STEPS = 8


class Constrained(Differences):
    """Takes the objective's value and slopes just inside, where it was skipped outside."""

    # The last skipped point, and a feasible one near it with its outputs.
    _skipped: np.ndarray | None = None
    _inside: tuple[np.ndarray, np.ndarray] | None = None
    # The objective was skipped at the start. It then counts as flat, until the way in is found.
    _is_entering = False
    # Some point has been pulled inside, so differences are short from here on.
    _has_pulled = False

    def at(self, z: np.ndarray) -> np.ndarray:
        if self._is_entering and np.isfinite(self.best_score.imag):
            raise Stalled
        return super().at(z)

    def slopes(self) -> np.ndarray:
        # The flat stand-in's slopes are not the objective's.
        return super().slopes()[:0] if self._is_entering else super().slopes()

    def restore(self) -> None:
        """Walk from the solver's last point back onto the constraints."""
        z, self._idle, self._tries = self._slope_z, 0, 0
        for _ in range(_RESTORING_STEPS):
            excess = self.at(z)[1:]
            is_equality = np.arange(len(excess)) >= self.n_inequalities
            off = np.abs(excess) > ranking.EQUALITY_TOLERANCE / 10
            if not np.where(is_equality, off, excess > 0).any():
                return
            held = is_equality | (excess > 0)
            # A little further, to land inside an inequality and not on its edge.
            z = self._gauss_newton(z, self.slopes_at(z)[1:][held], -1.001 * excess[held])

    def _share(self) -> float:
        # Slopes are taken a few differences inside, so their error grows with the difference.
        return min(super()._share(), CENTRAL_STEP / 10) if self._has_pulled else super()._share()

    def _gauss_newton(self, z: np.ndarray, normals: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The point nearest `z` at which linearised constraints have changed by `change`."""
        return np.clip(z + np.linalg.lstsq(normals, change, rcond=None)[0], *self.reach())

    def _measure_slopes(self, z: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        if self._is_entering:
            slopes = self._differences(z, outputs, "constraints")
            slopes[0] = 0
            return slopes
        if self._gradient is not None or not self.n_inequalities:
            return super()._measure_slopes(z, outputs)
        inside = self._inside if outputs is self._skipped else None
        slopes = self._differences(z, outputs, "constraints" if inside else "value")
        if not np.isfinite(slopes[0]).all() and (
            inside := inside or self._pull_inside(z, outputs, slopes)
        ):
            slopes[0] = self._differences(*inside, "value")[0]
        return slopes

    def _stand_in(self, z: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        is_outside = (outputs[1 : 1 + self.n_inequalities] > 0).any()
        is_outside = is_outside and np.isfinite(outputs[1:]).all()
        self._is_entering |= bool(is_outside and not self._slopes.size)
        if is_outside and self._is_entering:
            return np.append(0.0, outputs[1:])
        self._skipped, self._inside = super()._stand_in(z, outputs), None
        if is_outside:
            self._inside = self._pull_inside(z, outputs, self._slopes)
        if self._inside is not None:
            # Only a good value is extrapolated, or the solver would be lured far outside.
            near, known = self._inside
            beyond = self._slopes @ (z - near)
            is_good = known[0] <= self.best_score.imag + 1e-6 * abs(known[0])
            self._skipped[0] = known[0] + (beyond[0] if is_good else abs(beyond[0]))
        return self._skipped

    def _pull_inside(
        self, z: np.ndarray, outputs: np.ndarray, slopes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """A point near `z`, a few differences inside the inequalities, with its outputs."""
        rows, self._has_pulled = slice(1, 1 + self.n_inequalities), True
        normals, (lowest, highest) = slopes[rows], self.reach()
        margin = 3 * self._share() * np.abs(normals).max(axis=1, initial=0)
        held = np.zeros(len(normals), bool)
        for attempt in range(_PULLS):
            excess = outputs[rows] + margin
            held |= excess > 0
            if not held.any() or not np.isfinite(normals).all() or not np.isfinite(excess).all():
                break
            # Variables at a wall stay there, unless nothing else can move.
            free = (z > lowest + CENTRAL_STEP) & (z < highest - CENTRAL_STEP)
            # The slopes are from elsewhere, so each attempt overshoots more.
            change = -1.05 * 1.5**attempt * np.maximum(excess[held], 0)
            z = self._gauss_newton(z, normals[held] * (free if free.any() else 1), change)
            outputs = self._evaluate(self._x(z)[None], self._need)[0]
            if np.isfinite(outputs).all() and (outputs[rows] < -margin / 2).all():
                return z, outputs
        return None
