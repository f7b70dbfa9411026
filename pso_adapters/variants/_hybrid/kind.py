"""A kind of search: what share of the evaluations it asks for, and how its turns begin."""

import math
from abc import ABC, abstractmethod

from ...engine.search import Search
from ...engine.state import State
from ...local.board import Board

# Share of the workers that a population has at least, so that two of them keep all busy.
POPULATION_PER_WORKER = 0.5
# Share of the budget after which what is left goes to a last descent.
LAST_PART = 0.97
# Further delay of the searches without a descent, where one descent takes few evaluations.
_BEHIND_DESCENTS = 15


def planned_budget(state: State) -> float:
    """The evaluations that the run may take; infinite if nobody has said."""
    by_generations = math.inf if state.max_generations is None else state.max_generations + 1
    return min(state.budget or math.inf, by_generations * state.pace)


class Kind(ABC):
    """A *turn* is the search that `start` returns, and then each one's `sequel`."""

    # It runs if all these settings of `Hybrid` are on.
    switches: tuple[str, ...] = ()
    # Evaluations per variable that count as spent at first, which delays its first turn. With
    # these, an easy run has stopped before a population begins.
    delay: float = 5
    # Any number of descents can run side by side, but a second population adds little.
    side_by_side = False

    def __init__(self, board: Board) -> None:
        self.board, self.state, self.turns = board, board.state, 0
        if board.favours_descents and "local" not in self.switches:
            self.delay += _BEHIND_DESCENTS

    @abstractmethod
    def share(self) -> float:
        """Its share of the evaluations, before any gain; 0 if it cannot run.

        It is asked again after each search. Only ratios count: the populations' shares sum to
        about 2, a kind that seldom pays has 0.1, and one that is likely to finish the job 10 or 20.
        The numbers were tuned on BBOB and CEC 2011.
        """

    @abstractmethod
    def start(self, workers: int) -> Search | None:
        """The first search of a turn, or None if it has nothing to do just now."""

    def urgent(self) -> Search | None:
        """The first search of a turn that must not wait for its share, if there is one."""
        return None

    def nearing(self) -> float:
        """What coming nearer to the best value counts for, beside passing it."""
        return 1.0

    @property
    def has_just_scouted(self) -> bool:
        """Whether its last turn was a quick look, which says nothing of how the next will do."""
        return False

    def rival(self) -> complex | None:
        """The score that a turn beginning now must beat to keep the share; None if it need not."""
        return self.state.best_score


class Restarting(Kind):
    """A population that starts from scratch, and so must beat plain descents."""

    def start(self, workers: int) -> Search:
        if self.turns:
            self.state.note_restart()
        return self.populate(workers)

    @abstractmethod
    def populate(self, workers: int) -> Search: ...

    def rival(self) -> complex:
        return self.board.archive.baseline
