"""Fitting the model to the history, and asking it about moves."""

import numpy as np
from scipy.special import log_ndtr

from ...engine.state import State
from .surrogate import Features, Surrogate, fit_parameters, losses

_MAX_PENDING = 32


class _Frame:
    """Coordinates for the model: centred on a set of points and scaled to their spread."""

    def __init__(self, state: State, x: np.ndarray) -> None:
        box = state.box
        self._categories = box.categories
        self._ordered = np.delete(np.arange(box.dimension), box.categories)
        x, width = x[:, self._ordered], box.width[self._ordered]
        used = ~np.isnan(x)
        counts = np.maximum(used.sum(axis=0), 1)
        self._centre = np.where(used, x, 0).sum(axis=0) / counts
        offsets = np.where(used, x - self._centre, 0) / width
        # Most points, not all, since a few far ones would hide a converged cluster.
        spread = np.sort((offsets**2).sum(axis=1))[len(x) * 3 // 4] / max(used.sum() / len(x), 1)
        self._unit = width * np.clip(np.sqrt(12 * spread), 1e-30, 1)

    def __call__(self, x: np.ndarray) -> Features:
        ordered = (x[:, self._ordered] - self._centre) / self._unit
        ordered[np.isnan(ordered)] = 0
        return Features(ordered.clip(-1e3, 1e3), np.fmax(x[:, self._categories], -1))


class Acquisition:
    """What the results so far say about where to go: near the best point, or overall."""

    def __init__(self, state: State, overall: bool) -> None:
        self._state, history = state, state.memory.history
        self._overall = overall
        rows = self._rows(history.count)
        self._x, self._score = history.x[rows], history.score[rows]
        self._outputs = losses(self._score)[:, None]
        # Infeasible points that have a value teach the objective, so a second output must
        # say where the constraints hold.
        if (np.isfinite(self._score) & (self._score.real > 0)).any():
            excess = history.excess[rows]
            finite = np.isfinite(excess)
            excess = np.arcsinh(excess / (np.median(np.abs(excess[finite])) or 1.0))
            excess[~finite] = np.where(self._score.real[~finite] > 0, 1, -1)
            self._outputs = np.column_stack([self._outputs, excess])
        self._frame = _Frame(state, self._x)

    def elite(self, rng: np.random.Generator) -> np.ndarray:
        """The best points, best first. An unused axis takes the best value known for it."""
        box = self._state.box
        ranked = self._x[self._score.argsort(kind="stable")]
        elite = ranked[: max(min(len(ranked) // 2, 6 + box.dimension), 2)]
        if np.isnan(elite).any():
            known = ranked[np.isnan(ranked).argmin(axis=0), np.arange(box.dimension)]
            known = np.where(np.isnan(known), box.from_unit(rng.random(elite.shape)), known)
            elite = box.snap(np.where(np.isnan(elite), known, elite))
        return elite

    def merit(self, moves: np.ndarray, chosen: np.ndarray, exploration: float) -> np.ndarray:
        """A merit for each move, lower being better, while `chosen` points await results.

        It is the lower confidence bound; with constraints, the gain that the bound promises,
        weighted by the chance of being feasible.
        """
        box, visited = self._state.box, self._state.visited
        assert visited is not None
        pending = [
            x for x in list(visited.pending.values())[-_MAX_PENDING:] if not np.isnan(x).all()
        ]
        known = np.vstack([self._x, *pending, box.as_evaluated(chosen)])
        model = Surrogate(self._frame(known), self._outputs, self._parameters())
        means, deviations, crowding = model.predict(self._frame(box.as_evaluated(moves)))
        bound = means[:, 0] - exploration * deviations[:, 0] + 0.3 * crowding**4
        if means.shape[1] == 1:
            return bound
        chance = log_ndtr(-means[:, 1] / deviations[:, 1])
        best = self._score.argmin()
        if self._score[best].real > 0:
            return -chance
        return -(np.log(np.maximum(self._outputs[best, 0] - bound, 1e-6)) + chance)

    def _rows(self, count: int) -> np.ndarray:
        history = self._state.memory.history
        rows = history.coarse_rows(self._state, count) if self._overall else None
        return history.close_rows(self._state, count) if rows is None else rows

    def _parameters(self) -> np.ndarray:
        """Refitted at set counts and always from the prior, so that a replay finds the same."""
        state, history = self._state, self._state.memory.history
        seen = history.count - history.first
        count = history.count - seen % (1 if seen < 8 else 4 if seen < 40 else 16)
        fits, key = state.memory.fits, (history.first, count)
        if self._overall not in fits or fits[self._overall][0] != key:
            rows = self._rows(count)
            x, y = history.x[rows], losses(history.score[rows])
            fits[self._overall] = key, fit_parameters(_Frame(state, x)(x), y)
        return fits[self._overall][1]
