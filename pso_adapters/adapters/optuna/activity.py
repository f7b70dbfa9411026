"""Which parameters a trial will use, learned from the complete ones.

A parameter that comes and goes is explained by a short list of tests on the others' values. Only
what no such list explains is taken for an edit of the objective, which added or dropped it.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...engine.box import Box

# More tests than this would explain anything, by picking off one trial after the other.
_MAX_TESTS = 5
# The most used categorical parameters, whose pairs are tried.
_PAIRED = 8


class _Test(NamedTuple):
    """It holds for `levels` of categorical `axes`, or between `low` and `high` on one other."""

    axes: tuple[int, ...]
    levels: np.ndarray | None
    low: float = -np.inf
    high: float = np.inf

    def holds(self, x: np.ndarray) -> np.ndarray:
        column = _column(x, self.axes)
        if self.levels is None:
            return (column > self.low) & (column < self.high)
        return np.asarray((column[:, None] == self.levels).any(axis=1))


def _column(x: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """One axis, or one code for each combination of two categories."""
    return x[:, axes[0]] if len(axes) == 1 else x[:, axes[0]] * 2**26 + x[:, axes[1]]


class _Rule(NamedTuple):
    """A decision list: the first test that holds says whether the parameter is used."""

    tests: list[tuple[_Test, bool]]
    otherwise: bool

    def is_used(self, x: np.ndarray) -> np.ndarray:
        used = np.full(len(x), self.otherwise)
        for test, verdict in reversed(self.tests):
            used[test.holds(x)] = verdict
        return used


class Activity:
    """Rules from ``(n, D)`` points in order of their trial `numbers`, with NaN on unused axes."""

    def __init__(self, box: Box, x: np.ndarray, numbers: list[int]) -> None:
        self._rules: list[tuple[list[int], _Rule]] = []
        # The trial at which an edit added an axis; the trials before say nothing against it.
        self.added: dict[int, int] = {}
        used, groups = ~np.isnan(x), dict[bytes, list[int]]()
        # A parameter is used at least as often as those that it switches on.
        for axis in np.argsort(-used.sum(axis=0), kind="stable").tolist():
            groups.setdefault(used[:, axis].tobytes(), []).append(axis)
        switches: list[int] = []
        for axes in groups.values():
            is_used = used[:, axes[0]]
            if is_used.any() and not is_used.all():
                first, rule = _explain(box, x, is_used, switches)
                self._rules += [(axes, rule)] if rule else []
                self.added |= dict.fromkeys(axes, numbers[first]) if first else {}
            switches += axes

    def blank(self, x: np.ndarray) -> None:
        """Put NaN on the axes that ``(n, D)`` points would not use."""
        for axes, rule in self._rules:
            x[(~rule.is_used(x)).nonzero()[0][:, None], axes] = np.nan


def _explain(
    box: Box, x: np.ndarray, used: np.ndarray, switches: list[int]
) -> tuple[int, _Rule | None]:
    """The row at which the parameter was added, or 0, and its rule if there is one."""
    if rule := _fit(box, x, used, switches):
        return 0, rule
    (rows,) = used.nonzero()
    if len(used) - rows[-1] > np.diff(rows).max(initial=rows[0] + 1):
        return 0, _Rule([], False)  # it has never been missing for so long
    # The chance of its long absence at the start, had it always been as likely as since.
    chance = (1 - len(rows) / (len(used) - rows[0] + 1)) ** rows[0]
    if chance < 1e-3 and (rule := _fit(box, x[rows[0] :], used[rows[0] :], switches)):
        return int(rows[0]), rule
    return 0, None


def _fit(box: Box, x: np.ndarray, used: np.ndarray, switches: list[int]) -> _Rule | None:
    """A rule of tests on one axis each, or else with tests on pairs of categories too."""
    singles: list[tuple[int, ...]] = [(axis,) for axis in switches]
    pairs = [*combinations([axis for axis in switches if axis in box.categories][:_PAIRED], 2)]
    return _peel(box, x, used, singles) or (_peel(box, x, used, singles + pairs) if pairs else None)


def _peel(
    box: Box, x: np.ndarray, used: np.ndarray, switches: list[tuple[int, ...]]
) -> _Rule | None:
    """Peel off the largest group of one kind that a test can, until only one kind is left."""
    tests: list[tuple[_Test, bool]] = []
    while used.any() and not used.all():
        if len(tests) == _MAX_TESTS or not switches:
            return None
        found = [
            (*_widest_test(box, x[used == verdict], x[used != verdict], switches), verdict)
            for verdict in (False, True)
        ]
        count, test, verdict = max(found, key=lambda entry: entry[0])
        if count < 1:
            return None
        tests.append((test, verdict))
        rest = ~test.holds(x)
        x, used = x[rest], used[rest]
    return _Rule(tests, bool(used.all()))


def _widest_test(
    box: Box, own: np.ndarray, others: np.ndarray, switches: list[tuple[int, ...]]
) -> tuple[float, _Test]:
    """The test that holds for most of `own` and none of `others`, and for how many."""
    found = []
    for axes in switches:
        column, theirs = _column(own, axes), _column(others, axes)
        # Of tests that do equally well, one on few values is the likelier.
        bonus = 1 / (1 + sum(map(box.level_count, axes)))
        if axes[0] in box.categories:
            alone = column[~np.isnan(column) & ~np.isin(column, theirs)]
            found.append((len(alone) + 0.5 + bonus, _Test(axes, np.unique(alone))))
            continue
        least, most = np.fmin.reduce(theirs, initial=np.inf), np.fmax.reduce(theirs)
        if (below := column[column < least]).size:
            found.append((len(below) + bonus, _Test(axes, None, high=(below.max() + least) / 2)))
        if (above := column[column > most]).size:
            found.append((len(above) + bonus, _Test(axes, None, low=(above.min() + most) / 2)))
    return max(found, key=lambda entry: entry[0], default=(0, _Test((), None)))
