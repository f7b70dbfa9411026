"""A study's search space and its conditions, learned from the trials."""

import math
from collections import Counter
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial

from ...engine.box import Conditions
from ..space import Choice
from .space import Space

# Trials in a row after which a range counts as settled, or an unused parameter as dropped.
_SETTLED = 5
# A parameter with more values than this is not considered as another one's switch.
_MAX_SWITCH_LEVELS = 64


class SpaceTracker:
    """Keeps every name ever suggested, so that conditional parameters are learned too."""

    def __init__(self) -> None:
        # Names whose range keeps changing, because it depends on other parameters.
        self.dependent: set[str] = set()
        self.first_used: dict[str, int] = {}
        self._latest: dict[str, BaseDistribution] = {}
        # Trials since a name's range last changed, if it ever has.
        self._steady: dict[str, int] = {}
        # Per (name, value) in complete trials: names always present with it, and ever present.
        self._company: dict[tuple[str, Any], tuple[frozenset[str], frozenset[str]]] = {}
        self._presence: Counter[str] = Counter()
        self._complete = 0
        self._last_used: dict[str, int] = {}
        self._conditions: tuple[Space, Conditions] | None = None

    @property
    def distributions(self) -> dict[str, BaseDistribution]:
        latest = self._latest.items()
        return {
            name: one for name, one in latest if name not in self.dependent and not one.single()
        }

    def see(self, trial: FrozenTrial, finished: bool) -> None:
        """Take in a trial's distributions. A new range replaces the old one."""
        for name, seen in list(trial.distributions.items()):
            self.first_used.setdefault(name, trial.number)
            if self._latest.setdefault(name, seen) == seen:
                if finished and name in self._steady:
                    self._steady[name] += 1
            elif finished:
                is_range = not isinstance(seen, CategoricalDistribution)
                if is_range and self._steady.get(name, _SETTLED) < _SETTLED:
                    self.dependent.add(name)
                self._latest[name], self._steady[name] = seen, 1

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

    def conditions(self, space: Space) -> Conditions:
        """For each parameter that one discrete parameter switches on and off, that rule.

        A parameter with no such rule that the objective has stopped using is always off.
        """
        if self._conditions is None or self._conditions[0] is not space:
            self._conditions = space, self._find_conditions(space)
        found = self._conditions[1]
        abandoned: Conditions = {
            axis: (axis, ())
            for axis, name in enumerate(space.axes)
            if axis not in found
            and self._complete - self._last_used.get(name, math.inf) >= _SETTLED
        }
        return abandoned | found

    def _find_conditions(self, space: Space) -> Conditions:
        index = {name: axis for axis, name in enumerate(space.axes)}
        levels: dict[str, list] = {}
        for (name, value), company in self._company.items():
            if name in index and space.box.level_count(index[name]) <= _MAX_SWITCH_LEVELS:
                levels.setdefault(name, []).append((space.coordinate(name, value), *company))
        # Categories are likelier switches than numbers, and few values likelier than many.
        size = {name: space.box.level_count(index[name]) for name in levels}
        switches = sorted(levels, key=lambda n: (not isinstance(space.axes[n], Choice), size[n], n))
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
