"""Fit a sum of three bumps to the petal lengths of the iris flowers."""

import numpy as np
from scipy.optimize import differential_evolution, minimize
from sklearn.datasets import load_iris

import pso_adapters as pso

BUDGET = 5000
counts, edges = np.histogram(load_iris().data[:, 2], bins=np.arange(0.95, 7.2, 0.2))
lengths = (edges[:-1] + edges[1:]) / 2


def squared_error(parameters):
    height, centre, width = parameters.reshape(3, 3).T[:, :, None]
    curve = (height * np.exp(-0.5 * ((lengths - centre) / width) ** 2)).sum(axis=0)
    return ((curve - counts) ** 2).sum()


bounds = [(0, 40), (1, 7), (0.1, 2)] * 3
x0 = np.mean(bounds, axis=1)
results = {
    "scipy default (L-BFGS-B)": minimize(
        squared_error, x0, bounds=bounds, options={"maxfun": BUDGET}
    ),
    # Its generations take four fifths of the budget, which leaves room for its polish.
    "differential_evolution": differential_evolution(
        squared_error, bounds, maxiter=int(0.8 * BUDGET) // (15 * len(x0)) - 1, seed=0
    ),
    "pso.methods.auto": minimize(
        squared_error,
        x0,
        bounds=bounds,
        method=pso.methods.auto,
        options={"maxfev": BUDGET, "rng": 0},
    ),
}
print(f"Iris petal lengths: squared error of the fit, at most {BUDGET} evaluations")
for name, result in results.items():
    print(f"  {name:26}{result.fun:9.3f}  ({result.nfev} evaluations)")
