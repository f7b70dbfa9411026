"""Having a batch evaluated in this process, or through a map."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..engine.evaluations import Evaluations, Need
from .objective import Objective
from .parcel import Parcel, Reply, work
from .raised import Raised

# Gets results as they arrive, with the rows of their points.
Deliver = Callable[[Sequence[int], Evaluations], None]
# An objective of fewer bytes goes along with every batch of a map.
_SMALL_PAYLOAD = 50_000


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


class Mapped(Serial):
    """Through the user's ``map(function, points)``."""

    def __init__(self, objective: Objective, deadline: float, mapper: Callable[..., Any]) -> None:
        super().__init__(objective, deadline)
        self._map, self._batches, self._cold_batches = mapper, 0, 0
        self._parcel = Parcel(objective.for_workers(), getattr(mapper, "__self__", None), True)

    def evaluate(self, x: np.ndarray, need: Need, deliver: Deliver) -> None:
        screened = [self.objective.screen(point[None], need) for point in x]
        waiting = []
        for row, known in enumerate(screened):
            if known is None or known.is_called(0):
                waiting.append(row)
            else:
                deliver((row,), known)
        # Workers that have forgotten the objective twice are new for every batch.
        with_payload, self._batches = not self._batches or self._cold_batches > 1, self._batches + 1
        while waiting:
            replies = self._map(_Call(self._parcel, need, with_payload), list(x[waiting]))
            rows, waiting, count = waiting, [], 0
            # A list is complete, so what it holds beside an exception must not be lost.
            failure: Reply | None = None
            for count, reply in enumerate(replies if np.iterable(replies) else (), 1):
                if not isinstance(reply, Reply) or count > len(rows):
                    count = 0
                    break
                if isinstance(reply.found, Raised) and isinstance(replies, list):
                    failure = failure or reply
                elif (found := self._parcel.open(reply)) is None:
                    waiting.append(rows[count - 1])
                else:
                    deliver((rows[count - 1],), found.under(screened[rows[count - 1]]))
            if failure:
                self._parcel.open(failure)
            if count < len(rows):
                raise ValueError(
                    "workers must behave like map(func, iterable): one result per item."
                )
            self._cold_batches += waiting == rows and not with_payload
            with_payload = True


class _Call:
    """The function that a map gets. It is packed only if the map pickles it."""

    def __init__(self, parcel: Parcel, need: Need, with_payload: bool) -> None:
        self._parcel, self._need, self._with_payload = parcel, need, with_payload

    def __call__(self, x: np.ndarray) -> Reply:
        try:
            return Reply(self._parcel.objective(x[None], self._need))
        except StopIteration as error:
            return Reply(Raised(error))  # raised, it would end a map without a word

    def __reduce__(self) -> tuple[Any, ...]:
        payload = self._parcel.payload()
        goes = self._with_payload or len(payload.pickled) < _SMALL_PAYLOAD
        return partial, (work, self._parcel.token, payload if goes else None, self._need)
