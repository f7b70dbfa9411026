"""When the record may be called the minimum."""

import numpy as np

from ...engine import ranking
from ...engine.state import State
from . import tuned


class Agreement:
    """Counts the descents from random points that end at the record, and that end elsewhere.

    One that ends on a plateau is level with every other there and proves nothing, so it is a miss.
    """

    def __init__(self, first_values: np.ndarray) -> None:
        values = first_values[np.abs(first_values) < 1e150]
        # Near a minimum of zero, values this close count as equal. A huge penalty on most
        # of the box cannot inflate it.
        scale = min(np.median(values) - values.min(), abs(values.min())) if values.size else 0.0
        self._tie, self._record = 1e-10 * float(scale), ranking.FAILED
        self.hits = self.misses = 0

    @property
    def rate(self) -> float:
        """The part of them that ended at the record; 1 before any."""
        return (1 + self.hits) / (1 + self.hits + self.misses)

    def is_level(self, record: complex, score: complex) -> bool:
        return not ranking.improves(record, score, 1e-7, self._tie)

    def add(self, state: State, is_hit: bool) -> None:
        self._follow(state)
        self.hits, self.misses = self.hits + is_hit, self.misses + (not is_hit)

    def patience(self, state: State) -> float:
        """Evaluations without progress after which the run has converged."""
        self._follow(state)
        if self.hits >= tuned.HITS + self.misses / tuned.MISSES_PER_HIT:
            return 0.5
        patience = tuned.patience(state.box.dimension) * 2 / (2 + self.hits)
        return max(patience, 5 * state.size, state.spent / 2)

    def _follow(self, state: State) -> None:
        if not self.is_level(state.best_score, self._record):
            self._record, self.hits, self.misses = state.best_score, 0, self.misses + self.hits
