"""Gaussian mutation in learned coordinates.

The update is that of CMA-ES with active weights (Hansen, "The CMA Evolution Strategy: A
Tutorial"), and diagonal in high dimension (Ros and Hansen, "A Simple Modification in CMA-ES
Achieving Linear Time and Space Complexity"). A Cholesky factor stands for the symmetric root
(Krause, Arbonès and Igel, "CMA-ES with Optimal Covariance Update and Storage Complexity").

On arrays this small a call costs more than its sums, and `dot` and `take` are the quickest.
"""

import math

import numpy as np

from ...engine import checks, ranking
from ...engine.search import Search
from ...engine.state import Proposal, Results, State
from ...local.board import Board
from .folding import Folding
from .kind import POPULATION_PER_WORKER, Kind, Restarting, planned_budget
from .leading import Leading

# Variables beyond which a full covariance takes too long to learn and to factorise.
_FULL_COVARIANCE_LIMIT = 100
# Points in a batch up to which they are mirrored pairs. A larger one would converge too early.
_MIRROR_LIMIT = 24
# Ratio of the shortest axis to the longest, below which it is lost in the covariance's rounding.
_THINNEST = 1e-15**0.5
# The first spread of a wide Gaussian, as a share of the box: three deviations span nearly half.
_WIDE_SPREAD = 0.15
# It is sized to converge on the evaluations that are left, divided by this: about its share.
_WIDE_DIVISOR = 2.4
# Factor on a Gaussian's share under noise, which it averages better than any other search.
_UNDER_NOISE = 3
# Factor on its least batch there, since a few points would rank by luck.
_BATCH_UNDER_NOISE = 1.5
# A wide one gets this many times its share at kinks, where descents crawl.
_AT_KINKS = 1.5


class Narrow(Kind):
    """Around the best point."""

    switches = ("gaussian",)

    def share(self) -> float:
        return 0.1 * _averaging(self.board)

    def start(self, workers: int) -> Search:
        state = self.state
        batch = max(_least_batch(state, self.board), POPULATION_PER_WORKER * workers / 2)
        spread = 0.1 * 10 ** (-2 * state.rng.random())
        most = checks.batch_limit(state.box.dimension)
        return GaussianSearch(self.board, state.best, spread, min(batch, most))


class Wide(Restarting):
    """Over the whole box, with a larger batch at each turn."""

    switches = ("gaussian",)

    def nearing(self) -> float:
        # It nears the best value whether or not it will pass it.
        return 0.65

    def share(self) -> float:
        # A covariance takes longer to learn, and nothing else finds the trend of a rugged
        # function. Beyond 20 variables it seldom pays.
        n = self.state.box.dimension
        share = min(max(0.15 * n, 1.25), 60 / n) * _averaging(self.board)
        return share * (_AT_KINKS if self.board.is_kinked else 1)

    def populate(self, workers: int) -> Search:
        state = self.state
        n, least = state.box.dimension, _least_batch(state, self.board)
        batch = least * min(1 + n / 3, 8) * 1.5 ** min(self.turns, 10)
        # A search that cannot converge on its part of what is left would be wasted.
        batch = min(batch, (planned_budget(state) - state.nfev) / _WIDE_DIVISOR / (60 + 8 * n))
        batch = min(max(batch, least, POPULATION_PER_WORKER * workers), checks.batch_limit(n))
        start = self.board.starts(1)[0] if self.turns % 2 else state.best
        return GaussianSearch(self.board, start, _WIDE_SPREAD, batch)


def _averaging(board: Board) -> int:
    return _UNDER_NOISE if board.is_noisy else 1


def _least_batch(state: State, board: Board) -> float:
    least = 4 + 3 * math.log(state.box.dimension)  # Hansen, table 1
    return least * (_BATCH_UNDER_NOISE if board.is_noisy else 1)


class GaussianSearch(Leading):
    """Samples `batch` points at a time around a moving mean, `spread` box widths wide at first."""

    def __init__(self, board: Board, start: np.ndarray, spread: float, batch: float) -> None:
        super().__init__(board, start)
        state = board.state
        # Multiples of eight keep two, four or eight workers evenly busy.
        batch = 8 * max(round(batch / 8), 1)
        self.batch, self.sigma = batch, spread
        self._scale, self._integers = state.box.width.copy(), np.flatnonzero(state.box.integer)
        n = len(start)
        self._full = n <= _FULL_COVARIANCE_LIMIT
        self._folding = Folding(state.box, batch if self._full else 1)
        self.mean = self._folding.outward(start)
        self.covariance = np.eye(n) if self._full else np.ones(n)
        self._root: np.ndarray = self.covariance.copy()
        self._inverse_root = self._root
        self._path_sigma, self._path_c = np.zeros((2, n))
        self._updates = 0
        self._set_rates(n, batch)
        # The scores at the better and the worse quartile of the latest batches.
        self._levels = np.zeros((2, 3 * self._window), complex)

    def _set_rates(self, n: int, batch: int) -> None:
        """Table 1 of the tutorial."""
        raw = math.log((batch + 1) / 2) - np.log(np.arange(1, batch + 1))
        good, bad = raw[raw > 0], raw[raw <= 0]
        self._parents = len(good)
        self._mass = mass = float(good.sum() ** 2 / (good @ good))
        faster = 1 if self._full else (n + 2) / 3
        self._c_sigma = (mass + 2) / (n + mass + 3)
        self._damping = 1 + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1) + self._c_sigma
        self._c_c = (4 + mass / n) / (n + 4 + 2 * mass / n)
        self._c_1 = c_1 = faster * 2 / ((n + 1.3) ** 2 + mass)
        c_mu = faster * 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass)
        self._c_mu = c_mu = min(1 - c_1, c_mu)
        bad_mass = bad.sum() ** 2 / (bad @ bad)
        negative = min(1 + c_1 / c_mu, 1 + 2 * bad_mass / (mass + 2), (1 - c_1 - c_mu) / (n * c_mu))
        self._weights = np.concatenate([good / good.sum(), -negative * bad / bad.sum()])
        self._good = self._weights[: len(good)]
        self._decay = 1 - c_1 - c_mu * float(self._weights.sum())
        self._usual_norm = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self._refresh_gap = max(1, int(0.08 / (c_1 + c_mu))) if self._full else 1
        self._window = 10 + 30 * n // batch

    def _next(self, state: State) -> Proposal:
        mirrored = self.batch <= _MIRROR_LIMIT
        normal = state.rng.standard_normal((self.batch // (1 + mirrored), len(self.mean)))
        steps = normal.dot(self._root) if self._full else normal * self._root
        self._unit = self.sigma * self._scale
        steps *= self._unit
        self._unfolded = np.concatenate([steps, -steps]) if mirrored else steps
        self._unfolded += self.mean
        return Proposal(self._folding.inward(self._unfolded), inside=True)

    def _learn(self, state: State, asked: np.ndarray, results: Results) -> None:
        x, order = self._unfolded, results.score.argsort(kind="stable")
        if results.changed is not None:
            x = np.where(
                results.changed & state.box.continuous, self._folding.outward(results.x), x
            )
        steps = x.take(order, axis=0)
        steps -= self.mean
        steps /= self._unit
        self._update(steps)
        if self._integers.size:
            self._keep_integers_moving()
        self._check_progress(state, results.score.take(order))

    def _update(self, steps: np.ndarray) -> None:
        """Move the mean, the paths, the covariance and the step size; best step first."""
        n, parents = len(self.mean), self._parents
        white = steps.dot(self._inverse_root) if self._full else steps * self._inverse_root
        squared = np.einsum("ij,ij->i", white, white) + 1e-300
        if squared.item(squared.argmax()) > (longest := (math.sqrt(n) + 4) ** 2):
            # A late or replaced point may lie far outside the present distribution.
            shrink = np.sqrt(np.minimum(longest / squared, 1))[:, None]
            steps, white, squared = steps * shrink, white * shrink, np.minimum(squared, longest)
        shift, white_shift = self._good.dot(steps[:parents]), self._good.dot(white[:parents])
        self.mean = self.mean + shift * self._unit
        c_sigma, c_c = self._c_sigma, self._c_c
        self._path_sigma *= 1 - c_sigma
        self._path_sigma += math.sqrt(c_sigma * (2 - c_sigma) * self._mass) * white_shift
        self._updates += 1
        length = math.sqrt(self._path_sigma.dot(self._path_sigma)) / self._usual_norm
        self._path_c *= 1 - c_c
        if length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - c_sigma) ** (2 * self._updates)):
            self._path_c += math.sqrt(c_c * (2 - c_c) * self._mass) * shift
        weights = self._c_mu * self._weights
        weights[parents:] *= n / squared[parents:]
        self.covariance *= self._decay
        if self._full:
            self.covariance += (steps.T * weights).dot(steps)
            self.covariance += (self._c_1 * self._path_c)[:, None].dot(self._path_c[None])
        else:
            self.covariance += weights @ steps**2 + self._c_1 * self._path_c**2
        self.sigma *= math.exp(min(c_sigma / self._damping * (length - 1), 1))
        if self._updates % self._refresh_gap == 0:
            self._factorise()

    def _factorise(self) -> None:
        covariance = self.covariance
        try:
            root = np.linalg.cholesky(covariance).T if self._full else covariance.clip(0) ** 0.5
        except np.linalg.LinAlgError:
            return self.close()
        lengths = root.diagonal() if self._full else root
        if not lengths.item(lengths.argmin()) > _THINNEST * lengths.item(lengths.argmax()):
            return self.close()
        self._root, self._inverse_root = root, np.linalg.inv(root) if self._full else 1 / root

    def _deviations(self) -> np.ndarray:
        variances = self.covariance.diagonal() if self._full else self.covariance
        return self.sigma * self._scale * np.sqrt(np.abs(variances))

    def _keep_integers_moving(self) -> None:
        axes = self._integers
        floor = max(0.12, min(0.25, 1 / len(axes)))
        self._scale[axes] *= np.maximum(floor / self._deviations()[axes], 1)

    def _check_progress(self, state: State, ranked: np.ndarray) -> None:
        good, poor = ranked.item(len(ranked) // 4), ranked.item(len(ranked) * 3 // 4)
        column = (self._updates - 1) % (3 * self._window)
        self._levels[0, column], self._levels[1, column] = good, poor
        if self._updates % 4:
            return
        deviations = self._deviations()
        at_resolution = (deviations < 4 * np.spacing(np.abs(self.mean))).all()
        if self._has_settled(state, poor) or at_resolution or self._is_wandering():
            self.close()
        widest = (deviations / state.box.width).max()
        if widest > 0.5:
            self.sigma *= 0.5 / widest

    def _is_wandering(self) -> bool:
        """Whether poor points of late are still no better than the good ones of long ago."""
        window = self._window
        if self._updates < 3 * window:
            return False
        oldest = np.arange(window) + self._updates % (3 * window)
        old = self._levels[0].take(oldest, mode="wrap")
        new = self._levels[1].take(oldest - window, mode="wrap")
        old.sort()
        new.sort()
        return not ranking.is_better(new.item(window // 2), old.item(window // 2))
