"""Every form of constraint that SciPy takes, read once."""

from collections.abc import Mapping
from functools import partial
from operator import matmul
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from ...engine import checks
from ...running.constraints import Constraint, Constraints


def listed(constraints: Any) -> list:
    """One constraint, several or none, as a list."""
    if isinstance(constraints, (Mapping, str)) or not hasattr(constraints, "__iter__"):
        return [] if constraints is None else [constraints]
    return list(constraints)


def read_constraints(constraints: list, dimension: int, guard_all: bool) -> Constraints | None:
    """With `guard_all`, every inequality must hold before the objective is called."""
    parts = [_read(one, dimension, guard_all) for one in constraints]
    return Constraints(parts) if parts else None


def _read(constraint: Any, dimension: int, guard_all: bool) -> Constraint:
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
    return Constraint(
        fun, args, lower, upper, (keep != 0) | guard_all, is_linear, getattr(constraint, "A", ())
    )
