"""The scale on which the model learns an objective."""

import numpy as np


class Losses:
    """Scores as `y`, on a scale that tames outliers, with failures among the worst.

    The better half stays nearly linear, which keeps a smooth objective smooth. Zero, the
    model's belief far from any result, is worse than average.
    """

    def __init__(self, score: np.ndarray) -> None:
        known = np.isfinite(score) & (np.abs(score.imag) < 1e150)
        y = np.zeros(len(score))
        self._least, self._middle = score.imag[known].min(initial=np.inf), 0.0
        gap = score.imag[known] - self._least
        if gap.any():
            above = np.sort(gap[gap > 0])
            self._middle = middle = above[(len(above) - 1) // 2]
            y[known] = np.log1p(np.minimum(gap, 1e9 * middle) / middle)
        if not known.all():
            ranks = np.unique(score[~known], return_inverse=True)[1]
            y[~known] = np.quantile(y[known], 0.85) if known.any() else 0
            # Where most results are pruned, their order is most of what there is to learn.
            y[~known] += (0.5 + 3 * (~known).mean() ** 2) * (1 + ranks) / (1 + ranks.max())
        self._mean, self._deviation = y.mean(), y.std() or 1.0
        self.y = (y - self._mean) / self._deviation - 1

    def values_at(self, y: np.ndarray) -> np.ndarray:
        """The objective's values that such losses stand for."""
        logarithms = (y + 1) * self._deviation + self._mean
        return self._least + self._middle * np.expm1(np.minimum(logarithms, 30))
