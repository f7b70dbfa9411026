"""Several objectives: the hypervolume that `guided` reaches, beside Optuna's samplers."""

import warnings
from functools import cache, partial
from itertools import combinations_with_replacement, product

import ioh
import moocore
import numpy as np
import optuna

import pso_adapters as pso

from ..harness.figures import mean_and_error
from ..problems import tuning
from ..solvers.samplers import run

SAMPLERS = {
    "PSOSampler": pso.PSOSampler,
    "TPESampler": optuna.samplers.TPESampler,
    "NSGAIISampler": partial(optuna.samplers.NSGAIISampler, population_size=20),
    "RandomSampler": optuna.samplers.RandomSampler,
}
# The functions that COCO's bi-objective suite pairs.
PAIRED = (1, 2, 6, 8, 13, 14, 15, 17, 20, 21)


def values_of(sampler, objective, n_objectives, n_trials, seed):
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    directions = ["minimize"] * n_objectives
    study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed), directions=directions)
    study.optimize(objective, n_trials)
    return np.array([trial.values for trial in study.get_trials(deepcopy=False)])


@cache
def table(family, name):
    """A table, and each configuration's loss and cost from 0 to 1 along the true front."""
    import hpo_benchmarks

    metrics = {"HPOBench": ["val_acc", "train_time"], "HPOLib": ["val_loss", "train_time"]}[family]
    source = getattr(hpo_benchmarks, family)(name, metric_names=metrics)
    signs = [-1 if source.directions[metric] == "maximize" else 1 for metric in metrics]
    rows = source._dataset
    values = signs * np.array([[np.mean(row[m]) for m in metrics] for row in rows.values()])
    front = moocore.filter_dominated(values)
    values = (values - front.min(axis=0)) / np.ptp(front, axis=0)
    objective = tuning.Table(source)
    objective.losses = dict(zip(rows, values.tolist(), strict=True))
    return objective, moocore.hypervolume(values, ref=1.1)


def missing_share(sampler, name, seed, counts=(30, 100, 200)):
    objective, whole = table(*name)
    values = values_of(sampler, objective, 2, max(counts), seed)
    return [max(1 - moocore.hypervolume(values[:n], ref=1.1) / whole, 1e-4) for n in counts]


def front_tables(options):
    rows = [["hypervolume missing, %", "30 trials", "100 trials", "200 trials"]]
    for family, sampler in product(("HPOBench", "HPOLib"), SAMPLERS):
        names, seeds = tuning.table_names(family), range(6)
        logs = np.log(100 * run(missing_share, sampler, options, names, seeds))
        by_seed = logs.reshape(len(names), len(seeds), -1).mean(axis=0)
        means, errors = (
            np.exp(by_seed.mean(axis=0)),
            by_seed.std(axis=0, ddof=1) / len(seeds) ** 0.5,
        )
        cells = (f"{m:.2f} ± {m * e:.2f}" for m, e in zip(means, errors, strict=True))
        rows.append([f"{family}, {sampler}", *cells])
    return rows


def bbob_volumes(sampler, numbered, counts=(200, 1000)):
    """Hypervolumes on BBOB functions in 5-D, where the worst at any function's optimum is 1."""
    seed, functions = numbered
    problems = [ioh.get_problem(f, 2 + 2 * k, 5) for k, f in enumerate(functions)]
    corners = np.array([[one(other.optimum.x) for one in problems] for other in problems])

    def objective(trial):
        x = [trial.suggest_float(f"x{k}", -5, 5) for k in range(5)]
        return [problem(x) for problem in problems]

    values = values_of(sampler, objective, len(problems), max(counts), seed)
    values = (values - corners.min(axis=0)) / np.ptp(corners, axis=0)
    return [moocore.hypervolume(values[:count], ref=1) for count in counts]


def front_functions(options):
    rng = np.random.default_rng(0)
    suites = {"COCO's 55 pairs": list(combinations_with_replacement(PAIRED, 2))}
    for k in (3, 5):
        drawn = [tuple(rng.choice(PAIRED, k).tolist()) for _ in range(6)]
        suites[f"6 sets of {k}"] = drawn
    rows = [["hypervolume", "PSOSampler", "lead over TPE (losses)", "lead over NSGA-II (losses)"]]
    for label, suite in suites.items():
        numbered = list(enumerate(suite))
        ours, *peers = (run(bbob_volumes, s, options, numbered) for s in list(SAMPLERS)[:3])
        for column, count in enumerate((200, 1000)):
            leads = [(ours - theirs)[:, column] for theirs in peers]
            cells = (f"{mean_and_error(lead)} ({(lead < 0).sum()})" for lead in leads)
            rows.append([f"{label}, {count} trials", f"{ours[:, column].mean():.3f}", *cells])
    return rows


TABLES = {"front_tables": front_tables, "front_functions": front_functions}
