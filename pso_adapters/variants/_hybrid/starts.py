"""How each kind of search begins, from what all of them have found."""

import math
from functools import partial

import numpy as np

from ...engine import checks, ranking
from ...engine.search import Search
from ...engine.state import Results, State
from ...local.search import LocalSearch
from . import hops, tuned
from .axes import AxisSearch
from .exchange import Crease
from .gaussian import GaussianSearch
from .particles import ParticleSearch


def planned_budget(state: State) -> float:
    """The evaluations that the run may take; infinite if nobody has said."""
    by_generations = math.inf if state.max_generations is None else state.max_generations + 1
    return min(state.budget or math.inf, by_generations * state.size)


class Starts:
    """Each public method but `descent` is named for a kind. `turns` is how many it has had."""

    def __init__(self, state: State, switches: set[str]) -> None:
        self._switches, self._most = switches, checks.batch_limit(state.box.dimension)
        self._sample = Results(state.pbest.copy(), state.pbest_score.copy(), state.everyone)
        self.minima = hops.Minima(state.box.dimension)
        self.least_batch = 4 + 3 * math.log(state.box.dimension)  # Hansen, table 1
        # The part of a swarm that it keeps to its end, if that is more than a few particles.
        self.kept_part = 0.0
        # The last records at which a descent, and exchanges, have been.
        self.descended = self.exchanged = ranking.FAILED
        # Whether descents from random points keep missing the record.
        self.is_elusive = False

    def is_unpolished(self, state: State) -> bool:
        return ranking.improves(state.best_score, self.descended, 1e-8)

    def descent(self, state: State, start: np.ndarray, score: complex) -> LocalSearch:
        if score == state.best_score:
            self.descended = score
        # Enough for a long curved valley. A longer one goes on in a new descent.
        return LocalSearch(state, start, score, 1000 * (state.box.dimension + 1))

    def multistart(self, state: State, turns: int, workers: int) -> Search:
        first, scores = self._sample.x[0], self._sample.score
        if not turns and scores[0] != scores.min():
            return self.descent(state, first, scores.item(0))  # the user's x0, if there is one
        if "hops" not in self._switches and self.is_unpolished(state):
            return self.descent(state, state.best, state.best_score)
        # Every other start is the best of a sample, which finds narrow pits in flat land.
        count = 1 if turns % 2 else min(4 * (state.box.dimension + 2), 64)
        count = min(3 * count if self.is_elusive else count, self._most)
        return hops.Screening(hops.random_points(state, count, first))

    def hop(self, state: State, turns: int, workers: int) -> Search:
        if self.is_unpolished(state):
            return self.descent(state, state.best, state.best_score)
        may_blend = len(self.minima.x) > 2 and state.rng.random() < tuned.DIFFERENTIAL_HOPS
        if may_blend and len(points := hops.differential_hops(state, self.minima)):
            return hops.Screening(points)
        return hops.Screening(hops.mutant_of_best(state)[None])

    def axes(self, state: State, turns: int, workers: int) -> Search:
        return AxisSearch(state, state.best, state.best_score)

    def exchange(self, state: State, turns: int, workers: int) -> Search:
        if ranking.improves(state.best_score, self.exchanged, 1e-7) or not len(self.minima.x):
            return Crease(state, state.best, state.best_score)
        row = int(state.rng.random() ** 2 * len(self.minima.x))
        return Crease(state, self.minima.x[row], self.minima.score.item(row))

    def narrow(self, state: State, turns: int, workers: int) -> Search:
        batch = max(self.least_batch, tuned.POPULATION_PER_WORKER * workers / 2)
        spread = 0.1 * 10 ** (-2 * state.rng.random())
        return GaussianSearch(state, state.best, spread, min(batch, self._most))

    def wide(self, state: State, turns: int, workers: int) -> Search:
        n, least = state.box.dimension, self.least_batch
        batch = least * min(1 + n / 3, 8) * 1.5 ** min(turns, 10)
        # A search that cannot converge on its part of what is left would be wasted.
        batch = min(batch, (planned_budget(state) - state.nfev) / tuned.WIDE_DIVISOR / (60 + 8 * n))
        batch = min(max(batch, least, tuned.POPULATION_PER_WORKER * workers), self._most)
        start = hops.random_points(state, 1, self._sample.x[0])[0] if turns % 2 else state.best
        return GaussianSearch(state, start, tuned.WIDE_SPREAD, batch)

    def particles(self, state: State, turns: int, workers: int) -> Search:
        n, budget, lifetime = state.box.dimension, planned_budget(state), math.inf
        size = min(
            tuned.PARTICLES_PER_VARIABLE * n, (budget - state.nfev) / tuned.BUDGET_PER_PARTICLE
        )
        if state.stops_itself or budget == math.inf:
            # With no end in sight, each swarm has a life of its own, longer than the last.
            size = min(size, min(10 + 5 * n, 60) * 1.5 ** min(turns, 10))
            lifetime = max(size, 16) * (30 + 10 * n)
        size = min(max(min(size, 400), 16, tuned.POPULATION_PER_WORKER * workers), self._most)
        progress = partial(_progress, state.nfev, lifetime)
        last_size = max(tuned.LAST_SWARM_SIZE, int(self.kept_part * size))
        search = ParticleSearch(state, int(size), last_size, progress)
        if not turns:
            search.adopt(self._sample)
        return search


def _progress(began_at: int, lifetime: float, state: State, spent: int) -> float:
    """How near a swarm is to its end, which leaves a little of the budget for a descent."""
    span = 0.97 * planned_budget(state) - began_at
    return max(spent / lifetime, (state.nfev - began_at) / span if span > 50 else 0)
