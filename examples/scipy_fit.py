"""Fit a sum of three bumps to the petal lengths of the iris flowers."""

import numpy as np
from scipy.optimize import differential_evolution, minimize
from scipy.stats import sem
from sklearn.datasets import load_iris

import pso_adapters as pso

BUDGET, SEEDS = 5000, 10
counts, edges = np.histogram(load_iris().data[:, 2], bins=np.arange(0.95, 7.2, 0.2))
lengths = (edges[:-1] + edges[1:]) / 2


def squared_error(parameters):
    height, centre, width = parameters.reshape(3, 3).T[:, :, None]
    curve = (height * np.exp(-0.5 * ((lengths - centre) / width) ** 2)).sum(axis=0)
    return ((curve - counts) ** 2).sum()


bounds = [(0, 40), (1, 7), (0.1, 2)] * 3
x0 = np.mean(bounds, axis=1)


def local(seed):
    return minimize(squared_error, x0, bounds=bounds, options={"maxfun": BUDGET})


def evolution(seed):
    # Its generations take four fifths of the budget, which leaves room for its polish.
    generations = int(0.8 * BUDGET) // (15 * len(x0)) - 1
    return differential_evolution(squared_error, bounds, maxiter=generations, seed=seed)


def swarm(seed):
    options = {"maxfev": BUDGET, "rng": seed}
    return minimize(squared_error, x0, bounds=bounds, method=pso.methods.auto, options=options)


solvers = {
    "scipy default (L-BFGS-B)": local,
    "differential_evolution": evolution,
    "pso.methods.auto": swarm,
}
print(f"Iris petal lengths: squared error, mean of {SEEDS} seeds, at most {BUDGET} evaluations")
for name, solve in solvers.items():
    errors = [solve(seed).fun for seed in range(SEEDS)]
    print(f"  {name:26}{np.mean(errors):9.1f} +/- {sem(errors):.1f}")
