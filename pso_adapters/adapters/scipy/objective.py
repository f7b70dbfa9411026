"""Calling the user's functions and checking what they return."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...engine import checks
from ...engine.state import Need
from .constraints import Constraints


class Outcome(NamedTuple):
    """What is known of one point. `value` is None where the objective was not called."""

    value: float | None
    inequalities: np.ndarray | None = None
    equalities: np.ndarray | None = None
    gradient: np.ndarray | None = None


class Objective:
    """The objective with its arguments, gradient and constraints; it travels to workers."""

    def __init__(
        self, fun: Callable[..., Any], args: Any, jac: Any, constraints: Constraints
    ) -> None:
        if not callable(fun):
            raise TypeError(f"The objective (fun) must be callable, got {fun!r:.100}.")
        if getattr(jac, "__self__", None) is fun and type(fun).__name__ == "MemoizeJac":
            # SciPy's wrapper for jac=True caches one point, which threads would share.
            fun, jac = fun.fun, True  # type: ignore[attr-defined]
        if jac is None or (isinstance(jac, str) and jac in ("2-point", "3-point", "cs")):
            jac = False
        if not callable(jac) and not isinstance(jac, (bool, np.bool_)):
            raise TypeError(f"jac must be a callable, True or None, got {jac!r:.100}.")
        self.fun, self.args = fun, args if isinstance(args, tuple) else (args,)
        self.constraints = constraints if constraints else None
        self.has_gradient = callable(jac) or bool(jac)
        self._jac = jac if callable(jac) else None
        self._returns_pair = self.has_gradient and self._jac is None

    def __call__(self, x: np.ndarray, need: Need = "value") -> Outcome:
        """Evaluate one point of shape ``(D,)``."""
        g = h = None
        if self.constraints is not None:
            (g,), (h,), (allowed,) = self.constraints.evaluate(x[None], vectorized=False)
            if need == "constraints" or not allowed:
                return Outcome(None, g, h)
        value, gradient = self.fun(x.copy(), *self.args), None
        if self._returns_pair:
            value, gradient = _pair(value)
        value = float(value) if isinstance(value, float) else _one_number(value)
        return Outcome(value, g, h, self._gradient(x, gradient) if need == "gradient" else None)

    def values(self, x: np.ndarray) -> np.ndarray:
        """Call a vectorized objective at ``(n, D)`` points, which it may overwrite."""
        found = self.fun(x.T, *self.args)
        return _one_per_point(_pair(found)[0] if self._returns_pair else found, len(x))

    def many(self, x: np.ndarray, need: Need) -> list[Outcome]:
        """Evaluate ``(n, D)`` points with vectorized functions."""
        g: Any = [None] * len(x)
        h, allowed = g, np.ones(len(x), bool)
        if self.constraints is not None:
            g, h, allowed = self.constraints.evaluate(x, vectorized=True)
        values, gradient = np.full(len(x), None), None
        if need != "constraints" and allowed.any():
            found = self.fun(x[allowed].T, *self.args)
            if self._returns_pair:
                found, gradient = _pair(found)
            values[allowed] = _one_per_point(found, allowed.sum()).tolist()
            gradient = self._gradient(x[0], gradient) if need == "gradient" else None
        return [Outcome(*row, gradient) for row in zip(values, g, h, strict=True)]

    def _gradient(self, x: np.ndarray, returned: Any) -> np.ndarray:
        if self._jac is not None:
            returned = self._jac(x.copy(), *self.args)
        gradient = checks.floats("The values of jac", returned).ravel()
        if gradient.shape != x.shape:
            raise ValueError(f"jac must return shape {x.shape}, got {np.shape(returned)}.")
        return gradient


def _pair(returned: Any) -> tuple[Any, Any]:
    if not isinstance(returned, (tuple, list)) or len(returned) != 2:
        raise TypeError("With jac=True the objective must return (value, gradient).")
    return returned[0], returned[1]


def _one_number(returned: Any) -> float:
    value = checks.floats("What the objective returns", returned)
    if value.size != 1:
        raise ValueError(
            f"The objective must return a single number (a scalar), got shape {value.shape}. "
            "Reduce it to one, for instance a sum of squares."
        )
    return value.item()


def _one_per_point(returned: Any, n: int) -> np.ndarray:
    if type(returned) is np.ndarray and returned.shape == (n,) and returned.dtype.char == "d":
        return returned
    values = checks.floats("What the objective returns", returned)
    if values.size != n or values.squeeze().ndim > 1:
        raise ValueError(
            f"With vectorized=True the objective gets one point per column and must return "
            f"shape ({n},); got {values.shape}. Reduce along axis 0."
        )
    return values.reshape(n)
