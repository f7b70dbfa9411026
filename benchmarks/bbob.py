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
    # Four fifths of the budget, so that its polish runs inside the rest.
    maxiter = max(int(0.8 * budget) // (15 * len(bounds)) - 1, 0)
    scipy.optimize.differential_evolution(fun, bounds, tol=1e-12, maxiter=maxiter, seed=seed)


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
PARTS = ("local", "multistart", "hops", "partition", "exchange", "gaussian", "differential")
ABLATED = {f"without {part}": partial(hybrid, **{part: False}) for part in PARTS}
SOLVERS = {"hybrid": hybrid, **PEERS, **ABLATED}


def one_curve(solver, seed, function, instance, dimension, box):
    warnings.simplefilter("ignore")
    if box != "suite":
        return measure.curve(SOLVERS[solver], function, instance, dimension, box, 10_000 * seed)
    problem = suite.problem(function, dimension, shift=0.25, rotate=True, seed=instance)
    watched = measure.Watched(
        lambda x: np.tile(problem(x.T), (2, 1)).T, problem.bounds, 2000 * dimension
    )
    return watched.curve(SOLVERS[solver], instance, measure.checkpoints(dimension))


def curves(solver, dimension, sets, options, box="plain"):
    """The mean curve of each of the `sets`, which are pairs of a seed and its instances."""
    functions, found = suite.FUNCTIONS if box == "suite" else measure.FUNCTIONS, []
    for seed, instances in sets:
        tasks = product([solver], [seed], functions, instances, [dimension], [box])
        found.append(np.mean(common.run_all(one_curve, tasks, options, solver in PEERS), axis=0))
    return np.array(found)


def figures(found):
    return " / ".join(map(common.mean_and_error, (found[:, -1], found.mean(axis=1))))


def peers(options):
    sets = [(seed, (1, 2, 3)) for seed in range(1, 5)]
    found = {s: [curves(s, d, sets, options) for d in (5, 20)] for s in ["hybrid", *PEERS]}
    return [["final / anytime", "5-D", "20-D"]] + [[s, *map(figures, c)] for s, c in found.items()]


def elsewhere(options):
    solvers, sets = ["hybrid", "cma, BIPOP restarts"], [(0, [instance]) for instance in (4, 5, 6)]
    settings = {
        "2-D": (2, "plain"),
        "10-D": (10, "plain"),
        "40-D": (40, "plain"),
        "5-D, axes differ by 1e6": (5, "scaled"),
        "5-D, optimum within 1% of a corner": (5, "walls"),
        "10-D, the papers' 14 functions, shifted and rotated": (10, "suite"),
    }
    return [["final / anytime", *solvers]] + [
        [label, *(figures(curves(s, dimension, sets, options, box)) for s in solvers)]
        for label, (dimension, box) in settings.items()
    ]


def ablation(options):
    import engineering

    sets = {5: [(0, [61 + k, 71 + k]) for k in range(4)], 20: [(0, [61 + k]) for k in range(4)]}
    return [["", "BBOB 5-D, final / anytime", "BBOB 20-D", "CEC 2011, place"]] + [
        [
            solver,
            *(figures(curves(solver, d, sets[d], options)) for d in sets),
            engineering.ablated_place(solver, options),
        ]
        for solver in ["hybrid", *ABLATED]
    ]


if __name__ == "__main__":
    common.command_line(__doc__, {"peers": peers, "elsewhere": elsewhere, "ablation": ablation})
