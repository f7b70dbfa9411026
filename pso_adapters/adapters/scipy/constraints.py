"""Every form of constraint that SciPy takes, as rows ``g <= 0`` and ``h == 0``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import matmul
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from ...engine import checks


@dataclass(frozen=True)
class _Constraint:
    """``lower <= fun(x, *args) <= upper``; `guarded` rows must hold before the objective runs."""

    fun: Callable[..., Any]
    args: tuple
    lower: np.ndarray
    upper: np.ndarray
    guarded: np.ndarray
    is_linear: bool = False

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
            found = np.array(
                [checks.floats(name, self.fun(p.copy(), *self.args)).ravel() for p in x]
            )
        if len(self.lower) not in (1, found.shape[1]):
            raise ValueError(
                f"A function in constraints returned {found.shape[1]} values but has "
                f"{len(self.lower)} bounds. Give one bound per value, or a scalar."
            )
        return found


class Constraints:
    """The user's constraints, read once. With `guard_all`, every inequality is guarded."""

    def __init__(self, constraints: Any, dimension: int, guard_all: bool = False) -> None:
        if constraints is None:
            constraints = ()
        if isinstance(constraints, (Mapping, str)) or not hasattr(constraints, "__iter__"):
            constraints = [constraints]
        self.originals = list(constraints)
        self._parts = [_read(one, dimension, guard_all) for one in self.originals]

    def __bool__(self) -> bool:
        return bool(self._parts)

    def numbers(self) -> list[tuple]:
        """Per constraint, the data that defines it, apart from its function."""
        return [
            (part.lower, part.upper, getattr(original, "A", ()), *part.args)
            for part, original in zip(self._parts, self.originals, strict=True)
        ]

    def evaluate(
        self, x: np.ndarray, vectorized: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Inequalities ``(n, m)``, equalities ``(n, k)``, and where the objective may run."""
        inequalities, equalities, allowed = [], [], np.ones(len(x), bool)
        for part in self._parts:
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
        found = [part.outputs(x[None], vectorized)[0] for part in self._parts]
        with np.errstate(invalid="ignore"):
            return [
                np.maximum(np.fmax(part.lower - values, values - part.upper), 0)
                for part, values in zip(self._parts, found, strict=True)
            ]


def _read(constraint: Any, dimension: int, guard_all: bool) -> _Constraint:
    args: tuple = ()
    fun: Any
    if isinstance(constraint, Mapping):
        kind = str(constraint.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError("A dict in constraints needs 'type': 'eq' or 'ineq'.")
        fun, args = constraint.get("fun"), constraint.get("args", ())
        args = tuple(args) if isinstance(args, (tuple, list)) else (args,)
        sides = (0, 0 if kind == "eq" else np.inf, False)
    elif isinstance(constraint, (NonlinearConstraint, LinearConstraint, Bounds)):
        sides = (constraint.lb, constraint.ub, constraint.keep_feasible)
        fun = constraint.fun if isinstance(constraint, NonlinearConstraint) else np.asarray
    else:
        raise TypeError(
            "constraints must be dicts, LinearConstraint, NonlinearConstraint or Bounds objects, "
            f"got {constraint!r:.100}."
        )
    if isinstance(constraint, LinearConstraint):
        matrix = constraint.A if issparse(constraint.A) else np.array(constraint.A, float)
        if matrix.shape[1] != dimension:
            raise ValueError(
                f"A LinearConstraint in constraints has {matrix.shape[1]} columns but there are "
                f"{dimension} variables. Give A one column per variable."
            )
        fun = partial(matmul, matrix)
    if not callable(fun):
        raise TypeError(f"A constraint in constraints needs a callable 'fun', got {fun!r}.")
    arrays = [checks.floats("The bounds in constraints", side).ravel() for side in sides]
    if len({len(array) for array in arrays} - {1}) > 1:
        raise ValueError("A constraint in constraints has lb and ub of different lengths.")
    lower, upper, keep = np.broadcast_arrays(*arrays)
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(f"constraints need lb <= ub and no NaN; got lb={lower}, ub={upper}.")
    is_linear = isinstance(constraint, (LinearConstraint, Bounds))
    return _Constraint(fun, args, lower, upper, (keep != 0) | guard_all, is_linear)
