"""Optuna's distributions as axes."""

from collections.abc import Collection
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from ...engine.box import FAR
from ..space import Choice, LogInteger, Real, Stepped, box_of


def axis_of(distribution: BaseDistribution) -> Real | Stepped | LogInteger | Choice:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(distribution.choices)
    if not isinstance(distribution, (FloatDistribution, IntDistribution)):
        raise TypeError(
            f"PSOSampler cannot map {distribution!r}. Use a float, int or categorical distribution."
        )
    low, high = distribution.low, distribution.high
    if not max(-low, high) < (np.inf if distribution.log else FAR):
        raise ValueError(f"PSOSampler needs a finite range within ±{FAR:g}, got {distribution!r}.")
    if isinstance(distribution, IntDistribution) and distribution.log:
        return LogInteger(distribution.low, distribution.high)
    if distribution.step is None:
        return Real(low, high, distribution.log)
    return Stepped(low, high, distribution.step)


def value_at(distribution: BaseDistribution, share: float) -> Any:
    """The value that lies `share` of the way through a distribution."""
    axis = axis_of(distribution)
    if distribution.single():
        return axis.values[0] if isinstance(axis, Choice) else axis.low
    box = box_of([axis])
    return axis.decode(box.snap(box.from_unit(np.array([[share]]))).item())


def _share_of(distribution: BaseDistribution, value: Any) -> float | None:
    axis = axis_of(distribution)
    if distribution.single() or isinstance(axis, Choice):
        return np.nan
    if not axis.low <= value <= axis.high:
        return None
    (low, high), margin = axis.interval, 0.5 * isinstance(axis, Stepped)
    return (axis.encode(value) - low + margin) / (high - low + 2 * margin)


class Space:
    """A fixed set of named distributions, with the box that stands for them.

    The axis of a `dependent` name is the position within whatever range a trial gives it.
    """

    def __init__(
        self, distributions: dict[str, BaseDistribution], dependent: Collection[str] = ()
    ) -> None:
        self.distributions, self.dependent = dict(distributions), frozenset(dependent)
        axes = {name: axis_of(one) for name, one in distributions.items()}
        self.axes = dict(sorted((axes | dict.fromkeys(dependent, Real(0.0, 1.0))).items()))
        self.box = box_of(list(self.axes.values()))

    def decode(self, x: np.ndarray) -> dict[str, Any]:
        pairs = zip(self.axes.items(), x.tolist(), strict=True)
        return {name: axis.decode(coordinate) for (name, axis), coordinate in pairs}

    def encode(self, trial: FrozenTrial) -> np.ndarray | None:
        """A trial's point, with NaN for absent names; None if a value lies outside the space."""
        x: list[float | None] = []
        for name in self.axes:
            if name not in trial.params or name not in trial.distributions:
                x.append(np.nan)
            elif name in self.dependent:
                x.append(_share_of(trial.distributions[name], trial.params[name]))
            else:
                x.append(self.coordinate(name, trial.params[name]))
        return None if None in x else np.array(x)

    def coordinate(self, name: str, value: Any) -> float | None:
        """Where a value lies on its axis; None if it lies outside."""
        axis = self.axes[name]
        try:
            if isinstance(axis, Choice):
                return float(self.distributions[name].to_internal_repr(value))
            return axis.encode(value) if axis.low <= value <= axis.high else None
        except (ValueError, TypeError):
            return None
