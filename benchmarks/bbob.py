"""`hybrid` on the BBOB functions, beside seven peers."""

import contextlib
import tempfile
import warnings
from functools import partial
from itertools import product

import bbob_measure as measure
import common
import numpy as np
import scipy.optimize

import pso_adapters as pso
from pso_adapters import suite


def hybrid(fun, bounds, budget, seed, **settings):
    pso.minimize(
        fun, bounds=bounds, method="hybrid", maxfev=budget, rng=seed, vectorized=True, **settings
    )


def evolution(fun, bounds, budget, seed):
    scipy.optimize.differential_evolution(fun, bounds, tol=1e-12, maxiter=budget, seed=seed)


def annealing(fun, bounds, budget, seed):
    scipy.optimize.dual_annealing(fun, bounds, maxfun=budget, seed=seed)


def bipop(fun, bounds, budget, seed):
    import cma

    # In the unit cube, so that unequal axes cost it nothing.
    rng, (lower, upper) = np.random.default_rng(seed), bounds.T
    cma.fmin2(
        None,
        lambda: rng.uniform(0.1, 0.9, len(bounds)),
        0.2,
        {"bounds": [0, 1], "seed": seed, "verbose": -9, "tolx": 1e-13},
        parallel_objective=lambda points: fun(
            (lower + np.array(points) * (upper - lower)).T
        ).tolist(),
        restarts=9,
        bipop=True,
    )


def minion(algorithm, fun, bounds, budget, seed):
    import minionpy

    def evaluate(points):
        # An exception cannot pass through the compiled solver.
        with contextlib.suppress(measure.Over):
            return fun(np.array(points).T).tolist()
        return [1e300] * len(points)

    pairs = [tuple(pair) for pair in bounds]
    minionpy.Minimizer(
        evaluate, pairs, algo=algorithm, maxevals=max(budget, 500), seed=seed
    ).optimize()
    fun(bounds[:, 0])  # raises if the run is over


def pygmo_pso(fun, bounds, budget, seed):
    import pygmo

    class Problem:
        def fitness(self, x):
            return [fun(x)]

        def get_bounds(self):
            return tuple(bounds.T)

    pygmo.algorithm(pygmo.pso(budget // 20, seed=seed)).evolve(
        pygmo.population(Problem(), 20, seed=seed)
    )


def pyswarms(fun, bounds, budget, seed):
    # pyswarms writes a log file into the working directory, and uses the global seed.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        from pyswarms.single import GlobalBestPSO

        np.random.seed(seed)  # noqa: NPY002
        weights = {"w": 0.729, "c1": 1.49445, "c2": 1.49445}
        swarm = GlobalBestPSO(
            40,
            len(bounds),
            weights,
            bounds=tuple(bounds.T),
            bh_strategy="nearest",
            velocity_clamp=(-2, 2),
        )
        swarm.optimize(lambda x: fun(x.T), budget // 40 + 1, verbose=False)


PEERS = {
    "cma, BIPOP restarts": bipop,
    "SciPy dual_annealing": annealing,
    "minionpy ARRDE": partial(minion, "ARRDE"),
    "minionpy L-SHADE": partial(minion, "LSHADE"),
    "SciPy differential_evolution": evolution,
    "pygmo pso": pygmo_pso,
    "pyswarms, global best": pyswarms,
}
PARTS = ("local", "multistart", "hops", "partition", "gaussian", "differential")
SOLVERS = {"hybrid": hybrid, **PEERS} | {
    f"without {p}": partial(hybrid, **{p: False}) for p in PARTS
}


def one_curve(solver, function, instance, dimension, box):
    warnings.simplefilter("ignore")
    if box != "suite":
        return measure.curve(SOLVERS[solver], function, instance, dimension, box)
    problem = suite.problem(function, dimension, shift=0.25, rotate=True, seed=instance)
    watched = measure.Watched(
        lambda x: np.tile(problem(x.T), (2, 1)).T, problem.bounds, 2000 * dimension
    )
    return watched.curve(SOLVERS[solver], instance, measure.checkpoints(dimension))


def mean_curve(solver, dimension, instances, options, box="plain"):
    functions = suite.FUNCTIONS if box == "suite" else measure.FUNCTIONS
    tasks = product([solver], functions, instances, [dimension], [box])
    return np.mean(common.run_all(one_curve, tasks, options, peer=solver in PEERS), axis=0)


def figures(curve):
    return f"{curve[-1]:.3f} / {curve.mean():.3f}"


def peers(options):
    curves = {
        s: [mean_curve(s, d, (1, 2, 3), options) for d in (5, 20)] for s in ["hybrid", *PEERS]
    }
    if options.write:
        panels = {
            f"BBOB, {d}-D": {s: (measure.checkpoints(d), both[k]) for s, both in curves.items()}
            for k, d in enumerate((5, 20))
        }
        common.plot("bbob.png", panels, "evaluations", "share of targets reached", xscale="log")
    return [["final / anytime", "5-D", "20-D"]] + [[s, *map(figures, c)] for s, c in curves.items()]


def elsewhere(options):
    solvers = ["hybrid", "cma, BIPOP restarts"]
    settings = {
        "2-D": (2, (4, 5), "plain"),
        "5-D": (5, (4, 5), "plain"),
        "10-D": (10, (4,), "plain"),
        "40-D": (40, (4,), "plain"),
        "5-D, axes differ by 1e6": (5, (7,), "scaled"),
        "5-D, optimum within 1% of a corner": (5, (7,), "walls"),
        "10-D, the papers' 14 functions, shifted and rotated": (10, (1,), "suite"),
    }
    return [["final / anytime", *solvers]] + [
        [label, *(figures(mean_curve(s, dimension, instances, options, box)) for s in solvers)]
        for label, (dimension, instances, box) in settings.items()
    ]


def ablation(options):
    return [["final / anytime", "5-D", "20-D"]] + [
        [s, *(figures(mean_curve(s, d, range(41, 41 + n), options)) for d, n in ((5, 4), (20, 1)))]
        for s in SOLVERS
        if s not in PEERS
    ]


if __name__ == "__main__":
    common.command_line(__doc__, {"peers": peers, "elsewhere": elsewhere, "ablation": ablation})
