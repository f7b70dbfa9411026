"""Where the model's coordinates have their origin, and their scale."""

import numpy as np

from ...engine.box import Box
from .surrogate import Features


class Frame:
    """Coordinates for the model: centred on a set of points and scaled to their spread."""

    def __init__(self, box: Box, x: np.ndarray) -> None:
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
