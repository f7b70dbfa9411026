import numpy as np
import optuna
import pytest

import pso_adapters as pso
from pso_adapters.variants import Guided, Hybrid

from ..helpers import BOX, Logged, bowl, params_of, sphere


def best_after(method, fun, maxfev, bounds):
    options = {"bounds": bounds, "method": method, "maxfev": maxfev, "polish": False}
    return np.median([pso.minimize(fun, rng=seed, **options).fun for seed in range(3)])


def test_the_model_and_the_swarm_each_pay():
    both, no_model, no_swarm = (
        best_after(Guided(**off), sphere, 80, BOX * 2)
        for off in ({}, {"model": False}, {"swarm": False})
    )
    assert both < 0.2 * min(no_model, no_swarm)


def test_auto_is_guided_for_tuning_and_for_its_own_settings():
    def chosen(**settings):
        return type(pso.Swarm(BOX, maxfev=60, **settings)._engine.strategy.variant)

    assert [chosen(), chosen(batch_size=3), chosen(exploration=2)] == [Hybrid, Hybrid, Guided]
    assert isinstance(pso.PSOSampler()._variant, Guided)


def test_a_long_run_leaves_a_local_basin():
    def two_basins(x):
        return min(((x - 3) ** 2).sum() / 50, ((x + 3) ** 2).sum() - 1)

    swarm = pso.Swarm(BOX[:2], Guided(exploration=0), rng=0)
    trap = np.random.default_rng(0).normal(3, 0.3, (30, 2))
    swarm.tell(trap, [two_basins(x) for x in trap])
    while swarm.nfev < 5000 and swarm.best_fun > -0.9:
        batch = swarm.ask()
        swarm.tell(batch, [two_basins(x) for x in batch.x])
    assert swarm.best_fun < -0.9


def test_pending_points_are_not_crowded():
    swarm = pso.Swarm(BOX, "guided", rng=0)
    for _ in range(15):
        batch = swarm.ask(1)
        swarm.tell(batch, sphere(batch.x.T))
    x = np.concatenate([swarm.ask(1).x for _ in range(8)])
    distances = np.linalg.norm(x[:, None] - x, axis=2)[np.triu_indices(8, 1)]
    assert distances.min() > 0.1


def test_a_grid_in_minimize_is_tried_once_and_ends_the_run():
    fun = Logged()
    options = {"integrality": True, "method": "guided", "maxfev": 100, "rng": 0}
    result = pso.minimize(fun, bounds=[(0, 4), (-1, 3)], **options)
    assert result.nfev == len(np.unique(fun.x, axis=0)) == 25
    assert (result.success, result.x.tolist()) == (True, [1, 1])


def test_trials_of_another_sampler_are_a_warm_start():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
    study.optimize(bowl, n_trials=30)
    before = study.best_value
    study.sampler = pso.PSOSampler(seed=0)
    study.optimize(bowl, n_trials=4)
    assert study.best_value < min(before, 0.02)


def test_categories_have_no_order():
    def run(choices):
        study = optuna.create_study(sampler=pso.PSOSampler(seed=1))
        for k in range(3):
            study.enqueue_trial({f"c{axis}": "abcdefgh"[(k + axis) % 8] for axis in range(4)})
        study.optimize(
            lambda t: sum(t.suggest_categorical(f"c{axis}", choices) != "c" for axis in range(4)),
            n_trials=70,
        )
        assert len({str(params) for params in params_of(study)}) == 70
        return study.best_value

    assert run(list("abcdefgh")) == run(list("cahbgfed")) == pytest.approx(0)
