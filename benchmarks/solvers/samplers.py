"""Samplers and searches, by the names that the tables show."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import optuna
from sklearn.model_selection import RandomizedSearchCV

import pso_adapters as pso
from pso_adapters.variants import Guided

from ..harness.runs import run_all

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
# It needs torch, and is too slow to run beyond 100 trials.
WITH_TORCH = ["GPSampler"]


def new_study(sampler, seed):
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna.create_study(sampler=(PEERS | OURS)[sampler](seed=seed))


def run(function, sampler, options, *axes):
    tasks = product([sampler], *axes)
    return np.array(run_all(function, tasks, options, peer=sampler not in OURS))
