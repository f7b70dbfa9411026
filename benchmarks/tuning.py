"""`guided` beside Optuna's samplers, at tens to hundreds of trials."""

import importlib.util
import warnings
from collections import deque
from functools import partial
from itertools import product

import bbob_measure
import common
import numpy as np
import optuna
import tuning_dirty
import tuning_models
import tuning_problems
from sklearn.model_selection import RandomizedSearchCV

import pso_adapters as pso
from pso_adapters.variants import Guided

PEERS = {
    "TPESampler": optuna.samplers.TPESampler,
    "CmaEsSampler": partial(
        optuna.samplers.CmaEsSampler, with_margin=True, warn_independent_sampling=False
    ),
    "RandomSampler": optuna.samplers.RandomSampler,
    "GPSampler": optuna.samplers.GPSampler,
    "RandomizedSearchCV": RandomizedSearchCV,
}
OURS = {
    "PSOSampler": pso.PSOSampler,
    "without the model": partial(pso.PSOSampler, Guided(model=False)),
    "without the swarm": partial(pso.PSOSampler, Guided(swarm=False)),
    "standard swarm": partial(pso.PSOSampler, "standard"),
    "PSOSearchCV": pso.PSOSearchCV,
}
USUAL = ["PSOSampler", "TPESampler", "CmaEsSampler", "RandomSampler"]
# GPSampler needs torch, and is too slow to run beyond 100 trials.
WITH_TORCH = ["GPSampler"] if importlib.util.find_spec("torch") else []


def new_study(sampler, seed):
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna.create_study(sampler=(PEERS | OURS)[sampler](seed=seed))


def run(function, sampler, options, *axes):
    tasks = product([sampler], *axes)
    return np.array(common.run_all(function, tasks, options, peer=sampler in PEERS))


def geometric_mean(values):
    return np.exp(np.log(values).mean(axis=0))


def table_ranks(sampler, name, seed, n_trials, in_flight):
    table, study, out, losses = tuning_problems.table(*name), new_study(sampler, seed), deque(), []
    # Once the table's best is found, further trials cannot change the rank.
    while len(losses) < n_trials and (not losses or table.rank(min(losses)) > table.rank(-np.inf)):
        trial = study.ask()
        losses.append(table(trial))
        out.append((trial, losses[-1]))
        if len(out) == in_flight:
            study.tell(*out.popleft())
    return table.rank(np.minimum.accumulate(np.pad(losses, (0, n_trials - len(losses)), "edge")))


def rank_curve(sampler, options, family="HPOBench", seeds=10, n_trials=200, in_flight=1):
    """Shape (seeds, trials)."""
    names = tuning_problems.table_names(family)
    ranks = run(table_ranks, sampler, options, names, range(seeds), [n_trials], [in_flight])
    return geometric_mean(ranks.reshape(len(names), seeds, -1))


def rank_rows(curves):
    rows = [["rank, % of the table", "30 trials", "100 trials", "200 trials"]]
    for label, curve in curves.items():
        at = dict(enumerate(curve.T, 1))
        rows.append([label, *(geometric_figure(at[n]) if n in at else "" for n in (30, 100, 200))])
    return rows


def tables(options):
    curves = {sampler: rank_curve(sampler, options) for sampler in USUAL}
    curves |= {sampler: rank_curve(sampler, options, n_trials=100) for sampler in WITH_TORCH}
    if options.write:
        lines = {name: (1 + np.arange(c.shape[1]), geometric_mean(c)) for name, c in curves.items()}
        common.plot(
            "tuning.png",
            {"Eight HPOBench tables": lines},
            "trials",
            "rank of the best, %",
            yscale="log",
        )
    return rank_rows(curves)


def in_flight(options):
    return rank_rows(
        {
            f"{sampler}, {n} in flight": rank_curve(sampler, options, seeds=4, in_flight=n)
            for n, sampler in product((4, 8), USUAL[:2])
        }
    )


def other_tables(options):
    return rank_rows(
        {
            f"{sampler}, {family}": rank_curve(sampler, options, family, n_trials=100)
            for family, sampler in product(("HPOLib", "NASBench201"), USUAL + WITH_TORCH)
        }
    )


def swarm_and_model(options):
    return rank_rows({name: rank_curve(name, options, n_trials=100) for name in list(OURS)[:4]})


def bbob_targets(sampler, dimension, instance, function):
    def solver(fun, bounds, budget, seed):
        def objective(trial):
            return fun([trial.suggest_float(f"x{k}", -5, 5) for k in range(dimension)])

        new_study(sampler, seed).optimize(objective, budget)

    problem = bbob_measure.bbob(function, instance, dimension, 1000)
    return problem.curve(solver, 100 * instance + function, [200, 1000])


def continuous(options):
    rows = [["share of BBOB targets", "5-D, 200 trials", "5-D, 1000", "10-D, 200", "10-D, 1000"]]
    for sampler in USUAL:
        shares = run(bbob_targets, sampler, options, (5, 10), (1, 2, 3), range(1, 25, 2))
        by_instance = shares.reshape(2, 3, 12, 2).mean(axis=2).swapaxes(1, 2).reshape(4, 3)
        rows.append([sampler, *map(common.mean_and_error, by_instance)])
    return rows


def model_loss(tool, name, seed):
    if tool.endswith("Sampler"):
        study = new_study(tool, seed)
        study.optimize(partial(tuning_models.objective, name), 50)
        return study.best_value
    estimator, space, X, y = tuning_models.model(name)
    options = {"n_iter": 50, "cv": tuning_models.FOLDS, "refit": False, "random_state": seed}
    return 1 - (PEERS | OURS)[tool](estimator, space, **options).fit(X, y).best_score_


def models(options):
    rows = [["loss in %, mean ± standard error", *tuning_models.NAMES]]
    for tool in ("PSOSampler", "PSOSearchCV", "TPESampler", "RandomizedSearchCV"):
        losses = [100 * run(model_loss, tool, options, [name], range(6)) for name in rows[0][1:]]
        rows.append([tool, *(common.mean_and_error(x, 2) for x in losses)])
    return rows


def awkward_regret(sampler, name, seed):
    study, objective = new_study(sampler, seed), tuning_problems.AWKWARD[name]
    # CmaEsSampler raises when a conditional space changes, and a peer may find nothing feasible.
    caught = ArithmeticError if sampler in OURS else (ArithmeticError, ValueError)
    study.optimize(lambda t: objective(t, np.random.default_rng(seed)), 100, catch=caught)
    try:
        return max(study.best_value, 1e-6)
    except ValueError:
        return np.inf


def awkward(options):
    rows = [["median regret at 100 trials", *USUAL]]
    for name in tuning_problems.AWKWARD:
        regrets = [run(awkward_regret, sampler, options, [name], range(6)) for sampler in USUAL]
        rows.append([name.replace("_", " "), *(f"{np.median(one):.2g}" for one in regrets)])
    return rows


def geometric_figure(values):
    """The geometric mean, and the factor that is one standard error."""
    logs = np.log(values)
    return f"{np.exp(logs.mean()):.2g} ×/ {np.exp(logs.std(ddof=1) / len(logs) ** 0.5):.2f}"


def dirty_regret(sampler, kind, seed):
    study = new_study(sampler, seed)
    study.optimize(tuning_dirty.dirty(kind, seed), 100)
    told = (t for t in study.trials if t.value is not None and t.value < 1e6)
    return max(min((trial.user_attrs["loss"] for trial in told), default=1), 1e-8)


def dirty(options):
    rows = [["regret at 100 trials (median)", *USUAL[:2]]]
    for kind in tuning_dirty.DIRT:
        regrets = [run(dirty_regret, sampler, options, [kind], range(12)) for sampler in USUAL[:2]]
        rows.append([kind, *(f"{geometric_figure(x)} ({np.median(x):.2g})" for x in regrets)])
    return rows


PRUNERS = {
    "none": optuna.pruners.NopPruner,
    "median": optuna.pruners.MedianPruner,
    "Hyperband": partial(optuna.pruners.HyperbandPruner, 1, tuning_dirty.EPOCHS),
}


def pruned_regret(sampler, kind, pruner, trainings, seed):
    # Hyperband's brackets follow from the study's name.
    options = {"pruner": PRUNERS[pruner](), "study_name": str(seed)}
    study = optuna.create_study(sampler=new_study(sampler, seed).sampler, **options)
    objective, epochs = tuning_dirty.training(kind, seed), trainings * tuning_dirty.EPOCHS
    while epochs > 0:
        study.optimize(objective, 1)
        epochs -= study.get_trials(deepcopy=False)[-1].last_step
    return max(study.best_trial.user_attrs["loss"], 1e-6)


def pruners(options):
    columns = [("PSOSampler", name) for name in PRUNERS]
    columns += [("TPESampler", name) for name in list(PRUNERS)[1:]]
    rows = [["regret, by the epochs of so many trainings", *map(", ".join, columns)]]
    for kind, trainings in product(tuning_dirty.CURVES, (30, 80)):
        regrets = (
            run(pruned_regret, sampler, options, [kind], [pruner], [trainings], range(12))
            for sampler, pruner in columns
        )
        rows.append([f"{kind}, {trainings}", *map(geometric_figure, regrets)])
    return rows


TABLES = [
    dirty,
    pruners,
    tables,
    in_flight,
    other_tables,
    swarm_and_model,
    continuous,
    models,
    awkward,
]

if __name__ == "__main__":
    common.command_line(__doc__, {table.__name__: table for table in TABLES})
