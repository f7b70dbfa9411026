"""Trial points made from the swarm's memory, shared by the variants that need them."""

import numpy as np

from ...engine.state import Results, State


def differential_trials(
    state: State,
    crossover: float | np.ndarray,
    scale: float | np.ndarray = 1.0,
    base: np.ndarray | None = None,
    archive: np.ndarray | None = None,
) -> np.ndarray:
    """Personal bests with some coordinates moved by the difference of two others.

    Zhang, Wang and Wu, eq. 8. The moved coordinates start from `base`, if it is given, and
    the second of the two others may be from an `archive`.
    """
    rng, pbest, size = state.rng, state.pbest, state.size
    donors = pbest if archive is None else np.concatenate([pbest, archive])
    pair = (rng.random((2, size)) * [[size], [len(donors) - 1]]).astype(int)
    pair[1] += pair[1] >= pair[0]
    first, second = donors.take(pair, axis=0)
    mutant = (pbest if base is None else base) + scale * (first - second)
    draw = rng.random(pbest.shape)
    # At least one coordinate, or the trial would repeat the personal best.
    draw[state.everyone, draw.argmin(axis=1)] = -1
    return np.where(draw < crossover, mutant, pbest)


def along_axes(point: np.ndarray, axes: int | np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Copies of `point`, each with the coordinate on one of `axes` replaced."""
    x = np.empty((len(coordinates), len(point)))
    x[:] = point
    x[np.arange(len(x)), axes] = coordinates
    return x


def only_the_best_matters(state: State, results: Results) -> None:
    """Absorb nothing: the engine itself keeps a point that beats ``state.best``."""
