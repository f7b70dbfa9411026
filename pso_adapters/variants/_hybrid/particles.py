"""The swarm itself: personal bests that take differential steps toward the leaders.

The step's scale and crossover rate are learned as in Zhang and Sanderson, "JADE: Adaptive
Differential Evolution with Optional External Archive".
"""

from functools import partial

import numpy as np

from ...engine import ranking
from ...engine.search import Search
from ...engine.state import Proposal, Results, State
from .._swarm import motion
from .._swarm.operators import differential_trials

_LEADER_SHARE = 0.2
_LEARNING_RATE = 0.2
_IDLE_GENERATIONS = 30


class ParticleSearch(Search):
    """Evolves the particles in the `State`; with `afresh`, from new random places."""

    def __init__(self, state: State, afresh: bool) -> None:
        super().__init__(state.best)
        self._afresh = afresh
        self._scale = self._crossover = 0.5
        self._mark, self._idle = ranking.FAILED, 0

    def propose(self, state: State) -> Proposal:
        rng, size, box, pbest = state.rng, state.size, state.box, state.pbest
        if self._afresh:
            self._afresh = False
            return state.rebirth(state.everyone)
        ranks = (rng.random(size) * max(2, _LEADER_SHARE * size)).astype(int)
        leaders = pbest.take(state.pbest_score.argsort(kind="stable")[ranks], axis=0)
        scale = np.abs(self._scale + 0.1 * rng.standard_cauchy((size, 1))).clip(0.05, 1)
        crossover = (self._crossover + 0.15 * rng.standard_normal((size, 1))).clip(0, 1)
        x = differential_trials(state, crossover, scale, pbest + scale * (leaders - pbest))
        inside = np.minimum(np.maximum(x, box.lower), box.upper)
        x = np.where(inside == x, x, (inside + pbest) / 2)
        then = partial(self._absorb, scale[:, 0], crossover[:, 0])
        return Proposal(x, state.everyone, then, inside=True)

    def _absorb(
        self, scale: np.ndarray, crossover: np.ndarray, state: State, results: Results
    ) -> None:
        self._note(results)
        improved = motion.jump_if_better(state, results)
        if improved.size:
            good = scale[improved]
            self._scale += _LEARNING_RATE * (good @ good / good.sum() - self._scale)
            self._crossover += _LEARNING_RATE * (crossover[improved].mean() - self._crossover)
        self._idle += len(results.rows)
        if ranking.improves(self.best_score, self._mark, 1e-12):
            self._mark, self._idle = self.best_score, 0
        middle = np.sort(state.pbest_score).item(state.size // 2)
        if self._idle > _IDLE_GENERATIONS * state.size or self._has_settled(state, middle):
            self.close()
