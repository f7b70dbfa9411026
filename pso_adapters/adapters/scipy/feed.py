"""Getting results into the engine: evaluated now, or read from a checkpoint."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.core import Engine
from .checkpoint import Checkpoint
from .evaluators import Serial, Vectorized
from .objective import Outcome
from .pools import Pool


class Feed:
    """Takes the engine one batch further at a time."""

    def __init__(self, engine: Engine, evaluator: Serial, checkpoint: Checkpoint | None) -> None:
        self.engine, self.objective = engine, evaluator.objective
        self.njev = 0
        self.is_vectorized = isinstance(evaluator, Vectorized)
        self._evaluator, self._checkpoint = evaluator, checkpoint
        self._values_only = self.is_vectorized and not (self.objective.constraints or checkpoint)

    @property
    def is_replaying(self) -> bool:
        return self._checkpoint is not None and self._checkpoint.is_replaying

    def step(self, limit: int | None) -> None:
        """Get more results, but keep the count of evaluations within `limit`."""
        engine = self.engine
        tickets, x = engine.ask(most=None if limit is None else limit - engine.state.nfev)
        if self._values_only and engine.need == "value":
            engine.tell(tickets, self.objective.values(x))
            return
        found: dict[int, Outcome] = {}
        try:
            self._obtain(x, engine.need, limit, found)
        finally:
            # Results that came before an exception still count towards the best point.
            if found:
                rows = sorted(found)
                told = tickets if len(rows) == len(x) else [tickets[row] for row in rows]
                engine.tell(told, *self._tally([found[row] for row in rows]))

    def evaluate_outside(self, x: np.ndarray, limit: int | None) -> float | None:
        """The value at a point that the swarm did not propose; None if the budget is spent."""
        found: dict[int, Outcome] = {}
        self._obtain(x[None], "value", limit, found)
        if not found:
            return None
        columns = self._tally([found[0]])
        self.engine.tell_outside(x[None], *columns[:3])
        return float(columns[0][0])

    def pause(self) -> None:
        """Wait for every evaluation that has begun."""

    def finish(self) -> None:
        """Count what is left: results in flight, and stored ones that were not asked for."""
        self.pause()
        while self.is_replaying:
            self._hand_over()

    def _obtain(
        self, x: np.ndarray, need: Any, limit: int | None, found: dict[int, Outcome]
    ) -> None:
        checkpoint, state = self._checkpoint, self.engine.state
        if checkpoint is None:
            self._evaluator.evaluate(x, need, found.__setitem__)
            return
        while True:
            checkpoint.replay(x, need, found)
            for row in set(range(len(x))) - found.keys():
                if (outcome := checkpoint.recall(x[row], need)) is not None:
                    found[row] = outcome
                    state.skipped += outcome.value is not None  # it has been counted before
            if len(found) == len(x) or not checkpoint.is_replaying:
                break
            self._hand_over()
        missing = [row for row in range(len(x)) if row not in found]
        if limit is not None:
            missing = missing[: max(limit - state.nfev - len(found), 0)]

        def deliver(index: int, outcome: Outcome) -> None:
            checkpoint.record(x[missing[index]], outcome)
            found[missing[index]] = outcome

        if missing:
            self._evaluator.evaluate(x[missing], need, deliver)

    def _hand_over(self) -> None:
        assert self._checkpoint is not None
        if records := self._checkpoint.hand_over():
            x = np.array([point for point, _ in records])
            self.engine.tell_outside(x, *self._tally([outcome for _, outcome in records])[:3])

    def _tally(self, outcomes: Sequence[Outcome]) -> list[Any]:
        """Count skipped points and gradients, and return the outcomes as arrays."""
        self.engine.state.skipped += sum(one.value is None for one in outcomes)
        self.njev += sum(one.gradient is not None for one in outcomes)
        columns: list[Any] = [
            np.array([math.inf if one.value is None else one.value for one in outcomes])
        ]
        for part in list(zip(*outcomes, strict=True))[1:]:
            lengths = {None if row is None else len(row) for row in part}
            if len(lengths - {None}) > 1:
                raise ValueError(
                    "constraints must return the same number of values at every point."
                )
            columns.append(None if None in lengths else np.array(part))
        return columns


class AsynchronousFeed(Feed):
    """Gives a worker a new point as soon as it is free, whatever else is still out."""

    def __init__(self, engine: Engine, pool: Pool, checkpoint: Checkpoint | None) -> None:
        super().__init__(engine, pool, checkpoint)
        self._pool = pool
        self._out: dict[int, np.ndarray] = {}

    def step(self, limit: int | None) -> None:
        engine, checkpoint = self.engine, self._checkpoint
        if self.is_replaying:
            # The order of results was a matter of timing, so it cannot be replayed.
            self.finish()
            return
        if engine.polish is not None and not engine.polish.finished:
            super().step(limit)
            return
        room = math.inf if limit is None else limit - engine.state.nfev
        while len(self._out) < min(self._pool.in_flight, room):
            (ticket,), (x,) = engine.ask(1)
            if checkpoint is not None and checkpoint.recall(x, engine.need) is not None:
                engine.forget(ticket)
                continue
            self._out[ticket] = x
            self._pool.submit(ticket, x, engine.need)
        self._pool.collect(self._deliver)

    def pause(self) -> None:
        while self._out:
            self._pool.collect(self._deliver)

    def _deliver(self, ticket: int, outcome: Outcome) -> None:
        x = self._out.pop(ticket)
        if self._checkpoint is not None:
            self._checkpoint.record(x, outcome)
        self.engine.tell([ticket], *self._tally([outcome]))
