"""Calling the user's constraints, as rows ``g <= 0`` and ``h == 0``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine import checks


@dataclass(frozen=True)
class Constraint:
    """``lower <= fun(x, *args) <= upper``; `guarded` rows must hold before the objective runs."""

    fun: Callable[..., Any]
    args: tuple
    lower: np.ndarray
    upper: np.ndarray
    guarded: np.ndarray
    is_linear: bool
    matrix: Any

    def outputs(self, x: np.ndarray, vectorized: bool) -> np.ndarray:
        """Shape ``(n, m)`` for ``(n, D)`` points."""
        n, name = len(x), "The values of a function in constraints"
        if vectorized and not self.is_linear:
            found = checks.floats(name, self.fun(x.copy().T, *self.args))
            if found.shape != (n,) and (found.ndim != 2 or found.shape[1] != n) and n > 1:
                raise ValueError(
                    f"With vectorized=True a function in constraints gets one point per column "
                    f"and must return shape (m, {n}); got {found.shape}."
                )
            found = found.reshape(-1, n).T
        else:
            # Linear ones too: a matrix product rounds differently from one point's product.
            rows = [checks.floats(name, self.fun(p.copy(), *self.args)).ravel() for p in x]
            found = np.array(rows)
        if len(self.lower) not in (1, found.shape[1]):
            raise ValueError(
                f"A function in constraints returned {found.shape[1]} values but has "
                f"{len(self.lower)} bounds. Give one bound per value, or a scalar."
            )
        return found


@dataclass(frozen=True)
class Constraints:
    """All the constraints of a problem."""

    parts: list[Constraint]

    def evaluate(
        self, x: np.ndarray, vectorized: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Inequalities ``(n, m)``, equalities ``(n, k)``, and where the objective may run."""
        inequalities, equalities, allowed = [], [], np.ones(len(x), bool)
        for part in self.parts:
            found = part.outputs(x, vectorized)
            spread = np.zeros(found.shape[1])
            lower, upper = part.lower + spread, part.upper + spread
            equal = lower == upper
            below, above = ~equal & (lower > -np.inf), ~equal & (upper < np.inf)
            inequalities += [lower[below] - found[:, below], found[:, above] - upper[above]]
            equalities.append(found[:, equal] - lower[equal])
            if part.guarded.any():
                holds = (found >= lower) & (found <= upper)
                allowed &= (holds | equal | ~part.guarded).all(axis=1)
        return np.concatenate(inequalities, axis=1), np.concatenate(equalities, axis=1), allowed

    def violations(self, x: np.ndarray, vectorized: bool) -> list[np.ndarray]:
        """One array per constraint at the point `x`, as `differential_evolution` reports."""
        found = [part.outputs(x[None], vectorized)[0] for part in self.parts]
        with np.errstate(invalid="ignore"):
            return [
                np.maximum(np.fmax(part.lower - values, values - part.upper), 0)
                for part, values in zip(self.parts, found, strict=True)
            ]
