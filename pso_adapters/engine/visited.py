"""The points handed out so far, for hosts where a repeat is a wasted model fit."""

import hashlib
import math
from collections import Counter

import numpy as np

from .box import Box

# Each pattern of unused axes costs every check one more pass.
_MAX_BRANCHES = 16
# Bytes from which a point is kept as its hash.
_LONGEST_KEY = 1000


def keys_of(x: np.ndarray) -> list[bytes]:
    """Hashable identities of ``(n, D)`` points whose unused axes are NaN."""
    canonical = np.where(np.isnan(x), np.inf, x + 0.0)
    data, size = canonical.tobytes(), 8 * x.shape[1]
    keys = [data[row * size : (row + 1) * size] for row in range(len(x))]
    return keys if size < _LONGEST_KEY else [hashlib.blake2b(key).digest() for key in keys]


class Visited:
    """Which configurations are taken, and which of them still wait for a result."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._taken: Counter[bytes] = Counter()
        self._is_full = False
        counts = (
            box.level_count(axis) for axis in range(box.dimension) if axis not in box.conditions
        )
        # Fewer points than this cannot be all.
        self._least_count = math.prod(float(count) for count in counts if count < np.inf)
        # Points that stand for every value of their unused axes, by those axes.
        self._branches: dict[tuple[int, ...], set[bytes]] = {}
        self.pending: dict[int, np.ndarray] = {}

    def hold(self, ticket: int, x: np.ndarray) -> None:
        """Note that `ticket` stands for the point `x`, in place of any earlier one."""
        self.release(ticket)
        self.pending[ticket] = x
        self.add(x[None])

    def release(self, ticket: int) -> None:
        """Free the point that `ticket` held."""
        if ticket in self.pending:
            self._taken.subtract(keys_of(self.pending.pop(ticket)[None]))

    def add(self, x: np.ndarray) -> None:
        """Take ``(n, D)`` points for good."""
        self._taken.update(keys_of(x))

    def close_branch(self, x: np.ndarray, after: int) -> None:
        """Once `x` was taken `after` times, let it cover any value of its unused axes."""
        (key,), unused = keys_of(x[None]), tuple(np.flatnonzero(np.isnan(x)).tolist())
        # A continuous coordinate will not come again by chance.
        may_recur = np.isnan(x[self._box.continuous]).all()
        has_room = unused in self._branches or len(self._branches) < _MAX_BRANCHES
        if may_recur and has_room and self._taken[key] >= after:
            self._branches.setdefault(unused, set()).add(key)

    def is_taken(self, evaluated: np.ndarray) -> bool:
        return bool(self._taken.get(keys_of(evaluated[None])[0]))

    def is_fresh(self, x: np.ndarray, besides: np.ndarray | None = None) -> np.ndarray:
        """Mask of the ``(n, D)`` points that are neither taken nor among `besides`."""
        taken, mask = self._taken.get, self._box.as_evaluated
        also = () if besides is None or not len(besides) else keys_of(mask(besides))
        x = mask(x)
        fresh = np.array([not taken(key) and key not in also for key in keys_of(x)])
        for unused, closed in self._branches.items():
            blurred = x.copy()
            blurred[:, unused] = np.nan
            fresh &= [key not in closed for key in keys_of(blurred)]
        return fresh

    def is_exhausted(self) -> bool:
        """Whether every configuration of a finite space is taken."""
        if self._is_full or len(self._taken) < self._least_count:
            return self._is_full
        grid = self._every_point(self._box.lower, np.random.default_rng(0), len(self._taken))
        if grid is None or self.is_fresh(grid).any():
            return False
        self._is_full = not self._box.pinned
        return True

    def nearest_fresh(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """An untaken point close to `x`, or `x` itself when none is left."""
        box = self._box
        if self.is_exhausted():
            return x
        for reach in (0.02, 0.1, 0.3, 1.0):
            shape = (32, box.dimension)
            moved = rng.random(shape) < max(reach, 1 / box.dimension)
            tries = x + rng.normal(size=shape) * np.maximum(reach * box.width, box.integer)
            anywhere = box.from_unit(rng.random(shape))
            tries[:, box.categories] = anywhere[:, box.categories]
            tries = box.snap(np.where(moved, anywhere if reach == 1 else tries, x))
            if (fresh := self.is_fresh(tries)).any():
                return tries[fresh.argmax()]
        grid = self._every_point(x, rng, 100 * len(self._taken))
        if grid is None or not (fresh := self.is_fresh(grid)).any():
            return x
        return rng.choice(grid[fresh])

    def _every_point(self, x: np.ndarray, rng: np.random.Generator, most: int) -> np.ndarray | None:
        """All configurations, or None if over `most`. A continuous axis gets one draw."""
        box = self._box
        unconditional = [axis for axis in range(box.dimension) if axis not in box.conditions]
        points = box.snap(x[None])
        for axis in [*unconditional, *box.conditions]:
            active = ~np.isnan(box.as_evaluated(points)[:, axis])
            count = box.level_count(axis)
            if count == np.inf:
                points[:, axis] = box.from_unit(rng.random(points.shape))[:, axis]
            elif active.sum() * count + (~active).sum() > most:
                return None
            elif active.any():
                grown = np.repeat(points[active], int(count), axis=0)
                grown[:, axis] = np.tile(box.levels(axis), active.sum())
                points = np.vstack([points[~active], grown])
        return points
