import pickle

import numpy as np
import pytest
from scipy.optimize import rosen

import pso_adapters as pso
from pso_adapters import suite
from pso_adapters.variants import Hybrid

from ..helpers import BOX, drive, sphere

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


def success(method, problem, maxfev):
    found = suite.compare([method], [problem], maxfev=maxfev, runs=3, stop_at_goal=True)
    return found.rows[0]["success_rate"]


@pytest.mark.parametrize(
    ("on", "off", "problem", "maxfev"),
    [
        ({}, {"local": False}, valley(10), 600),
        ({}, {"partition": False}, suite.problem("rastrigin", 20, shift=0.25), 6000),
        (
            {},
            {"gaussian": False},
            suite.problem("schwefel_2_21", 10, shift=0.25, rotate=True, goal=1e-11),
            30_000,
        ),
        ({**NONE, "gaussian": True}, NONE, valley(10), 20_000),
        (
            {**NONE, "differential": True},
            {**NONE, "local": True, "multistart": True},
            suite.problem("ackley", 4, shift=0.25, goal=1e-5),
            6000,
        ),
        (
            {**NONE, "local": True, "hops": True},
            {**NONE, "local": True, "multistart": True},
            suite.problem("schwefel", 6),
            10_000,
        ),
    ],
    ids=["local", "partition", "gaussian", "covariance", "differential", "hops"],
)
def test_each_part_solves_what_fails_without_it(on, off, problem, maxfev):
    assert success(Hybrid(**off), problem, maxfev) < success(Hybrid(**on), problem, maxfev) == 1


def test_an_optimum_on_some_walls():
    assert success("hybrid", valley(6, np.array([5, -5, 4.999, 1, 2, -3])), 1500) == 1


def test_without_descents_a_moved_box_gives_the_same_run():
    plain, moved = (pso.Swarm(np.add(BOX, by), Hybrid(local=False), rng=1) for by in (0, 64))
    while plain.nfev < 3000:
        one, other = plain.ask(), moved.ask()
        assert other.x - 64 == pytest.approx(one.x, abs=1e-4)
        values = np.round(rosen(one.x.T))
        plain.tell(one, values)
        moved.tell(other, values)


def test_an_objective_of_any_scale():
    for factor in (1e-20, 1e20):
        result = pso.minimize(lambda x, k=factor: k * rosen(x), bounds=BOX, rng=0)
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
