"""The swarm: particles whose personal bests take differential steps, as in `Mortal`.

The step heads for the leaders, with the archive and the learned scale and crossover rate of Zhang
and Sanderson, "JADE: Adaptive Differential Evolution with Optional External Archive". The swarm
shrinks as its time runs out. It does not fly: flights gained nothing on BBOB or CEC 2011.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...engine import checks, ranking
from ...engine.search import Search
from ...engine.state import Proposal, Results, State
from ...local.board import Board
from .._swarm.operators import differential_trials
from .kind import LAST_PART, POPULATION_PER_WORKER, Restarting, planned_budget
from .leading import Leading

# Share of the swarm that leads: the most that JADE advises.
_LEADERS = 0.2
# Generations whose successful rates are remembered, as in Tanabe and Fukunaga's L-SHADE.
_REMEMBERED_RATES = 6
# The smallest scale and crossover rate. With a scale of 0, a step would repeat a point.
_LEAST_RATES = np.array([0.02, 0.0])
# Beaten points that are kept for each particle, so that differences stay varied as it converges.
_ARCHIVE_PER_PARTICLE = 2
# Particles per variable, at most: L-SHADE's first size.
_PER_VARIABLE = 18
# Evaluations of the budget for each particle, so that the swarm can converge on its share.
_BUDGET_PER_PARTICLE = 400
# Evaluations per variable in which a small swarm converges, and the factor on its share meanwhile.
_SCOUT_LIFE, _SCOUTING = 150, 4
# Particles that are left at its end: few more than a differential step needs.
_LAST_SIZE = 6
# Share of them that stays under noise, where a few would rank by luck.
_KEPT_UNDER_NOISE = 0.25


class Particles(Restarting):
    switches = ("differential",)

    def share(self) -> float:
        share = max(4 / max(self.state.box.dimension, 2), 0.8)
        return share * (_SCOUTING if self.turns <= 1 and self._has_scout else 1)

    def nearing(self) -> float:
        # A large swarm nears the best value all through a long run, even far behind another search.
        return 1 / 3 if self._has_scout else 1.0

    @property
    def has_just_scouted(self) -> bool:
        return self.turns == 1 and self._has_scout

    @property
    def _has_scout(self) -> bool:
        """Whether the first swarm is a small one, which finds a fair basin early in a long run."""
        state = self.state
        is_long = _SCOUTING * _SCOUT_LIFE * state.box.dimension <= planned_budget(state)
        return is_long and not state.stops_itself

    def populate(self, workers: int) -> Search:
        state = self.state
        n, budget, lifetime = state.box.dimension, planned_budget(state), math.inf
        size = min(_PER_VARIABLE * n, (budget - state.nfev) / _BUDGET_PER_PARTICLE)
        if self._has_scout and not self.turns:
            size, lifetime = 9 + 2 * n, _SCOUT_LIFE * n
        elif state.stops_itself or budget == math.inf:
            # With no end in sight, each swarm has a life of its own, longer than the last.
            size = min(size, min(10 + 5 * n, 60) * 1.5 ** min(self.turns, 10))
            lifetime = max(size, 16) * (30 + 10 * n)
        size = max(min(size, 400), 16, POPULATION_PER_WORKER * workers)
        size = min(size, checks.batch_limit(n))
        last_size = max(_LAST_SIZE, int(_KEPT_UNDER_NOISE * size * self.board.is_noisy))
        progress = partial(_progress, state.nfev, lifetime)
        search = ParticleSearch(self.board, int(size), last_size, progress)
        if not self.turns and len(self.board.sample.x):
            search.adopt(self.board.sample)
        return search


def _progress(began_at: int, lifetime: float, state: State, spent: int) -> float:
    """How near a swarm is to its end, which leaves a little of the budget for a descent."""
    span = LAST_PART * planned_budget(state) - began_at
    return max(spent / lifetime, (state.nfev - began_at) / span if span > 50 else 0)


class ParticleSearch(Leading):
    """Shrinks from `size` particles to `last_size`.

    `progress` takes the evaluations that it has spent, and says how near its end is.
    """

    def __init__(
        self, board: Board, size: int, last_size: int, progress: Callable[[State, int], float]
    ) -> None:
        super().__init__(board, (state := board.state).best)
        self._first_size, self._last_size, self._progress = size, last_size, progress
        self._swarm = State(state.box, size, state.rng)
        self._archive = np.empty((0, state.box.dimension))
        # Successful scales and crossover rates of the last generations.
        self._rates, self._updates = np.full((_REMEMBERED_RATES, 2), 0.5), 0
        # The scales and crossover rates of the steps that are out, and whose points those are.
        self._tried: np.ndarray | None = None
        self._owners = self._swarm.everyone

    def adopt(self, results: Results) -> None:
        """Let points found elsewhere take the place of the worst particles."""
        self._swarm.adopt(results)
        self._keep_best(results)

    def _next(self, state: State) -> Proposal:
        self._shrink(state)
        scores = self._swarm.pbest_score
        if not self.spent and (unplaced := np.flatnonzero(scores == ranking.FAILED)).size:
            self._owners = unplaced
            return Proposal(self._swarm.pbest[unplaced], inside=True)
        self._owners = self._swarm.everyone
        return Proposal(self._differential_step(), inside=True)

    def _differential_step(self) -> np.ndarray:
        swarm = self._swarm
        rng, size, box, pbest = swarm.rng, swarm.size, swarm.box, swarm.pbest
        draws = rng.random((2, size))
        ranks = (draws[0] * max(2, _LEADERS * size)).astype(int)
        leaders = pbest.take(swarm.pbest_score.argsort()[ranks], axis=0)
        tried = self._rates.take((draws[1] * _REMEMBERED_RATES).astype(int), axis=0)
        scale, crossover = tried[:, :1], tried[:, 1:]
        scale[:] = np.abs(scale + 0.1 * rng.standard_cauchy((size, 1)))
        crossover += 0.1 * rng.standard_normal((size, 1))
        self._tried = np.minimum(np.maximum(tried, _LEAST_RATES, out=tried), 1.0, out=tried)
        base = pbest + scale * (leaders - pbest)
        x = differential_trials(swarm, crossover, scale, base, self._archive)
        inside = np.minimum(np.maximum(x, box.lower), box.upper)
        is_cut = inside != x
        return np.where(is_cut, (inside + pbest) / 2, x) if np.count_nonzero(is_cut) else x

    def _learn(self, state: State, asked: np.ndarray, results: Results) -> None:
        swarm = self._swarm
        before, standing = swarm.pbest.copy(), swarm.pbest_score.copy()
        improved = swarm.keep_better(Results(results.x, results.score, results.rows, self._owners))
        if self._tried is not None and improved.size:
            self._remember(before.take(improved, axis=0))
            tried = self._tried.take(improved, axis=0)
            self._adapt(tried, standing[improved], swarm.pbest_score[improved])
        middle = np.sort(swarm.pbest_score).item(swarm.size // 2)
        if self._progress(state, self.spent) >= 1 or self._has_settled(state, middle):
            self.close()

    def _remember(self, beaten: np.ndarray) -> None:
        swarm = self._swarm
        archive, room = np.concatenate([self._archive, beaten]), _ARCHIVE_PER_PARTICLE * swarm.size
        if len(archive) > room:
            archive = archive.take(swarm.rng.permutation(len(archive))[:room], axis=0)
        self._archive = archive

    def _adapt(self, tried: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
        values = ranking.as_numbers(np.concatenate([before, after]))
        weights = values[: len(tried)] - values[len(tried) :]
        weights /= weights.item(weights.argmax())
        # Lehmer means, since small steps succeed more often but gain less.
        means = weights.dot(tried**2) / (weights.dot(tried) + 1e-9)
        self._rates[self._updates % _REMEMBERED_RATES] = means
        self._updates += 1

    def _shrink(self, state: State) -> None:
        old, left = self._swarm, max(1 - self._progress(state, self.spent), 0)
        least = min(max(self._last_size, self.workers // 4), self._first_size)
        size = round(least + (self._first_size - least) * left**1.5)
        if size < 0.9 * old.size and self.spent:
            self._swarm = swarm = State(old.box, size, old.rng)
            kept = old.pbest_score.argsort(kind="stable")[:size]
            swarm.pbest, swarm.pbest_score = old.pbest[kept], old.pbest_score[kept]
