"""The points handed out so far, for hosts where a repeat is a wasted model fit."""

from collections import Counter

import numpy as np

from .box import Box


def keys_of(x: np.ndarray) -> list[bytes]:
    """Hashable identities of ``(n, D)`` points whose unused axes are NaN."""
    canonical = np.where(np.isnan(x), np.inf, x + 0.0)
    data, size = canonical.tobytes(), 8 * x.shape[1]
    return [data[row * size : (row + 1) * size] for row in range(len(x))]


class Visited:
    """Which configurations are taken, and which of them still wait for a result."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._taken: Counter[bytes] = Counter()
        self._full_under: object = None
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

    def is_fresh(self, x: np.ndarray, besides: np.ndarray | None = None) -> np.ndarray:
        """Mask of the ``(n, D)`` points that are neither taken nor among `besides`."""
        taken, mask = self._taken.get, self._box.mask_inactive
        also = () if besides is None or not len(besides) else keys_of(mask(besides))
        return np.array([not taken(key) and key not in also for key in keys_of(mask(x))])

    def is_exhausted(self) -> bool:
        """Whether every configuration of a finite space is taken."""
        if self._full_under == self._box.conditions:
            return True
        grid = self._every_point(self._box.lower, np.random.default_rng(0), len(self._taken))
        if grid is None or self.is_fresh(grid).any():
            return False
        self._full_under = dict(self._box.conditions)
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
            active = ~np.isnan(box.mask_inactive(points)[:, axis])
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
