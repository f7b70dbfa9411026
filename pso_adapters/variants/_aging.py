"""Jiang, Wang and Li, "Particle Swarm Optimizer with Aging Operator for Multimodal Function
Optimization"."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.settings import one_of, real, switch, whole
from ..engine.state import Proposal, Results, State
from ..engine.variant import Step
from ._standard import Attraction, Coefficients
from ._swarm.motion import BOUNDARIES
from ._swarm.topology import best_among, neighbourhood_best


@dataclass(frozen=True, kw_only=True)
class Aging(Attraction):
    """A swarm steered by age: the generations since a particle last improved its best.

    The four switches, turned on in order, give the paper's PSOA, PSOA1, PSOA2 and PSOA3.

    Parameters
    ----------
    replacement : bool, default True
        Every `max_age` generations, redraw the particles older than that.
    neighbour_selection : bool, default True
        Follow `informants` particles that are no older, chosen anew at the same interval.
        With too few to choose from, follow the best of the present swarm.
    hypermutation : bool, default True
        Mutate a block of coordinates that grows with age. It needs `age_inertia` to pay.
    age_inertia : bool, default True
        Let inertia fall with age.
    max_age : int, default 19
    informants : int, default 3
    mutation_rate : float, default 0.2
    mutation : {"copy", "origin"}, default "copy"
        "copy" takes the block from a random particle's best. "origin" multiplies it by one
        uniform number, which **pulls toward the origin**: it gives the paper's figures, and
        does harm when the optimum is elsewhere.
    boundary : str, default "clamp"
    swarm_size, inertia, cognitive, social, max_speed
        As in `Standard`.
    """

    replacement: bool = switch(True)
    neighbour_selection: bool = switch(True)
    hypermutation: bool = switch(True)
    age_inertia: bool = switch(True)
    max_age: int = whole(19, 1)
    informants: int = whole(3, 1)
    mutation_rate: float = real(0.2, 0, 1)
    mutation: str = one_of("copy", ("copy", "origin"))
    boundary: str = one_of("clamp", BOUNDARIES)

    def start(self, state: State) -> None:
        """Begin with every age zero."""
        super().start(state)
        state.memory.age = np.zeros(state.size, int)
        self._select_neighbours(state)

    def steps(self) -> Sequence[Step]:
        """Algorithm 1."""
        return self._renew, self.move

    def coefficients(self, state: State) -> Coefficients:
        """Inertia by age (eq. 7)."""
        if not self.age_inertia:
            return super().coefficients(state)
        youth = np.maximum(1 - state.memory.age / (self.max_age + 1), 0)
        return self.inertia * youth[:, None], self.cognitive, self.social

    def attractors(self, state: State) -> np.ndarray:
        """The best among each particle and its informants (section 4.3)."""
        if not self.neighbour_selection:
            return state.best
        attractors = best_among(state, state.memory.informants)
        attractors[state.memory.alone] = neighbourhood_best(state, "global")
        return attractors

    def move(self, state: State) -> Proposal:
        """Fly, then mutate."""
        self._accelerate(state, state.rng.random((2, *state.position.shape)))
        proposal = self._advance(state, _grow_older)
        if self.hypermutation:
            self._mutate(state)
        return proposal

    def _renew(self, state: State) -> Proposal | None:
        if not state.generation or state.generation % self.max_age:
            return None
        old = np.flatnonzero((state.memory.age > self.max_age) & self.replacement)
        state.memory.age[old] = 0
        self._select_neighbours(state)
        return self._restart(state, old)

    def _select_neighbours(self, state: State) -> None:
        memory, count = state.memory, min(self.informants, state.size - 1)
        by_age = np.argsort(memory.age, kind="stable")
        candidates = np.searchsorted(memory.age[by_age], memory.age, side="right") - 1
        # Ranks by age: the particle's own, then draws that step over those already taken.
        taken = np.argsort(by_age)[:, None]
        for drawn in range(count):
            rank = state.rng.integers(np.maximum(candidates - drawn, 1))
            for earlier in np.sort(taken, axis=1).T:
                rank += rank >= earlier
            taken = np.column_stack([taken, rank])
        memory.informants = by_age[np.minimum(taken, state.size - 1)]
        memory.alone = np.flatnonzero(candidates < count)

    def _mutate(self, state: State) -> None:
        rng, box, d = state.rng, state.box, state.box.dimension
        (chosen,) = (rng.random(state.size) < self.mutation_rate).nonzero()
        age = state.memory.age[chosen]
        length = np.where(age > self.max_age, d // 2, 1 + (d / 2 - 2) * age / (self.max_age + 1))
        hotspot, draw = rng.random((2, len(chosen), 1))
        from_hotspot = (np.arange(d) - (hotspot * d).astype(int)) % d
        block = from_hotspot < np.maximum(length, 1)[:, None]  # eq. 6
        x = state.position[chosen]
        if self.mutation == "copy":
            mutant = state.pbest[(draw[:, 0] * state.size).astype(int)]
        else:
            mutant = (x * draw).clip(box.lower, box.upper)
        state.position[chosen] = np.where(block, mutant, x)


def _grow_older(state: State, results: Results) -> None:
    state.memory.age[results.owners] += 1  # definition 4
    state.memory.age[state.remember(results)] = 0
