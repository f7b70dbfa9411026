"""`hybrid` on the engineering problems of CEC 2011, beside five peers."""

import contextlib
import warnings
from functools import partial
from itertools import product

import bbob
import common
import minionpy
import numpy as np
from bbob_measure import Over

BUDGET = 50_000
NAMES = {
    1: "FM sound",
    2: "Lennard-Jones cluster",
    5: "silicon cluster B",
    6: "silicon cluster C",
    7: "radar code",
    8: "network expansion",
    9: "transmission pricing",
    11: "dynamic dispatch",
    12: "dynamic dispatch",
    13: "dispatch",
    14: "dispatch",
    15: "dispatch",
    16: "dispatch",
    17: "dispatch",
    18: "hydrothermal plan",
    19: "hydrothermal plan",
    21: "Messenger",
    22: "Cassini",
}
TUNED_ON = list(NAMES)[::2]
# Their constraints are folded in as penalties, so they have kinks everywhere.
PENALISED = range(13, 18)
PEERS = {
    "ARRDE": partial(bbob.minion, "ARRDE"),
    "L-SHADE": partial(bbob.minion, "LSHADE"),
    "LSRTDE": partial(bbob.minion, "LSRTDE"),
    "dual_annealing": bbob.annealing,
    "differential_evolution": bbob.evolution,
}
# Each set gives one median per problem.
SETS = [range(3 * k, 3 * k + 3) for k in range(4)]
_measured = {}


def best_value(solver, number, seed):
    warnings.simplefilter("ignore")
    problem, values = minionpy.CEC2011Functions(number), []

    def watched(x):
        if len(values) >= BUDGET:
            raise Over
        found = problem(np.atleast_2d(np.transpose(x)).tolist())
        values.extend(found)
        return np.array(found) if np.ndim(x) == 2 else found[0]

    with contextlib.suppress(Over):
        # Some peers take a seed of 0 for none.
        seed += solver in PEERS
        (PEERS | bbob.SOLVERS)[solver](watched, np.array(problem.get_bounds(), float), BUDGET, seed)
    return np.nanmin(values[:BUDGET])


def medians(solver, options):
    """Shape (sets, problems)."""
    tasks = [(solver, number, seed) for seeds in SETS for number in NAMES for seed in seeds]
    if solver not in _measured:
        found = common.run_all(best_value, tasks, options, peer=solver in PEERS)
        _measured[solver] = np.median(np.reshape(found, (len(SETS), len(NAMES), -1)), axis=2)
    return _measured[solver]


def places(own, rivals, tie=0.5):
    """One plus the rivals that are ahead, and `tie` for each within a relative 1e-6."""
    ties = np.abs(rivals - own) <= 1e-6 * np.abs(own)
    return 1 + ((rivals < own) & ~ties).sum(axis=0) + tie * ties.sum(axis=0)


def ablated_place(solver, options):
    rivals = np.array([medians(peer, options) for peer in PEERS])
    return common.mean_and_error(places(medians(solver, options), rivals).mean(axis=1), 2)


def engineering(options):
    solvers, is_tuned = ["hybrid", *PEERS], np.isin(list(NAMES), TUNED_ON)
    found = np.array([medians(solver, options) for solver in solvers])
    rows = [
        ["mean place of 6", "all 18", "the 9 tuned on", "the other 9", "all, ties costing nothing"]
    ]
    for k, solver in enumerate(solvers):
        own = places(found[k], np.delete(found, k, axis=0))
        lenient = places(found[k], np.delete(found, k, axis=0), tie=0)
        parts = (own, own[:, is_tuned], own[:, ~is_tuned], lenient)
        rows.append([solver, *(common.mean_and_error(part.mean(axis=1), 2) for part in parts)])
    return rows


def engineering_values(options):
    ours, theirs = medians("hybrid", options), {peer: medians(peer, options) for peer in PEERS}
    rows = [["problem", "variables", "hybrid", "best peer", ""]]
    for k, (number, name) in enumerate(NAMES.items()):
        best = min(theirs, key=lambda peer: theirs[peer][:, k].mean())
        cells = [
            f"{x.mean():.7g} ± {x.std(ddof=1) / len(x) ** 0.5:.2g}"
            for x in (ours[:, k], theirs[best][:, k])
        ]
        label = f"{number}, {name}" + " (tuned on)" * (number in TUNED_ON)
        rows.append([label, minionpy.CEC2011Functions(number).dimension, *cells, best])
    return rows


def swarm(options):
    """What the swarm earns, on ten further sets of seeds. Each meets every set of the peers."""
    solvers, seeds = ["hybrid", "without differential"], range(100, 130)
    tasks = [(solver, number, seed) for solver, seed, number in product(solvers, seeds, NAMES)]
    found = np.reshape(common.run_all(best_value, tasks, options), (2, -1, 3, len(NAMES)))
    rivals = np.array([medians(peer, options) for peer in PEERS])
    columns = [[places(own, rivals).mean() for own in sets] for sets in np.median(found, axis=2)]
    rows = [["", *solvers], ["mean place", *(common.mean_and_error(c, 2) for c in columns)]]
    for number in PENALISED:
        costs = found[..., list(NAMES).index(number)].reshape(len(solvers), -1)
        rows.append([f"mean cost, problem {number}", *(common.mean_and_error(c, 0) for c in costs)])
    return rows


if __name__ == "__main__":
    common.command_line(__doc__, {f.__name__: f for f in (engineering, engineering_values, swarm)})
