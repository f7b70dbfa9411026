"""`param_distributions` as axes. A list of dicts becomes a choice that switches axes on."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from numbers import Real as RealNumber
from typing import Any

import numpy as np
from scipy import stats

from ...engine.box import Conditions
from ..space import Axis, Choice, Quantile, Stepped, Weighted, box_of

# Quantiles stay this far inside (0, 1): at an end of the support, and on an endless tail.
_EDGE, _TAIL = 1e-9, 1e-3
_MAX_TABLE = 10_000
_POOL_SIZE = 256


class Space:
    """The candidates of one search, and the box that stands for them."""

    def __init__(self, param_distributions: Any, rng: np.random.Generator) -> None:
        is_one = isinstance(param_distributions, Mapping)
        branches = [param_distributions] if is_one else list(param_distributions)
        if not branches:
            raise ValueError("param_distributions is an empty list. Give at least one dict.")
        axes: list[Axis] = [Choice(range(len(branches)))] if len(branches) > 1 else []
        conditions: Conditions = {}
        # Per branch: name -> (axis, its column, or None if it has a single value).
        self._branches: list[dict[str, tuple[Axis, int | None]]] = []
        for number, branch in enumerate(branches):
            if not isinstance(branch, Mapping):
                raise TypeError(f"param_distributions must hold dicts, got {branch!r}.")
            self._branches.append({})
            for name in sorted(branch):
                axis = _axis_of(name, branch[name], rng)
                varies = axis.interval[0] < axis.interval[1]
                self._branches[-1][name] = axis, len(axes) if varies else None
                if varies and len(branches) > 1:
                    others = tuple(float(k) for k in range(len(branches)) if k != number)
                    conditions[len(axes)] = 0, others
                if varies:
                    axes.append(axis)
        self.box = box_of(axes, conditions)

    def decode(self, x: np.ndarray) -> dict[str, Any]:
        branch = self._branches[int(x[0]) if len(self._branches) > 1 else 0]
        return {
            name: axis.decode(axis.interval[0] if column is None else float(x[column]))
            for name, (axis, column) in branch.items()
        }


def identity(candidate: dict[str, Any]) -> frozenset:
    """A hashable key that equal candidates share."""
    return frozenset((name, _key(value)) for name, value in candidate.items())


def _key(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return dict, frozenset((name, _key(item)) for name, item in value.items())
    if isinstance(value, np.ndarray):
        return np.ndarray, _key(value.tolist())
    if isinstance(value, (tuple, list)):
        return type(value), tuple(map(_key, value))
    # The type is part of it: max_features=1 and max_features=1.0 differ.
    return (type(value), value) if isinstance(value, str | RealNumber | None) else id(value)


def _axis_of(name: str, values: Any, rng: np.random.Generator) -> Axis:
    if hasattr(values, "ppf") or hasattr(values, "icdf"):
        try:
            axis = _by_quantiles(values)
        except TypeError as error:
            raise TypeError(
                f"param_distributions[{name!r}] cannot be used ({error}). Freeze the "
                "distribution with its parameters, as in loguniform(1e-3, 1e3)."
            ) from error
        if axis is None:
            raise ValueError(
                f"param_distributions[{name!r}] has NaN quantiles. Check its parameters."
            )
        return axis
    if hasattr(values, "rvs"):
        # With no quantile function, a sample of it serves as the list of values.
        state = np.random.RandomState(rng.integers(2**32))
        return _choice([values.rvs(random_state=state) for _ in range(_POOL_SIZE)])
    if isinstance(values, (str, Mapping)) or not isinstance(values, Iterable):
        raise TypeError(
            f"param_distributions[{name!r}] must be a list or a distribution, got {values!r}. "
            "Wrap a single value in a list."
        )
    if isinstance(values, range) and values:
        return Choice(values if values.step > 0 else values[::-1], ordered=True)
    if not (listed := list(values)):
        raise ValueError(f"param_distributions[{name!r}] is empty. Give it at least one value.")
    return _choice(sorted(listed, key=repr) if isinstance(values, (set, frozenset)) else listed)


def _choice(values: Sequence[Any]) -> Choice:
    distinct = list({_key(value): value for value in values}.values())
    if all(isinstance(v, RealNumber) and not isinstance(v, bool) and v == v for v in distinct):
        return Choice(sorted(distinct), ordered=True)
    return Choice(distinct)


def _by_quantiles(distribution: Any) -> Axis | None:
    quantile = getattr(distribution, "ppf", None) or distribution.icdf
    family = getattr(distribution, "dist", distribution)
    ends = np.asarray([quantile(0.0), quantile(1.0)], float)
    low = _EDGE if np.isfinite(ends[0]).all() else _TAIL
    high = 1 - (_EDGE if np.isfinite(ends[1]).all() else _TAIL)
    first, last = quantile(low), quantile(high)
    if np.isnan([first, last]).any():
        return None
    is_discrete = isinstance(family, stats.rv_discrete) or any(
        base.__name__ == "DiscreteDistribution" for base in type(family).__mro__
    )
    if not is_discrete:
        return Quantile(quantile, (low, high))
    if np.ndim(first) or last - first > _MAX_TABLE:
        return Quantile(partial(_whole, quantile), (low, high))
    if isinstance(family, type(stats.randint)):
        return Stepped(int(first), int(last), 1)
    if hasattr(family, "xk"):
        values = family.xk + (distribution.support()[0] - family.xk[0])
    else:
        values = np.arange(first, last + 1)
    probabilities = distribution.pmf(values)
    values, probabilities = values[probabilities > 0], probabilities[probabilities > 0]
    listed = (values.astype(int) if (values == np.rint(values)).all() else values).tolist()
    return Weighted(listed, probabilities) if len(listed) > 1 else Choice(listed)


def _whole(quantile: Any, coordinate: float) -> Any:
    value = np.asarray(quantile(coordinate)).astype(int)
    return value if value.ndim else int(value)
