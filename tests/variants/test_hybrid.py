import pickle
from collections import deque

import numpy as np
import optuna
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

import pso_adapters as pso
from pso_adapters import suite
from pso_adapters.variants import Hybrid

from ..helpers import BOX, Logged, bowl, drive, rastrigin, sphere
from ..rates import succeeds

NONE = dict.fromkeys(
    ["local", "multistart", "hops", "partition", "gaussian", "differential"], False
)


def valley(dimension, optimum=None):
    """A rotated quadratic with condition 1e6."""
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0] * np.logspace(0, 3, dimension)
    optimum = rng.uniform(-4, 4, dimension) if optimum is None else optimum
    return suite.Problem(
        lambda x: (((x.T - optimum) @ turn) ** 2).sum(axis=-1),
        [(-5, 5)] * dimension,
        vectorized=True,
    )


def dispatch():
    """Units with costs of their own, and a penalty unless they add up to the demand."""
    best = np.random.default_rng(0).uniform(2, 8, (8, 1))

    def cost(x):
        z = x.reshape(8, -1) - best
        return (z * z).sum(axis=0) + 1e3 * abs(z.sum(axis=0))

    return suite.Problem(cost, [(0, 10)] * 8, goal=1e-2, vectorized=True)


def success(method, problem, maxfev, runs):
    found = suite.compare([method], [problem], maxfev=maxfev, runs=runs, stop_at_goal=True)
    return found.rows[0]["success_rate"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("on", "off", "problem", "maxfev", "least"),
    [
        ({}, {"local": False}, valley(10), 600, 0.95),
        ({}, {"partition": False}, suite.problem("rastrigin", 20, shift=0.25), 6000, 0.95),
        (
            {},
            {"gaussian": False},
            suite.problem("schwefel_2_21", 20, shift=0.25, rotate=True, goal=3e-8),
            40_000,
            0.8,
        ),
        ({**NONE, "gaussian": True}, NONE, valley(10), 20_000, 0.8),
        (
            {**NONE, "differential": True},
            {**NONE, "local": True, "multistart": True},
            suite.problem("ackley", 4, shift=0.25, goal=1e-5),
            6000,
            0.95,
        ),
        (
            {**NONE, "local": True, "hops": True},
            {**NONE, "local": True, "multistart": True},
            suite.problem("schwefel", 6),
            10_000,
            0.95,
        ),
        (
            {**NONE, "partition": True},
            {**NONE, "partition": True, "exchange": False},
            dispatch(),
            9000,
            0.95,
        ),
    ],
    ids=["local", "partition", "gaussian", "covariance", "differential", "hops", "exchange"],
)
def test_each_part_solves_what_fails_without_it(on, off, problem, maxfev, least):
    # The rates are 0.9 with the Gaussians, about 1 with any other part, and 0.4 or less without it.
    assert success(Hybrid(**on), problem, maxfev, runs=60) >= least
    assert success(Hybrid(**off), problem, maxfev, runs=30) <= 0.65


def test_an_optimum_on_some_walls():
    problem = valley(6, np.array([5, -5, 4.999, 1, 2, -3]))
    assert success("hybrid", problem, 1500, runs=40) == 1


def test_a_small_budget_lets_the_leading_descent_finish():
    problem = suite.problem("rosenbrock", 8, shift=0.25, rotate=True)
    assert suite.compare(["hybrid"], [problem], maxfev=900, runs=12).rows[0]["median"] < 1e-8


@pytest.mark.slow
def test_a_descent_that_outlasts_its_allowance_is_not_stalled():
    problem = suite.problem("rosenbrock", 20, shift=0.25, rotate=True)
    assert suite.compare(["hybrid"], [problem], maxfev=8000, runs=12).rows[0]["median"] < 1e-4


def test_without_descents_a_moved_box_gives_the_same_run():
    plain, moved = (pso.Swarm(np.add(BOX, by), Hybrid(local=False), rng=1) for by in (0, 64))
    while plain.nfev < 3000:
        one, other = plain.ask(), moved.ask()
        assert other.x - 64 == pytest.approx(one.x, abs=1e-4)
        values = np.round(rosen(one.x.T))
        plain.tell(one, values)
        moved.tell(other, values)


@succeeds(0.95)
def test_an_objective_of_any_scale(seed):
    for factor in (1e-20, 1e20):
        result = pso.minimize(lambda x, k=factor: k * rosen(x), bounds=BOX, rng=seed)
        assert result.x == pytest.approx(np.ones(3), abs=1e-6)


def test_it_stops_sooner_on_an_easy_problem():
    problems = [suite.problem(name, 5, shift=0.25) for name in ("sphere", "rastrigin")]
    easy, hard = (pso.minimize(p, bounds=p.bounds, vectorized=True, rng=0) for p in problems)
    assert (easy.status, hard.status) == (0, 0)
    assert max(easy.fun, hard.fun) < 1e-8
    assert easy.nfev < 2500 < hard.nfev


def test_high_dimension():
    result = pso.minimize(sphere, bounds=[(-5, 5)] * 300, maxfev=40_000, vectorized=True, rng=0)
    assert result.fun < 1e-12
    gaussian = pso.Swarm([(-5, 5)] * 300, Hybrid(**{**NONE, "gaussian": True}), rng=0)
    drive(gaussian, 5)
    assert len(pickle.dumps(gaussian)) < 8 * 300 * 300 + 1_200_000  # a matrix would come thrice


@succeeds(0.95)
def test_a_plateau_is_not_taken_for_agreement(seed):
    t = np.arange(200.0)

    def misfit(p):
        # At height 0 the place makes no difference, so most descents end level.
        return ((p[0] * np.exp(-((t - p[1]) ** 2)) - np.exp(-((t - 77) ** 2))) ** 2).sum()

    assert pso.particle_swarm(misfit, [(0, 5), (0, 200)], rng=seed).fun < 1e-6


def test_few_minima_are_soon_agreed_on():
    def wave(x):
        return np.sin(x[0]) + np.sin(10 / 3 * x[0])

    runs = [pso.particle_swarm(wave, [(2.7, 7.5)], rng=seed) for seed in range(9)]
    assert max(run.fun for run in runs) < -1.8995
    assert np.median([run.nfev for run in runs]) < 380


@pytest.mark.slow
@succeeds(0.95)
def test_a_long_curved_valley_is_followed_to_its_end(seed):
    t, true = np.linspace(0, 1.2, 24), [0.1, 1, 0.9, 3, 1.5, 5]

    def decay(p):
        return (np.exp(-np.outer(t, p[1::2])) @ p[::2]).round(14)

    result = pso.minimize(
        lambda p: ((decay(p) - decay(true)) ** 2).sum(), [1, 0.3, 5, 5, 6, 8], rng=seed
    )
    assert sorted(result.x[1::2]) == pytest.approx([1, 3, 5], abs=1e-3)


@succeeds(0.9)
@pytest.mark.parametrize("noise", [0, 1e-6, 1e-2])
def test_much_noise_is_told_from_a_little_and_from_steepness(noise, seed):
    def steep(x):
        return (np.exp(40 * x[0]) + rosen(x)) * (1 + noise * rng.normal(size=x.shape[1]))

    rng, swarm = np.random.default_rng(seed), pso.Swarm([(0, 5)] * 3, rng=seed)
    drive(swarm, 100, steep)
    assert swarm._engine.state.memory.board.is_noisy == (noise == 1e-2)


@pytest.mark.slow
def test_noise_does_not_leave_a_small_budget_to_the_opening_descent():
    def true_error(seed):
        problem = suite.problem("sphere", 10, shift=0.25, seed=seed)
        rng = np.random.default_rng(seed)
        options = {"bounds": problem.bounds, "maxfev": 1500, "rng": seed}
        return problem(pso.minimize(lambda x: problem(x) * rng.normal(1, 1e-3), **options).x)

    assert np.median([true_error(seed) for seed in range(7)]) < 8


@pytest.mark.parametrize("options", [{}, {"maxfev": 500}, {"batch_size": 16}])
def test_a_discrete_space_is_tried_once_and_ends_the_run(options):
    fun = Logged()
    result = pso.particle_swarm(fun, [(0, 9)] * 2, integrality=True, rng=0, **options)
    assert (result.status, result.nfev, len(np.unique(fun.x, axis=0))) == (0, 100, 100)


def test_no_point_of_a_large_discrete_space_comes_twice():
    fun = Logged()
    result = pso.minimize(fun, bounds=[(-20, 20)] * 5, integrality=True, maxfev=2000, rng=0)
    assert (len(np.unique(fun.x, axis=0)), result.x.tolist()) == (2000, [1] * 5)


@succeeds(0.8)
def test_the_population_is_where_the_search_is(seed):
    history, fun = pso.plotting.History(), Logged(rastrigin)
    result = pso.minimize(fun, bounds=BOX[:2], maxfev=3000, callback=history, rng=seed)
    spread = [np.ptp(x, axis=0).max() for x in history.positions]
    assert min(spread) < 1e-3 < 1 < max(spread)
    assert {*map(tuple, history.positions[60])} == {*map(tuple, fun.x[: history.nfev[60]][-24:])}
    assert {*map(tuple, result.population[1:])} <= {*map(tuple, fun.x[-24:])}


def test_the_result_has_the_gradient_where_a_descent_ended():
    def slope(x):
        return 3 * x[0] + (x[2] - 1) ** 2

    result = pso.particle_swarm(slope, [(0, 1), (2, 2), (-5, 5)], rng=0)
    assert result.jac == pytest.approx([3, 0, 0], abs=1e-4)


@succeeds(0.95)
@pytest.mark.parametrize("mode", ["in flight", "ask", "batch_size"])
@pytest.mark.parametrize(("workers", "rounds"), [(8, 90), (64, 25)])
def test_workers_buy_results(mode, workers, rounds, seed):
    problem, size = valley(10), workers if mode == "batch_size" else None
    swarm = pso.Swarm(problem.bounds, batch_size=size, rng=seed)
    out = deque(swarm.ask(1) for _ in range(workers - 1) if mode == "in flight")
    while swarm.nfev < workers * rounds:
        out.append(swarm.ask({"in flight": 1, "ask": workers}.get(mode)))
        batch = out.popleft()
        assert len(batch) % workers == (mode == "in flight")
        swarm.tell(batch, problem(batch.x.T))
    assert swarm.best_fun < 1e-8


@pytest.mark.slow
def test_whole_batches_give_one_run_with_gradients_and_guards():
    guard = NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 1.5, keep_feasible=True)
    options = {"bounds": BOX, "batch_size": 16, "maxfev": 900, "jac": rosen_der, "rng": 0}
    for constraints in ((), guard):
        one, other = (
            pso.minimize(rosen, constraints=constraints, vectorized=vectorized, **options)
            for vectorized in (False, True)
        )
        assert np.array_equal(one.trace, other.trace)
        assert one.fun == pytest.approx(
            pso.minimize(rosen, bounds=BOX, constraints=constraints, rng=0).fun, abs=1e-8
        )


def test_descents_work_through_the_sampler():
    study = optuna.create_study(sampler=pso.PSOSampler("hybrid", seed=0))
    study.optimize(bowl, n_trials=40)
    assert study.best_value < 1e-9


def test_a_small_budget_is_not_spent_on_a_random_sample():
    sizes = [len(pso.Swarm(BOX, maxfev=maxfev, guided=False).ask()) for maxfev in (100, 300, None)]
    assert sizes == [8, 15, 24]
    assert len(pso.Swarm(BOX, maxfev=100, guided=False, init=np.ones((20, 3))).ask()) == 20
