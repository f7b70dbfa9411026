"""Time and memory spent outside the objective. Run it on an idle machine."""

import contextlib
import tempfile
import time
import tracemalloc

import common
import numpy as np
from scipy.optimize import differential_evolution

import pso_adapters as pso

METHODS = [name for name in pso.methods.__all__ if name not in ("from_variant", "auto", "guided")]


def noisy_sphere(dimension):
    rng = np.random.default_rng(0)
    optimum = rng.uniform(-2, 2, (dimension, 1))
    return lambda x: ((x - optimum) ** 2).sum(axis=0) + 1e-3 * rng.random(x.shape[1])


def ours(method, dimension=30, maxfev=40_000, seed=0):
    """Microseconds per evaluation, the objective's own time included."""
    fun, bounds = noisy_sphere(dimension), [(-5, 5)] * dimension
    started = time.perf_counter()
    result = pso.minimize(
        fun, bounds=bounds, method=method, maxfev=maxfev, vectorized=True, polish=False, rng=seed
    )
    return (time.perf_counter() - started) / result.nfev * 1e6


def pyswarms(seed):
    # pyswarms writes a log file into the working directory.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        from pyswarms.single import GlobalBestPSO

        fun, weights = noisy_sphere(30), {"w": 0.729, "c1": 1.49445, "c2": 1.49445}
        started = time.perf_counter()
        swarm = GlobalBestPSO(40, 30, weights, bounds=(np.full(30, -5.0), np.full(30, 5.0)))
        swarm.optimize(lambda x: fun(x.T), 1000, verbose=False)
        return (time.perf_counter() - started) / 40_000 * 1e6


def evolution(seed):
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0, "seed": seed}
    started = time.perf_counter()
    result = differential_evolution(noisy_sphere(30), [(-5, 5)] * 30, maxiter=88, **options)
    return (time.perf_counter() - started) / (450 * (result.nit + 1)) * 1e6


def engine(options):
    runs = {"pyswarms": pyswarms, "differential_evolution": evolution}
    runs |= {name: lambda seed, name=name: ours(name, seed=seed) for name in METHODS}
    # Interleaved, so that a slow spell of the machine hits all alike.
    times = np.median([[run(seed) for run in runs.values()] for seed in range(7)], axis=0)
    rows = [["", "µs per evaluation", "× pyswarms", "× DE", "growth at 400,000"]]
    for name, cost in zip(runs, times, strict=True):
        growth = f"{ours(name, maxfev=400_000) / cost:.2f}" if name in METHODS else ""
        rows.append(
            [name, f"{cost:.2f}", f"{cost / times[0]:.2f}", f"{cost / times[1]:.2f}", growth]
        )
    return rows


def scale(options):
    rows = [["`auto`", "evaluations", "µs per evaluation", "peak MB allocated"]]
    for dimension, maxfev in [(30, 40_000), (30, 400_000), (100, 100_000), (1000, 100_000)]:
        cost = ours("auto", dimension, maxfev)
        tracemalloc.start()
        ours("auto", dimension, maxfev)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        rows.append([f"{dimension}-D", f"{maxfev:,}", f"{cost:.1f}", f"{peak:.1f}"])
    return rows


if __name__ == "__main__":
    common.command_line(__doc__, {"engine": engine, "scale": scale})
