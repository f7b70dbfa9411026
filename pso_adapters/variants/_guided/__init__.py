"""`guided`: a small swarm whose particles let a model of the results choose their moves."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...engine import checks, ranking
from ...engine.design import unit_design
from ...engine.settings import real, switch, whole
from ...engine.state import Proposal, Results, State
from ...engine.variant import Strategy, Variant
from .acquisition import Acquisition
from .front_acquisition import FrontAcquisition
from .history import History
from .moves import small_steps

# Particles differ in how much uncertainty attracts them, so some refine and some explore.
_EXPLORATION = (0.5, 1.5, 3.0)
# Results without progress after which the cautious particles look closely at the best point.
_STUCK = 15


@dataclass(frozen=True, kw_only=True)
class Guided(Variant):
    """A swarm for tens to hundreds of costly evaluations.

    For each evaluation a particle draws many moves, and takes the untried one with the
    lowest confidence bound under a small Gaussian process. With several objectives it follows
    leaders from the front, and takes the move whose bounds add most hypervolume.

    Parameters
    ----------
    swarm_size : int, default 6
        The number of particles, which is also that of the starting points.
    moves : int, default 200
        Moves drawn per evaluation.
    exploration : float, default 1
        Scales how much a move's uncertainty counts in its favour.
    batch_size : int, default 4
        Points per batch in `minimize`, `PSOSearchCV` and ``Swarm.ask()``. Raise it to keep
        more workers busy. The sampler proposes one at a time.
    model : bool, default True
        Off, a particle takes one of its moves at random.
    swarm : bool, default True
        Off, the model chooses among uniform random points.
    """

    moves: int = whole(200, 1, 10_000)
    exploration: float = real(1.0, 0, 100)
    batch_size: int = whole(4, 1, 10_000)
    model: bool = switch(True)
    swarm: bool = switch(True)

    def start(self, state: State) -> None:
        """Keep the starting points, since particles move as results arrive."""
        memory = state.memory
        memory.design = state.box.snap(state.position)
        memory.history, memory.fits = History(state), {}

    def move(self, state: State) -> Proposal:
        """The starting points, and after them `batch_size` points at a time."""
        return self._suggest(state, max(state.size - self._turn(state), self.batch_size))

    def _suggest(self, state: State, n: int) -> Proposal:
        history, turn = state.memory.history, self._turn(state)
        # Seeded by the turn, so that a resumed run need not repeat the earlier draws.
        rng = np.random.default_rng([state.seed, history.first, turn])
        if turn < state.size and not history.first:
            x = state.memory.design[turn : turn + n]
        elif turn < state.size or not self._has_clues(history):
            x = state.box.from_unit(unit_design("latinhypercube", n, state.box.dimension, rng))
        else:
            x = self._choose(state, turn, min(n, self.batch_size), rng)
        return Proposal(x, then=_record, exact=True)

    def _choose(self, state: State, turn: int, n: int, rng: np.random.Generator) -> np.ndarray:
        history, box, visited = state.memory.history, state.box, state.visited
        assert visited is not None
        chosen = np.empty((0, box.dimension))
        count = min(self.moves, checks.batch_limit(box.dimension))
        front = FrontAcquisition(state) if state.n_objectives > 1 else None
        acquire = cache(partial(Acquisition, state))
        for number in range(history.first + turn, history.first + turn + n):
            weight = _EXPLORATION[number % len(_EXPLORATION)]
            acquisition = front or acquire(overall=weight == max(_EXPLORATION))
            if not self.swarm:
                moves = box.snap(box.from_unit(rng.random((count, box.dimension))))
            elif history.idle > _STUCK and weight == min(_EXPLORATION) and box.continuous.any():
                # The model may take a narrow pit for noise, and never look inside it.
                moves = small_steps(state, acquisition.elite(rng, True)[0], count, rng)
            else:
                moves = acquisition.moves(number % state.size, count, rng)
            fresh = visited.is_fresh(moves, besides=chosen)
            # With none untried, the engine replaces the choice by the nearest that is.
            moves = moves[fresh] if fresh.any() else moves
            if self.model:
                choice = acquisition.merit(moves, chosen, self.exploration * weight).argmin()
            else:
                choice = rng.integers(len(moves))
            chosen = np.vstack([chosen, moves[choice]])
        return chosen

    def _default_size(self, dimension: int) -> int:
        return 6

    def _strategy(self, state: State) -> Strategy:
        return _FromHistory(self, state)

    @staticmethod
    def _turn(state: State) -> int:
        """How many points this epoch has had, with or without a result."""
        assert state.visited is not None
        history = state.memory.history
        return history.count - history.first + len(state.visited.pending)

    @staticmethod
    def _has_clues(history: History) -> bool:
        scores = history.scores[:, history.first :]
        return (scores != scores[:, :1]).any() and ranking.is_informative(scores.min())


class _FromHistory(Strategy):
    """Every proposal follows from the seed and the results, so a replay need not repeat any."""

    variant: Guided
    distinct = paced_by_results = True

    def propose(self, state: State, wanted: int | None) -> Proposal:
        return self.variant._suggest(state, wanted) if wanted else self.variant.move(state)

    def restore(self, x: np.ndarray) -> Proposal:
        return Proposal(x, then=_record, exact=True, inside=True)

    def adopt(self, state: State, results: Results) -> None:
        _record(state, results)

    def patience(self, state: State) -> float:
        return 200 + 40 * state.box.dimension


def _record(state: State, results: Results) -> None:
    state.memory.history.add(state, results)
