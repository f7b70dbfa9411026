"""Keeping an engine in step with a study, which is the only source of truth.

Each trial takes the engine's next ticket, in order of trial number, whoever sampled it. A
new process that goes through the same trials with the same seed therefore reaches the same
state. With several workers their states differ a little, and each corrects its own with
the parameters that a trial really had.
"""

import math
from datetime import datetime
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ...engine.box import Conditions
from ...engine.core import Engine
from ...engine.evaluations import Evaluations
from ...engine.problem import Problem
from ...engine.variant import Variant
from ..space import box_of
from . import host
from .space import Space
from .tracker import SpaceTracker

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
        self._cursor, self._sign = 0, 1.0
        # Trials whose result the engine has not had, and the ticket of each that holds one.
        self._waiting: dict[int, int | None] = {}
        # Per running trial, where the swarm put each name whose range is not known ahead.
        self.shares: dict[int, dict[str, float]] = {}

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
        return self._tracker.distributions

    def propose(
        self, study: Study, trial: FrozenTrial, distributions: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Values for `trial`, which is tagged as the swarm's."""
        dependent, space = self._tracker.dependent - distributions.keys(), self._space
        if not distributions and not dependent:
            return {}
        if space is None or (space.distributions, space.dependent) != (distributions, dependent):
            space = Space(distributions, dependent)
        conditions = self._tracker.conditions(space)
        if space is not self._space or conditions != self._engine.state.box.conditions:
            self._restart(space, conditions)
        self._sign = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0
        self._catch_up(space, trial.number)
        values = space.decode(self._draw(space, study, trial))
        self.shares[trial.number] = {name: values.pop(name) for name in dependent}
        return values

    def _restart(self, space: Space, conditions: Conditions) -> None:
        if self._space is not None:
            self._engine.close()
        problem = Problem(box_of(list(space.axes.values()), conditions), distinct=True)
        self._engine: Engine = Engine(problem, self._variant, np.random.default_rng(self._seed))
        self._space, self._cursor, self._waiting = space, 0, {}

    def _draw(self, space: Space, study: Study, trial: FrozenTrial) -> np.ndarray:
        engine, fixed = self._engine, host.fixed_values(study, trial)
        pins = {
            axis: space.coordinate(name, fixed[name])
            for axis, name in enumerate(space.axes)
            if name in fixed and name not in space.dependent
        }
        pinned = {axis: pin for axis, pin in pins.items() if pin is not None}
        drawn: list[int] = []
        for _ in range(_MAX_REDRAWS):
            tickets, x, _ = engine.ask_for(1, pinned)
            drawn += tickets
            claim = host.claim_of(engine.point_of(tickets[0]))
            host.write_tag(study, trial, claim)
            if not self._is_contested(study, trial.number, claim) or engine.is_exhausted(pinned):
                break
        self._waiting[trial.number] = drawn.pop()
        for ticket in drawn:
            self._engine.forget(ticket)
        return x[0]

    def _catch_up(self, space: Space, own: int) -> None:
        if (held := self._waiting.pop(own, None)) is not None:
            self._engine.forget(held)
        for trial in self._trials[self._cursor : own]:
            # A trial was sampled knowing only the results that had come by then.
            self._take_results(space, trial.datetime_start)
            self._waiting[trial.number] = self._ticket_for(space, trial)
        self._cursor = max(self._cursor, own + 1)
        self._take_results(space, None)
        for number, ticket in self._waiting.items():
            trial = self._trials[number]
            if ticket is None:
                self._waiting[number] = self._ticket_for(space, trial)
            elif (x := space.encode(trial)) is not None and not np.isnan(x).any():
                self._engine.replace(ticket, x)

    def _ticket_for(self, space: Space, trial: FrozenTrial) -> int | None:
        """A ticket for a trial that the swarm sampled, or that ran beside the next; else None."""
        following = self._trials[min(trial.number + 1, len(self._trials) - 1)]
        ended, next_began = trial.datetime_complete, following.datetime_start
        overlaps = following is not trial and ended and next_began and ended > next_began
        is_open = trial.params or "fixed_params" not in trial.system_attrs
        was_running = (overlaps or trial.state == TrialState.RUNNING) and is_open
        if host.read_tag(trial) is None and not was_running:
            return None
        x = space.encode(trial)
        return self._engine.assume(np.full(len(space.axes), np.nan) if x is None else x)

    def _take_results(self, space: Space, until: datetime | None) -> None:
        for number in list(self._waiting):
            trial = self._trials[number]
            ended = trial.datetime_complete
            if trial.state.is_finished() and not (until and ended and ended > until):
                self.shares.pop(number, None)
                self._tell(space, trial, self._waiting.pop(number))

    def _tell(self, space: Space, trial: FrozenTrial, ticket: int | None) -> None:
        engine, x = self._engine, space.encode(trial)
        if x is None or np.isnan(x).all() or trial.number in self._retried:
            if ticket is not None:
                engine.forget(ticket)
            return
        if ticket is not None:
            engine.replace(ticket, x)
        # A trial that did without known parameters stands for all their values. One that
        # failed or was pruned may have been cut short by chance, so it must happen twice.
        unused = [self._tracker.first_used.get(n, 0) for n in space.axes if n not in trial.params]
        covers = 1 if trial.state == TrialState.COMPLETE else 2
        covers *= np.isnan(x).any() and all(first < trial.number for first in unused)
        engine.tell(None if ticket is None else [ticket], _result_of(trial, x, self._sign), covers)

    def _is_contested(self, study: Study, own: int, claim: str) -> bool:
        """Whether another worker has just chosen the same point.

        Each writes its claim and then reads the others', so at least one of two notices.
        """
        trials = host.all_trials(study)
        others = [*self._unfinished, *range(len(self._trials), len(trials))]
        tags = (host.read_tag(trials[number]) for number in others if number != own)
        return any(tag and tag["claim"] == claim for tag in tags)


def _result_of(trial: FrozenTrial, x: np.ndarray, sign: float) -> Evaluations:
    """A finished trial's value to minimise, and its constraints."""
    constraints = [value for _, value in sorted(getattr(trial, "constraints", {}).items())]
    failed = trial.state == TrialState.FAIL
    value = math.nan if failed or trial.value is None else sign * trial.value
    if trial.state == TrialState.PRUNED:
        # Its value is not comparable with a finished one's. As a violation, it ranks below
        # every feasible complete trial: by how far it got, and then by its last report.
        report = 0.0 if math.isnan(value) else 0.5 - math.atan(math.asinh(value)) / math.pi
        value, constraints = math.inf, [*constraints, 1 / (1 + (trial.last_step or 0) + report)]
    return Evaluations(x[None], np.array([value]), np.array([constraints]) if constraints else None)
