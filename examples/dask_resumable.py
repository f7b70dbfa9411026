"""Fit a predator-prey model on a Dask cluster, stop early, and go on from the checkpoint."""

import tempfile
from pathlib import Path

import numpy as np
from distributed import Client
from scipy.integrate import odeint

import pso_adapters as pso

YEARS = np.linspace(0, 15, 30)


def populations(rates):
    def change(state, _):
        prey, predators = state
        return prey * (rates[0] - rates[1] * predators), predators * (rates[2] * prey - rates[3])

    return odeint(change, [3.0, 1.0], YEARS)


def misfit(rates, observed):
    return np.sqrt(np.mean((populations(rates) - observed) ** 2))


if __name__ == "__main__":
    observed = populations([0.9, 0.5, 0.3, 0.7]) + np.random.default_rng(0).normal(0, 0.1, (30, 2))
    cluster = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": None}
    print("Predators and prey: misfit to data with noise of 0.1")
    with Client(**cluster) as client, tempfile.TemporaryDirectory() as folder:
        options = {"bounds": [(0.2, 1.2)] * 4, "workers": client, "rng": 0}
        # The second call evaluates only 300 new points. It would do the same after a crash.
        for maxfev in (150, 450):
            checkpoint = Path(folder, "fit.jsonl")
            result = pso.minimize(
                misfit, args=(observed,), maxfev=maxfev, checkpoint=checkpoint, **options
            )
            print(f"  after {result.nfev} evaluations     {result.fun:.4f}")
