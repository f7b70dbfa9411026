"""The swarm: particles that fly as in `Aging`, and take differential steps as in `Mortal`.

The step heads for the leaders, with the archive and the learned scale and crossover rate of Zhang
and Sanderson, "JADE: Adaptive Differential Evolution with Optional External Archive". The swarm
shrinks as its time runs out.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...engine import ranking
from ...engine.search import Search
from ...engine.state import Proposal, Results, State
from .._aging import Aging
from .._swarm import motion
from .._swarm.operators import differential_trials

# Aging's replacement would wipe out the personal bests that the steps are made from.
_FLIGHT = Aging(replacement=False)
_FLY, _STEP = 0, 1
# Neither move falls below this part of the generations.
_LEAST_CHANCE = 0.05
_LEADERS = 0.2
_REMEMBERED_RATES = 6
_ARCHIVE_PER_PARTICLE = 2
_LAST_SIZE = 6


class ParticleSearch(Search):
    """`progress` takes the evaluations that it has spent, and says how near its end is."""

    def __init__(
        self, state: State, size: int, progress: Callable[[State, int], float], flies: bool
    ) -> None:
        super().__init__(state.best)
        self._first_size, self._progress = size, progress
        self._swarm = State(state.box, size, state.rng)
        self._archive = np.empty((0, state.box.dimension))
        # Successful scales and crossover rates of the last generations.
        self._rates, self._updates = np.full((2, _REMEMBERED_RATES), 0.5), 0
        # What a flight and a step have lately gained in rank.
        self._gains, self._flies = np.full(2, 0.1), flies
        self._move: Proposal | None = None
        self._kind: int | None = None
        _FLIGHT.start(self._swarm)

    def adopt(self, results: Results) -> None:
        """Let points found elsewhere take the place of the worst particles."""
        self._swarm.adopt(results)
        self._keep_best(results)

    def _next(self, state: State) -> Proposal:
        self._shrink(state)
        swarm, gains = self._swarm, self._gains**2
        unplaced = np.flatnonzero(swarm.pbest_score == ranking.FAILED)
        chance = min(max(gains[_FLY] / gains.sum(), _LEAST_CHANCE), 1 - _LEAST_CHANCE)
        if not self.spent and unplaced.size:
            self._kind, self._move = None, swarm.rebirth(unplaced)
        elif self._flies and state.rng.random() < chance:
            swarm.generation += 1
            swarm.best = swarm.pbest[swarm.pbest_score.argmin()]
            _FLIGHT.steps()[0](swarm)
            self._kind, self._move = _FLY, _FLIGHT.move(swarm)
        else:
            self._kind, self._move = _STEP, self._differential_step()
        return Proposal(self._move.x, inside=True)

    def _differential_step(self) -> Proposal:
        swarm = self._swarm
        rng, size, box, pbest = swarm.rng, swarm.size, swarm.box, swarm.pbest
        draws = rng.random((2, size))
        ranks = (draws[0] * max(2, _LEADERS * size)).astype(int)
        leaders = pbest.take(swarm.pbest_score.argsort()[ranks], axis=0)
        scale, crossover = self._rates[:, (draws[1] * _REMEMBERED_RATES).astype(int), None]
        scale = np.abs(scale + 0.1 * rng.standard_cauchy((size, 1))).clip(0.02, 1)
        crossover = (crossover + 0.1 * rng.standard_normal((size, 1))).clip(0, 1)
        self._tried = np.hstack([scale, crossover])
        base = pbest + scale * (leaders - pbest)
        x = differential_trials(swarm, crossover, scale, base, self._archive)
        inside = np.minimum(np.maximum(x, box.lower), box.upper)
        x = np.where(inside == x, x, (inside + pbest) / 2)
        return Proposal(x, swarm.everyone, motion.jump_if_better)

    def _learn(self, state: State, asked: np.ndarray, results: Results) -> None:
        swarm, move = self._swarm, self._move
        assert move is not None
        before, standing = swarm.pbest.copy(), swarm.pbest_score.copy()
        move.then(swarm, replace(results, owners=move.owners))
        (improved,) = (swarm.pbest_score < standing).nonzero()
        if self._kind is not None:
            ranked = np.sort(standing)
            climbed = ranked.searchsorted(standing[improved]) + 0.02 * swarm.size
            climbed -= ranked.searchsorted(swarm.pbest_score[improved])
            gain = climbed.sum() / swarm.size**2 + 1e-4
            self._gains[self._kind] += 0.2 * (gain - self._gains[self._kind])
            self._remember(before[improved], improved, standing)
        middle = np.sort(swarm.pbest_score).item(swarm.size // 2)
        if self._progress(state, self.spent) >= 1 or self._has_settled(state, middle):
            self.close()

    def _remember(self, beaten: np.ndarray, improved: np.ndarray, standing: np.ndarray) -> None:
        swarm = self._swarm
        archive, room = np.concatenate([self._archive, beaten]), _ARCHIVE_PER_PARTICLE * swarm.size
        if len(archive) > room:
            archive = archive.take(swarm.rng.permutation(len(archive))[:room], axis=0)
        self._archive = archive
        if self._kind == _STEP and improved.size:
            values = ranking.as_numbers(
                np.concatenate([standing[improved], swarm.pbest_score[improved]])
            )
            weights, tried = (
                values[: len(improved)] - values[len(improved) :],
                self._tried[improved],
            )
            weights /= weights.max()
            # Lehmer means, since small steps succeed more often but gain less.
            self._rates[:, self._updates % _REMEMBERED_RATES] = (
                weights @ tried**2 / (weights @ tried + 1e-9)
            )
            self._updates += 1

    def _shrink(self, state: State) -> None:
        old, left = self._swarm, max(1 - self._progress(state, self.spent), 0)
        least = min(max(_LAST_SIZE, self.workers // 4), self._first_size)
        size = round(least + (self._first_size - least) * left**1.5)
        if size < 0.9 * old.size and self.spent:
            self._swarm = swarm = State(old.box, size, old.rng)
            _FLIGHT.start(swarm)
            kept = old.pbest_score.argsort(kind="stable")[:size]
            for name in ("position", "velocity", "pbest", "score", "pbest_score"):
                setattr(swarm, name, getattr(old, name)[kept])
            swarm.memory.age = old.memory.age[kept]
