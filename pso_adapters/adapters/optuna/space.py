"""A study's search space, learned from its trials."""

import math
from collections import Counter
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from ..space import Choice, LogInteger, Real, Stepped, box_of

# Trials in a row that must agree on a narrower range before it replaces the wider one,
# or go without a parameter before it counts as dropped.
_SETTLED = 5
# A parameter with more values than this is not considered as another one's switch.
_MAX_SWITCH_LEVELS = 64


def axis_of(distribution: BaseDistribution) -> Real | Stepped | LogInteger | Choice:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(distribution.choices)
    if not isinstance(distribution, (FloatDistribution, IntDistribution)):
        raise TypeError(
            f"PSOSampler cannot map {distribution!r}. Use a float, int or categorical distribution."
        )
    low, high = distribution.low, distribution.high
    if not math.isfinite(high - low):
        raise ValueError(f"PSOSampler needs a finite range, got {distribution!r}.")
    if isinstance(distribution, IntDistribution) and distribution.log:
        return LogInteger(distribution.low, distribution.high)
    if distribution.step is None:
        return Real(low, high, distribution.log)
    return Stepped(low, high, distribution.step)


class Space:
    """A fixed set of named distributions, with the box that stands for them."""

    def __init__(self, distributions: dict[str, BaseDistribution]) -> None:
        self.distributions = dict(sorted(distributions.items()))
        self.axes = {name: axis_of(one) for name, one in self.distributions.items()}
        self.box = box_of(list(self.axes.values()))

    def decode(self, x: np.ndarray) -> dict[str, Any]:
        pairs = zip(self.axes.items(), x.tolist(), strict=True)
        return {name: axis.decode(coordinate) for (name, axis), coordinate in pairs}

    def encode(self, params: dict[str, Any]) -> np.ndarray | None:
        """A point, with NaN for absent names; None if a value lies outside the space."""
        x = [
            self.coordinate(name, params[name]) if name in params else np.nan for name in self.axes
        ]
        return None if None in x else np.array(x)

    def coordinate(self, name: str, value: Any) -> float | None:
        axis = self.axes[name]
        if not isinstance(axis, Choice):
            return axis.encode(value) if axis.low <= value <= axis.high else None
        try:
            return float(self.distributions[name].to_internal_repr(value))
        except ValueError:
            return None


class SpaceTracker:
    """Keeps every name ever suggested, so that conditional parameters are learned too."""

    def __init__(self) -> None:
        self.distributions: dict[str, BaseDistribution] = {}
        self._streak: dict[str, tuple[BaseDistribution, int]] = {}
        # Per (name, value) in complete trials: names always present with it, and ever present.
        self._company: dict[tuple[str, Any], tuple[frozenset[str], frozenset[str]]] = {}
        self._presence: Counter[str] = Counter()
        self._complete = 0
        self._last_used: dict[str, int] = {}
        self._conditions: tuple[Space, dict] | None = None

    def see(self, trial: FrozenTrial, finished: bool) -> None:
        """Take in a trial's distributions. A range that varies becomes its hull."""
        for name, seen in list(trial.distributions.items()):
            known = self.distributions.get(name)
            if known is not None and known == seen:
                self._streak.pop(name, None)
            elif known is None:
                if not seen.single():
                    self.distributions[name] = seen
            elif finished:
                last, count = self._streak.get(name, (seen, 0))
                count = count + 1 if last == seen else 1
                self._streak[name] = seen, count
                self.distributions[name] = seen if count >= _SETTLED else _hull(known, seen)
                if self.distributions[name].single():
                    del self.distributions[name]

    def see_structure(self, trial: FrozenTrial) -> None:
        """Note which parameters a complete trial had, under which choices."""
        names = frozenset(trial.params)
        self._presence.update(names)
        self._complete += 1
        self._last_used.update(dict.fromkeys(names, self._complete))
        for name, distribution in trial.distributions.items():
            if isinstance(distribution, FloatDistribution) and distribution.step is None:
                continue
            key = name, trial.params[name]
            before = self._company.get(key)
            after = (names, names) if before is None else (before[0] & names, before[1] | names)
            if after != before:
                self._company[key], self._conditions = after, None

    def conditions(self, space: Space) -> dict[int, tuple[int, tuple[float, ...]]]:
        """For each parameter that one discrete parameter switches on and off, that rule.

        A parameter with no such rule that the objective has stopped using is always off.
        """
        if self._conditions is None or self._conditions[0] is not space:
            self._conditions = space, self._find_conditions(space)
        found = self._conditions[1]
        abandoned = {
            axis: (axis, ())
            for axis, name in enumerate(space.axes)
            if axis not in found
            and self._complete - self._last_used.get(name, math.inf) >= _SETTLED
        }
        return abandoned | found

    def _find_conditions(self, space: Space) -> dict[int, tuple[int, tuple[float, ...]]]:
        index = {name: axis for axis, name in enumerate(space.axes)}
        levels: dict[str, list] = {}
        for (name, value), company in self._company.items():
            if name in index and space.box.level_count(index[name]) <= _MAX_SWITCH_LEVELS:
                levels.setdefault(name, []).append((space.coordinate(name, value), *company))
        # Categories are likelier switches than numbers, and few values likelier than many.
        switches = sorted(
            levels,
            key=lambda name: (
                not isinstance(space.axes[name], Choice),
                space.box.level_count(index[name]),
                name,
            ),
        )
        found = {}
        for child in sorted(index, key=lambda name: -self._presence[name]):
            for switch in switches:
                if self._presence[switch] <= self._presence[child]:
                    continue
                off = tuple(level for level, _, ever in levels[switch] if child not in ever)
                on = sum(child in always for _, always, _ in levels[switch])
                if on and off and on + len(off) == len(levels[switch]):
                    found[index[child]] = index[switch], tuple(v for v in off if v is not None)
                    break
        return found


def _hull(known: Any, seen: Any) -> BaseDistribution:
    if isinstance(seen, CategoricalDistribution) or type(seen) is not type(known):
        return known if seen.single() else seen
    if known.low <= seen.low and seen.high <= known.high:
        return known
    if (known.log, known.step) != (seen.log, seen.step):
        return seen
    low, high = min(known.low, seen.low), max(known.high, seen.high)
    if seen.step is not None:
        high = low + math.ceil((high - low) / seen.step - 1e-9) * seen.step
    return type(seen)(low, high, log=seen.log, step=seen.step)
