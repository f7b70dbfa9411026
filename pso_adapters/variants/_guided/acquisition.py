"""Choosing the results to learn from, and asking their model about moves."""

import numpy as np
from scipy.special import log_ndtr

from ...engine.state import State
from .doubts import ceiling_of
from .model import Fit, Model, Sample, fit

_MAX_PENDING = 32
# What a certain failure is worth, on the scale of `losses`: two deviations above their mean.
_FAILURE = 1.0


class Acquisition:
    """What the results so far say about where to go: near the best point, or overall."""

    def __init__(self, state: State, overall: bool) -> None:
        self._state, self._overall = state, overall
        assert state.visited is not None
        latest = list(state.visited.pending.values())[-_MAX_PENDING:]
        pending = np.reshape(
            [x for x in latest if not np.isnan(x).all()], (-1, state.box.dimension)
        )
        self._sample = self._sample_of(state.memory.history.count)
        self._model = Model(state.box, self._sample, self._latest_fit(), pending)

    def elite(self, rng: np.random.Generator, with_doubted: bool = False) -> np.ndarray:
        """The best points, best first. An unused axis takes the best value known for it."""
        box, known = self._state.box, self._sample if with_doubted else self._model
        ranked = known.x[known.score.argsort(kind="stable")]
        elite = ranked[: max(min(len(ranked) // 2, 6 + box.dimension), 2)]
        if np.isnan(elite).any():
            values = ranked[np.isnan(ranked).argmin(axis=0), np.arange(box.dimension)]
            values = np.where(np.isnan(values), box.from_unit(rng.random(elite.shape)), values)
            elite = box.snap(np.where(np.isnan(elite), values, elite))
        return elite

    def merit(self, moves: np.ndarray, chosen: np.ndarray, exploration: float) -> np.ndarray:
        """A merit for each move, lower being better, while `chosen` points await results.

        It is the lower confidence bound; with constraints, the gain that the bound promises,
        weighted by the chance of being feasible.
        """
        box, model = self._state.box, self._model
        moves = box.as_evaluated(moves)
        means, deviations, crowding = model.predict(moves, box.as_evaluated(chosen))
        bound = means[:, 0] - exploration * deviations[:, 0] + 0.3 * crowding**4
        # Squared, so that the little that chance leaves in the risk does not steer.
        bound += model.risk(moves) ** 2 * (_FAILURE - bound)
        if means.shape[1] == 1:
            return bound
        chance = log_ndtr(-means[:, 1] / deviations[:, 1])
        best = model.score.argmin()
        if model.score[best].real > 0:
            return -chance
        return -(np.log(np.maximum(model.outputs[best, 0] - bound, 1e-6)) + chance)

    def _sample_of(self, count: int) -> Sample:
        history = self._state.memory.history
        rows = history.coarse_rows(self._state, count) if self._overall else None
        rows = history.close_rows(self._state, count) if rows is None else rows
        ceiling = ceiling_of(history.score[history.first : count].imag)
        return Sample(history.x[rows], history.score[rows], history.excess[rows], ceiling)

    def _latest_fit(self) -> Fit:
        """Refitted at set counts and always from the prior, so that a replay finds the same."""
        state, history = self._state, self._state.memory.history
        seen = history.count - history.first
        count = history.count - seen % (1 if seen < 8 else 4 if seen < 40 else 16)
        fits, key = state.memory.fits, (history.first, count)
        if self._overall not in fits or fits[self._overall][0] != key:
            fits[self._overall] = key, fit(state.box, self._sample_of(count))
        return fits[self._overall][1]
