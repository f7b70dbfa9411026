"""Keeping an engine in step with a study, which is the only source of truth.

Each trial takes the engine's next ticket, in order of trial number, whoever sampled it. A
new process that goes through the same trials with the same seed therefore reaches the same
state. With several workers their states differ a little, and each corrects its own with
the parameters that a trial really had.
"""

import math
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ...engine.core import Engine
from ...engine.variant import Variant
from . import host
from .space import Space, SpaceTracker

_MAX_REDRAWS = 8


class Replay:
    """One study's engine, rebuilt from its trials whenever the search space changes."""

    def __init__(self, variant: Variant, seed: int) -> None:
        self._variant, self._seed = variant, seed
        self._tracker = SpaceTracker()
        self._trials: list[FrozenTrial] = []
        self._unfinished: list[int] = []
        self._retried: set[int] = set()
        self._space: Space | None = None
        self._built_for: Space | None = None
        self._cursor = 0

    def follows(self, trials: list[FrozenTrial]) -> bool:
        """Whether `trials` continue the ones seen, and are not another study's of that name."""
        known = next((t for t in reversed(self._trials) if t.datetime_start is not None), None)
        if known is None or len(trials) < len(self._trials):
            return known is None
        return trials[known.number].datetime_start == known.datetime_start

    def read(self, trials: list[FrozenTrial]) -> dict[str, BaseDistribution]:
        """Look at what is new in the study, and return its search space."""
        numbers = [*self._unfinished, *range(len(self._trials), len(trials))]
        self._trials, self._unfinished = trials, []
        for trial in (trials[number] for number in numbers):
            finished = trial.state.is_finished()
            self._tracker.see(trial, finished)
            self._retried.update(trial.system_attrs.get("retry_history", ()))
            if trial.state == TrialState.COMPLETE:
                self._tracker.see_structure(trial)
            elif not finished:
                self._unfinished.append(trial.number)
        return dict(self._tracker.distributions)

    def propose(
        self, study: Study, trial: FrozenTrial, distributions: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Values for `trial`, which is tagged as the swarm's."""
        if self._space is None or self._space.distributions != distributions:
            self._space = Space(distributions)
        box, conditions = self._space.box, self._tracker.conditions(self._space)
        if self._built_for is not self._space or conditions != box.conditions:
            box.conditions = conditions
            self._restart(self._space)
        self._catch_up(trial.number, -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0)
        if (held := self._waiting.pop(trial.number, None)) is not None:
            self._engine.forget(held)
        drawn: list[int] = []
        for _ in range(_MAX_REDRAWS):
            tickets, x = self._engine.ask(1)
            drawn += tickets
            claim = host.claim_of(box.mask_inactive(x)[0])
            host.write_tag(study, trial, claim)
            if not self._is_contested(study, trial.number, claim):
                break
        self._waiting[trial.number] = drawn.pop()
        for ticket in drawn:
            self._engine.forget(ticket)
        self._cursor = max(self._cursor, trial.number + 1)
        return self._space.decode(x[0])

    def _restart(self, space: Space) -> None:
        if self._built_for is not None:
            self._engine.close()
        self._built_for = space
        rng = np.random.default_rng(self._seed)
        self._engine: Engine = Engine(space.box, self._variant, rng, distinct=True)
        self._cursor = 0
        # Trials without a result yet, and the ticket of each that holds one.
        self._waiting: dict[int, int | None] = {}

    def _catch_up(self, own: int, sign: float) -> None:
        for number in [*self._waiting, *range(self._cursor, min(own, len(self._trials)))]:
            if number != own and number < len(self._trials):
                self._follow(self._trials[number], sign)
        self._cursor = max(self._cursor, own)

    def _follow(self, trial: FrozenTrial, sign: float) -> None:
        assert self._space is not None
        engine, finished = self._engine, trial.state.is_finished()
        ticket = self._waiting.pop(trial.number, None)
        x = self._space.encode(trial.params)
        unknown = np.full(len(self._space.axes), np.nan)
        is_swarms = host.read_tag(trial) is not None or (
            trial.state == TrialState.RUNNING and "fixed_params" not in trial.system_attrs
        )
        if ticket is None and (is_swarms or (x is not None and trial.params and not finished)):
            ticket = engine.assume(unknown if x is None else x)
        elif ticket is not None and x is not None and (finished or not np.isnan(x).any()):
            engine.replace(ticket, x)
        if not finished:
            self._waiting[trial.number] = ticket
        elif x is None or np.isnan(x).all() or trial.number in self._retried:
            if ticket is not None:
                engine.forget(ticket)
        elif ticket is None:
            engine.tell_outside(x[None], *_result_of(trial, sign))
        else:
            engine.tell([ticket], *_result_of(trial, sign))

    def _is_contested(self, study: Study, own: int, claim: str) -> bool:
        """Whether another worker has just chosen the same point.

        Each writes its claim and then reads the others', so at least one of two notices.
        """
        trials = host.all_trials(study)
        others = [*self._unfinished, *range(len(self._trials), len(trials))]
        tags = (host.read_tag(trials[number]) for number in others if number != own)
        visited = self._engine.state.visited
        assert visited is not None
        return any(tag and tag["claim"] == claim for tag in tags) and not visited.is_exhausted()


def _result_of(trial: FrozenTrial, sign: float) -> tuple[np.ndarray, np.ndarray | None]:
    """A finished trial's value to minimise, shape ``(1,)``, and its constraints ``(1, m)``."""
    constraints = [value for _, value in sorted(getattr(trial, "constraints", {}).items())]
    value = (
        math.nan if trial.state == TrialState.FAIL or trial.value is None else sign * trial.value
    )
    if trial.state == TrialState.PRUNED:
        # Its value is not comparable with a finished one's. As a violation, it ranks below
        # every feasible complete trial: by how far it got, and then by its last report.
        report = 0.0 if math.isnan(value) else 0.5 - math.atan(math.asinh(value)) / math.pi
        value, constraints = math.inf, [*constraints, 1 / (1 + (trial.last_step or 0) + report)]
    return np.array([value]), np.array([constraints]) if constraints else None
