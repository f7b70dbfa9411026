"""`hybrid`: several kinds of search take turns, and the budget follows the one that leads."""

from dataclasses import dataclass, fields

from ...engine.settings import switch
from ...engine.state import Proposal, State
from ...engine.variant import Strategy, Variant
from .schedule import Schedule


@dataclass(frozen=True, kw_only=True)
class Hybrid(Variant):
    """A swarm joined with CMA-ES sampling, axis searches and SciPy's local solvers.

    It is made for thousands of evaluations. Each switch turns one part on or off.

    Parameters
    ----------
    swarm_size : int, optional
        Particles of the differential swarm, which are also the starting sample. By default
        24 to 64, by dimension.
    local : bool, default True
        Descents by SLSQP or L-BFGS-B, from the best point of each search.
    multistart : bool, default True
        Descents from random points. Needs `local`.
    hops : bool, default True
        Descents from mutants of the best point and from differential steps among the
        minima found. Needs `local`.
    partition : bool, default True
        Global searches along single axes.
    gaussian : bool, default True
        Gaussian mutation with the covariance update of CMA-ES.
    differential : bool, default True
        Differential steps of the personal bests. With every part off, this one runs.
    """

    local: bool = switch(True)
    multistart: bool = switch(True)
    hops: bool = switch(True)
    partition: bool = switch(True)
    gaussian: bool = switch(True)
    differential: bool = switch(True)

    def start(self, state: State) -> None:
        """Set up the schedule."""
        parts = {field.name for field in fields(self) if getattr(self, field.name) is True}
        state.memory.schedule = Schedule(state, parts)

    def move(self, state: State) -> Proposal:
        """The next batch of whichever search has the turn."""
        return state.memory.schedule.propose(state)

    def _default_size(self, dimension: int) -> int:
        return 8 * min(3 + dimension // 8, 8)

    def _strategy(self, state: State) -> Strategy:
        return _Scheduled(self, state)


class _Scheduled(Strategy):
    polishes_itself = paced_by_results = True

    def patience(self, state: State) -> float:
        return state.memory.schedule.patience(state)

    def close(self, state: State) -> None:
        state.memory.schedule.close()
