"""Design the cheapest pressure vessel: plates come in sixteenths of an inch."""

import numpy as np
from scipy.optimize import NonlinearConstraint

import pso_adapters as pso


def cost(design):
    shell, head, radius, length = design / [16, 16, 1, 1]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


def margins(design):
    shell, head, radius, length = design / [16, 16, 1, 1]
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return shell - 0.0193 * radius, head - 0.00954 * radius, volume / 1_296_000 - 1


result = pso.minimize(
    cost,
    bounds=[(1, 99), (1, 99), (10, 200), (10, 200)],
    integrality=[True, True, False, False],
    constraints=NonlinearConstraint(margins, 0, np.inf),
    maxfev=15_000,
    rng=0,
)
print(f"Pressure vessel {result.x.round(3)}; the best known cost is 6059.714")
print(f"  cost                      {result.fun:.3f}")
