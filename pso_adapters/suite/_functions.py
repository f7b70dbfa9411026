"""The test functions of the five papers, for one point ``(D,)`` or one per column ``(D, S)``."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_SCHWEFEL_OPTIMUM = 420.96874635998205
_SCHWEFEL_DEPTH = 418.98288727243374


def sphere(x: np.ndarray) -> np.ndarray:
    return (x * x).sum(axis=0)


def rosenbrock(x: np.ndarray) -> np.ndarray:
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum(axis=0)


def rastrigin(x: np.ndarray) -> np.ndarray:
    return (x * x + 10 * (1 - np.cos(2 * np.pi * x))).sum(axis=0)


def noncontinuous_rastrigin(x: np.ndarray) -> np.ndarray:
    return rastrigin(np.where(np.abs(x) < 0.5, x, np.rint(2 * x) / 2))


def griewank(x: np.ndarray) -> np.ndarray:
    waves = np.cos(x.T / np.sqrt(np.arange(1, len(x) + 1))).prod(axis=-1)
    return sphere(x) / 4000 + (1 - waves)


def ackley(x: np.ndarray) -> np.ndarray:
    funnel = -20 * np.expm1(-0.2 * np.sqrt(sphere(x) / len(x)))
    return funnel - np.e * np.expm1(np.cos(2 * np.pi * x).sum(axis=0) / len(x) - 1)


def weierstrass(x: np.ndarray) -> np.ndarray:
    # The usual sum equals that of 2 * 0.5**k * sin(3**k * pi * x)**2, and the triple-angle
    # formula gives each sine from the one before.
    squared = np.sin(np.pi * x) ** 2
    total = 2 * squared
    for k in range(20):
        squared = squared * (3 - 4 * squared) ** 2
        total += 0.5**k * squared
    return total.sum(axis=0)


def schwefel(x: np.ndarray) -> np.ndarray:
    # Beyond ±500 the formula falls below its minimum, and shifts and rotations reach there.
    inside = np.clip(x, -500, 500)
    terms = _SCHWEFEL_DEPTH - inside * np.sin(np.sqrt(np.abs(inside)))
    return (terms + 1e-3 * (x - inside) ** 2).sum(axis=0)


def schwefel_1_2(x: np.ndarray) -> np.ndarray:
    return sphere(np.cumsum(x, axis=0))


def schwefel_2_21(x: np.ndarray) -> np.ndarray:
    return np.abs(x).max(axis=0)


def schwefel_2_22(x: np.ndarray) -> np.ndarray:
    return np.abs(x).sum(axis=0) + np.abs(x).prod(axis=0)


def _penalty(x: np.ndarray, edge: float) -> np.ndarray:
    return 100 * sphere(np.maximum(np.abs(x) - edge, 0) ** 2)


def penalized_1(x: np.ndarray) -> np.ndarray:
    z = (x + 1) / 4
    ripple = 10 * np.sin(np.pi * z) ** 2
    chain = (z[:-1] ** 2 * (1 + ripple[1:])).sum(axis=0)
    return np.pi / len(x) * (ripple[0] + chain + z[-1] ** 2) + _penalty(x, 10)


def penalized_2(x: np.ndarray) -> np.ndarray:
    z = x - 1
    ripple = np.sin(3 * np.pi * z) ** 2
    chain = (z[:-1] ** 2 * (1 + ripple[1:])).sum(axis=0)
    last = z[-1] ** 2 * (1 + np.sin(2 * np.pi * z[-1]) ** 2)
    return 0.1 * (ripple[0] + chain + last) + _penalty(x, 5)


def schaffer_f6(x: np.ndarray) -> np.ndarray:
    squared = sphere(x)
    return 0.5 + (np.sin(np.sqrt(squared)) ** 2 - 0.5) / (1 + 0.001 * squared) ** 2


class Landscape(NamedTuple):
    """A function with minimum 0 where every coordinate is `optimum`, on ``±half_width``."""

    function: Callable[[np.ndarray], np.ndarray]
    half_width: float
    optimum: float = 0.0


LANDSCAPES = {
    landscape.function.__name__: landscape
    for landscape in [
        Landscape(sphere, 100),
        Landscape(rosenbrock, 30, 1),
        Landscape(rastrigin, 5.12),
        Landscape(noncontinuous_rastrigin, 5.12),
        Landscape(griewank, 600),
        Landscape(ackley, 32),
        Landscape(weierstrass, 0.5),
        Landscape(schwefel, 500, _SCHWEFEL_OPTIMUM),
        Landscape(schwefel_1_2, 100),
        Landscape(schwefel_2_21, 100),
        Landscape(schwefel_2_22, 10),
        Landscape(penalized_1, 50, -1),
        Landscape(penalized_2, 50, 1),
        Landscape(schaffer_f6, 100),
    ]
}
