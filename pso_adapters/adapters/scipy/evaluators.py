"""Having a batch evaluated in this process, or through a map."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from ...engine.state import Need
from .objective import Objective, Outcome

# Gets each result as it arrives, with the row of its point.
Deliver = Callable[[int, Outcome], None]


class Serial:
    """One point after the other, in this process."""

    def __init__(self, objective: Objective, deadline: float = math.inf) -> None:
        self.objective, self._deadline = objective, deadline

    def evaluate(self, x: np.ndarray, need: Need, deliver: Deliver) -> None:
        for row, point in enumerate(x):
            deliver(row, self.objective(point, need))
            if time.monotonic() >= self._deadline:
                return

    def close(self) -> None:
        """Release workers, if this evaluator started any."""


class Vectorized(Serial):
    """The whole batch in one call."""

    def evaluate(self, x: np.ndarray, need: Need, deliver: Deliver) -> None:
        for row, outcome in enumerate(self.objective.many(x, need)):
            deliver(row, outcome)


class Portable:
    """An objective that the standard pickle can carry, even if it holds a lambda."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self._pickled: bytes | None = None

    def __call__(self, x: np.ndarray, need: Need) -> Outcome | StopIteration:
        try:
            return self.objective(x, need)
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

    def __init__(self, objective: Objective, mapper: Callable[..., Any]) -> None:
        super().__init__(objective)
        self._map, self._portable = mapper, Portable(objective)

    def evaluate(self, x: np.ndarray, need: Need, deliver: Deliver) -> None:
        delivered = 0
        for outcome in self._map(partial(self._portable, need=need), list(x)):
            if isinstance(outcome, StopIteration):
                raise outcome
            if not isinstance(outcome, Outcome) or delivered == len(x):
                break
            deliver(delivered, outcome)
            delivered += 1
        if delivered < len(x):
            raise ValueError("workers must behave like map(func, iterable): one result per item.")
