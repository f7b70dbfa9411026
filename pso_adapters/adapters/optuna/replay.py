"""Keeping an engine in step with a study, which is the only source of truth.

Each trial takes the engine's next ticket, in order of trial number, whoever sampled it. A
new process that goes through the same trials with the same seed therefore reaches the same
state. With several workers their states differ a little, and each corrects its own with
the parameters that a trial really had.
"""

from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from ...engine.box import Imposed
from ...engine.core import Engine
from ...engine.problem import Problem
from ...engine.variant import Variant
from . import host
from .outcomes import Outcomes
from .space import Space
from .structure import Structure

# Draws for one trial, and how many of them are the swarm's own points, unchanged.
_MAX_DRAWS, _PLAIN_DRAWS = 32, 2


class Plan(NamedTuple):
    """What the swarm chose for a trial, as values of the axes of `space`."""

    space: Space
    chosen: dict[str, Any]


class Replay:
    """One study's engine, rebuilt from its trials whenever the search space changes."""

    def __init__(self, variant: Variant, seed: int) -> None:
        self._variant, self.seed, self.structure = variant, seed, Structure()
        self.plans: dict[int, Plan] = {}
        # The distribution with which the objective last asked this process for each name.
        self.asked: dict[str, BaseDistribution] = {}
        self._space: Space | None = None
        self._added: dict[int, int] = {}

    def plan(
        self, study: Study, trial: FrozenTrial, distributions: dict[str, BaseDistribution]
    ) -> Plan:
        """Choose a point for `trial`, which is tagged as the swarm's."""
        fixed = host.fixed_values(study, trial)
        space = self.structure.space(distributions, fixed)
        x = np.empty(0)
        if space.axes:
            activity = self.structure.activity(space)
            added = activity.added if activity else {}
            if space is not self._space or added != self._added:
                self._restart(study, space, added)
            pins = {
                axis: space.coordinate(name, fixed[name])
                for axis, name in enumerate(space.axes)
                if name in fixed and name not in space.dependent
            }
            pinned = {axis: pin for axis, pin in pins.items() if pin is not None}
            imposed = Imposed(pinned, activity.blank if activity else None)
            self._catch_up(space, trial.number, imposed)
            x = self._draw(study, trial, imposed)
        self.plans = {n: self.plans[n] for n in self.structure.unfinished if n in self.plans}
        self.plans[trial.number] = Plan(space, space.decode(x))
        return self.plans[trial.number]

    def close(self) -> None:
        if self._space is not None:
            self._engine.close()

    def _restart(self, study: Study, space: Space, added: dict[int, int]) -> None:
        self.close()
        rng = np.random.default_rng(self.seed)
        problem = Problem(space.box, distinct=True, n_objectives=len(study.directions))
        self._engine: Engine = Engine(problem, self._variant, rng)
        self._space, self._added, self._cursor = space, added, 0
        self._outcomes = Outcomes(study.directions, space.box)
        # Trials whose result the engine has not had, and the ticket of each that holds one.
        self._waiting: dict[int, int | None] = {}

    def _draw(self, study: Study, trial: FrozenTrial, imposed: Imposed) -> np.ndarray:
        engine, drawn, rivals = self._engine, list[int](), list[int]()
        for attempt in range(_MAX_DRAWS):
            # Rivals in one state would draw the same point again, so each earlier one is left one.
            tickets, points, _ = engine.ask_for(1 + sum(n < trial.number for n in rivals), imposed)
            drawn, x = [*drawn, *tickets], points[-1]
            if attempt >= _PLAIN_DRAWS:
                # A worker that was held up would follow in the others' tracks, point by point.
                x = engine.move_aside(tickets[-1], trial.number, imposed)
            claim = host.claim_of(engine.point_of(tickets[-1]))
            host.write_tag(study, trial, claim)
            rivals = self._rivals(study, trial.number, claim)
            if not rivals or engine.is_exhausted(imposed):
                break
        self._waiting[trial.number] = drawn.pop()
        for ticket in drawn:
            engine.forget(ticket)
        return x

    def _catch_up(self, space: Space, own: int, imposed: Imposed) -> None:
        trials = self.structure.trials
        if (held := self._waiting.pop(own, None)) is not None:
            self._engine.forget(held)
        for trial in trials[self._cursor :]:
            if trial.number != own:
                # A trial was sampled knowing only the results that had come by then.
                self._take_results(space, trial.datetime_start)
                self._waiting[trial.number] = self._ticket_for(space, trial)
        self._cursor = len(trials)
        self._take_results(space, None)
        for number, ticket in self._waiting.items():
            if ticket is None:
                ticket = self._waiting[number] = self._ticket_for(space, trials[number])
            if ticket is not None and (x := space.encode(trials[number])) is not None:
                # Until a running trial has all its values, its ticket holds the point better.
                guess = np.nan_to_num(x[None])
                if imposed.blank:
                    imposed.blank(guess)
                if np.isnan(guess[0, np.isnan(x)]).all() and not np.isnan(x).all():
                    self._engine.replace(ticket, x)
                    if space.dependent:
                        self._engine.cover(number, x, space.slack(trials[number]))

    def _ticket_for(self, space: Space, trial: FrozenTrial) -> int | None:
        """A ticket for a trial that the swarm sampled, or that ran beside the next; else None."""
        trials = self.structure.trials
        following = trials[min(trial.number + 1, len(trials) - 1)]
        ended, next_began = trial.datetime_complete, following.datetime_start
        overlaps = following is not trial and ended and next_began and ended > next_began
        is_open = trial.params or "fixed_params" not in trial.system_attrs
        was_running = (overlaps or trial.state == TrialState.RUNNING) and is_open
        if host.read_tag(trial) is None and not was_running:
            return None
        x = space.encode(trial)
        return self._engine.assume(np.full(len(space.axes), np.nan) if x is None else x)

    def _take_results(self, space: Space, until: datetime | None) -> None:
        trials = self.structure.trials
        for number in [number for number in self._waiting if trials[number].state.is_finished()]:
            ended = trials[number].datetime_complete
            if not (until and ended and ended > until):
                self._tell(space, trials[number], self._waiting.pop(number))

    def _tell(self, space: Space, trial: FrozenTrial, ticket: int | None) -> None:
        engine, x = self._engine, space.encode(trial)
        if x is None or (unused := np.isnan(x)).all() or trial.number in self.structure.retried:
            if ticket is not None:
                engine.forget(ticket)
            return
        if ticket is not None:
            engine.replace(ticket, x)
        engine.tell(None if ticket is None else [ticket], self._outcomes.of(trial, x))
        if (space.dependent or unused.any()) and self._ended_there(trial, unused):
            engine.cover(trial.number, x, space.slack(trial))

    def _ended_there(self, trial: FrozenTrial, unused: np.ndarray) -> bool:
        """Whether any trial with these values would do without the `unused` axes too."""
        if any(unused[axis] and trial.number < since for axis, since in self._added.items()):
            return False
        if trial.state == TrialState.COMPLETE or not unused.any():
            return True
        # It may have been cut short by chance, so it must happen twice, and never otherwise.
        assert self._space is not None
        x, earlier = self._space.encode(trial), self.structure.trials[: trial.number]
        points = [p for t in earlier if (p := self._space.encode(t)) is not None]
        if x is None or not points:
            return False
        known = np.array(points)
        alike = known[(known == x)[:, ~unused].all(axis=1)]
        return bool(len(alike) and np.isnan(alike[:, unused]).all())

    def _rivals(self, study: Study, own: int, claim: str) -> list[int]:
        """The trials for which other workers have just chosen the same point.

        Each writes its claim and then reads the others', so at least one of two notices.
        """
        trials = host.all_trials(study)
        others = [*self.structure.unfinished, *range(len(self.structure.trials), len(trials))]
        tags = (host.read_tag(trials[number]) for number in others if number != own)
        return [tag["number"] for tag in tags if tag and tag["claim"] == claim]
