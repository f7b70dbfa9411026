"""Calling the user's constraints, as rows ``g <= 0`` and ``h == 0``."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engine import checks
from ..engine.evaluations import Evaluations


@dataclass(frozen=True)
class Constraint:
    """``lower <= fun(x, *args) <= upper``; rows to `keep` must hold before the objective runs."""

    fun: Callable[..., Any]
    args: tuple
    lower: np.ndarray
    upper: np.ndarray
    keep: np.ndarray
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


class Constraints:
    """All the constraints of a problem. They are called at a few `samples` to learn their form.

    With `guard_all` they are as in `differential_evolution`: called in this process, and with
    every inequality guarding the objective.
    """

    def __init__(
        self, parts: list[Constraint], vectorized: bool, guard_all: bool, samples: np.ndarray
    ) -> None:
        self.parts, self._vectorized, self.guard_all = parts, vectorized, guard_all
        self._shape: tuple[int, int] | None = None
        # Rows of two inequalities that leave no room between them, and so are one equality.
        self._pairs = np.empty((0, 2), int)
        self._pairs = _opposite_columns(self.evaluate(samples[:2]).inequalities)
        if self._pairs.size:
            self._pairs = _opposite_columns(self.evaluate(samples).inequalities)

    def evaluate(self, x: np.ndarray) -> Evaluations:
        """The constraints at ``(n, D)`` points; `called` says where the objective may run."""
        inequalities, equalities, kept = [], [], []
        for part in self.parts:
            found = part.outputs(x, self._vectorized)
            lower, upper, keep, _ = np.broadcast_arrays(part.lower, part.upper, part.keep, found[0])
            equal = lower == upper
            below, above = ~equal & (lower > -np.inf), ~equal & (upper < np.inf)
            inequalities += [lower[below] - found[:, below], found[:, above] - upper[above]]
            equalities.append(found[:, equal] - lower[equal])
            kept += [keep[below], keep[above]]
        g, h = np.concatenate(inequalities, axis=1), np.concatenate(equalities, axis=1)
        self._shape = self._shape or (g.shape[1], h.shape[1])
        if self._shape != (g.shape[1], h.shape[1]):
            raise ValueError("constraints must return the same number of values at every point.")
        guarded = np.concatenate(kept)
        if self.guard_all:
            unpaired = np.ones(len(guarded), bool)
            unpaired[self._pairs] = False
            guarded |= unpaired
        allowed = np.asarray((g[:, guarded] <= 0).all(axis=1))
        return Evaluations(x, np.full(len(x), np.inf), g, h, None, allowed)

    def fold(self, found: Evaluations) -> Evaluations:
        """The record with each pair of opposite inequalities as an equality."""
        if not self._pairs.size or found.inequalities is None or found.equalities is None:
            return found
        g = found.inequalities
        h = np.hstack([found.equalities, g[:, self._pairs[:, 0]]])
        return replace(found, inequalities=np.delete(g, self._pairs, axis=1), equalities=h)

    def violations(self, x: np.ndarray) -> list[np.ndarray]:
        """One array per constraint at the point `x`, as `differential_evolution` reports."""
        found = [part.outputs(x[None], self._vectorized)[0] for part in self.parts]
        with np.errstate(invalid="ignore"):
            return [
                np.maximum(np.fmax(part.lower - values, values - part.upper), 0)
                for part, values in zip(self.parts, found, strict=True)
            ]


def _opposite_columns(g: Any) -> np.ndarray:
    """Pairs of columns of which one is a negative multiple of the other, as ``(k, 2)``."""
    g = g[np.isfinite(g).all(axis=1)]
    if len(g) < 2:
        return np.empty((0, 2), int)
    # A column that never changes, or is flat over most of the box, says nothing of its kind.
    (columns,) = (
        np.count_nonzero(np.diff(np.sort(g, axis=0), axis=0), axis=0) >= len(g) // 2
    ).nonzero()
    unit = g[:, columns] / np.abs(g[:, columns]).max(axis=0)
    keys = np.sqrt(np.arange(len(g)) + np.pi) @ unit
    order = keys.argsort()
    # For each, the column whose key is nearest above the negative of its own.
    other = order[np.searchsorted(keys[order], -keys - 1e-10).clip(max=len(keys) - 1)]
    is_pair = (np.abs(unit + unit[:, other]) < 1e-12).all(axis=0)
    pairs = np.column_stack([columns, columns[other]])[is_pair]
    return np.unique(np.sort(pairs, axis=1), axis=0)
