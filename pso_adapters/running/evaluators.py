"""Having a batch evaluated in this process, or through a map."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from ..engine.evaluations import Evaluations, Need
from .objective import Objective

# Gets results as they arrive, with the rows of their points.
Deliver = Callable[[Sequence[int], Evaluations], None]


class Serial:
    """In this process: one point after the other, or with `vectorized` all in one call."""

    def __init__(self, objective: Objective, deadline: float, vectorized: bool = False) -> None:
        self.objective, self.deadline, self.is_vectorized = objective, deadline, vectorized

    def evaluate(self, x: np.ndarray, need: Need, deliver: Deliver) -> None:
        if self.is_vectorized:
            return deliver(range(len(x)), self.objective(x, need, vectorized=True))
        for row in range(len(x)):
            deliver((row,), self.objective(x[row : row + 1], need))
            if time.monotonic() >= self.deadline:
                return

    def close(self) -> None:
        """Release workers, if this evaluator started any."""


class Portable:
    """An objective that the standard pickle can carry, even if it holds a lambda."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self._pickled: bytes | None = None

    def __call__(self, x: np.ndarray, need: Need) -> Evaluations | StopIteration:
        try:
            return self.objective(x[None], need)
        except StopIteration as error:
            return error  # raised, it would end a map without a word

    def pickled(self) -> bytes:
        if self._pickled is None:
            try:
                self._pickled = cloudpickle.dumps(self.objective)
            except Exception as error:
                raise TypeError(
                    f"workers needs the objective and args to pickle, which failed ({error}). "
                    "Use workers=1 or a ThreadPoolExecutor."
                ) from error
        return self._pickled

    def __reduce__(self) -> tuple[Callable[[bytes], Any], tuple[bytes]]:
        return _unpickled, (self.pickled(),)


def _unpickled(pickled: bytes) -> Portable:
    return Portable(cloudpickle.loads(pickled))


class Mapped(Serial):
    """Through the user's ``map(function, points)``."""

    def __init__(self, objective: Objective, deadline: float, mapper: Callable[..., Any]) -> None:
        super().__init__(objective, deadline)
        self._map, self._portable = mapper, Portable(objective)

    def evaluate(self, x: np.ndarray, need: Need, deliver: Deliver) -> None:
        delivered = 0
        for found in self._map(partial(self._portable, need=need), list(x)):
            if isinstance(found, StopIteration):
                raise found
            if not isinstance(found, Evaluations) or delivered == len(x):
                break
            deliver((delivered,), found)
            delivered += 1
        if delivered < len(x):
            raise ValueError("workers must behave like map(func, iterable): one result per item.")
