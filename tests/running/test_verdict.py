"""Why a run stops, what it says that it has seen, and how `effort` scales that."""

import re
import warnings

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import rosen

import pso_adapters as pso
from pso_adapters.suite import _functions

from ..helpers import BOX, Logged, rastrigin, sphere
from ..rates import succeeds

T = np.linspace(0, 4, 30)
Y = 3 * np.exp(-T) + 0.05 * np.random.default_rng(0).normal(size=30)


def camel(x):
    a, b = x - 7
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


CAMEL = [(5, 9), (5.8, 8.2)]


def stated(result):
    return tuple(map(int, re.search(r"(\d+) of (\d+) independent", result.message).groups()))


def test_one_basin_ends_when_six_starts_agree():
    result = pso.minimize(sphere, bounds=BOX, rng=0)
    assert result.message.endswith("6 of 6 independent starts led to this value.")
    assert (result.status, result.nstarts, result.hits.tolist()) == (0, 6, [6])


@succeeds(0.95)
def test_the_message_counts_the_hits_of_all_minima_at_the_best_value(seed):
    result = pso.minimize(camel, bounds=CAMEL, rng=seed)
    assert result.hits.shape == result.funl.shape and result.hits.sum() <= result.nstarts
    assert stated(result) == (result.hits[result.funl < result.fun + 1e-6].sum(), result.nstarts)


def test_a_budget_that_ends_a_run_says_how_little_it_has_seen():
    result = pso.minimize(rastrigin, bounds=BOX, maxfev=400, rng=0)
    assert result.status == 2 and stated(result)[0] < 3 and "too few" in result.message
    assert "No descent has ended" in pso.minimize(rosen, bounds=BOX, maxfev=30, rng=0).message
    assert "No descent" not in pso.minimize(rosen, bounds=BOX, maxiter=3, rng=0).message


@pytest.mark.parametrize("options", [{"method": "vbr"}, {"multistart": False}, {"local": False}])
def test_a_method_without_starts_claims_no_agreement(options):
    result = pso.minimize(sphere, bounds=BOX, maxfev=600, rng=0, **options)
    assert result.nstarts == result.hits.sum() == 0 and "start" not in result.message
    assert len(result.hits) == len(result.xl)


DOORS = {
    "minimize": lambda **options: pso.minimize(sphere, bounds=BOX, **options).nfev,
    "methods": lambda **options: (
        optimize.minimize(sphere, [0, 0, 0], method=pso.methods.auto, options=options).nfev
    ),
    "particle_swarm": lambda **options: pso.particle_swarm(sphere, BOX, **options).nfev,
    "a paper's swarm": lambda **options: (
        pso.minimize(
            lambda x: np.floor(sphere(x)), bounds=BOX, method="standard", vectorized=True, **options
        ).nfev
    ),
    "least_squares": lambda **options: (
        pso.least_squares(lambda p: p[0] * np.exp(-p[1] * T) - Y, [1, 2], **options).ncalls
    ),
    "curve_fit": lambda **options: pso.curve_fit(
        lambda t, a, k: a * np.exp(-k * t), T, Y, [1, 2], full_output=True, **options
    )[2]["nfev"],
}


@pytest.mark.parametrize("door", DOORS)
def test_effort_scales_what_a_run_spends(door):
    quick, usual, thorough = (DOORS[door](effort=effort, rng=0) for effort in (0.1, 1, 10))
    assert quick < usual == DOORS[door](rng=0) < thorough / 3


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("effort", [0, -1, np.nan, np.inf, "high", None, True])
def test_effort_must_be_a_positive_number(door, effort):
    with pytest.raises((TypeError, ValueError), match="effort must be"):
        DOORS[door](effort=effort)


def test_a_budget_is_spent_at_any_effort():
    assert pso.minimize(sphere, bounds=BOX, maxfev=900, effort=0.1, rng=0).nfev == 900


@succeeds(0.9, seeds=200, sample=10)
def test_a_budget_that_is_left_goes_to_the_other_minima(seed):
    assert len(pso.minimize(camel, bounds=CAMEL, maxfev=6000, rng=seed).xl) == 6


@pytest.mark.parametrize("integrality", [[0, 0], [1, 0]])
@succeeds(0.95)
def test_the_listed_points_of_a_rippled_bowl_are_minima(seed, integrality):
    def griewank(x):
        return _functions.griewank(x - 70)

    bounds = [(-600, 600)] * 2
    result = pso.minimize(griewank, bounds=bounds, integrality=integrality, rng=seed)
    assert len(result.xl) > 5 and (np.diff(result.funl) >= 0).all()
    for x, value in zip(result.xl, result.funl, strict=True):
        assert griewank(x) == value
        assert value <= min(
            griewank(np.clip(x + step, -600, 600)) for step in ([0, 0.2], [0, -0.2])
        )


@pytest.mark.slow
@succeeds(0.8, seeds=20)
def test_a_budget_lists_the_eight_postures_of_an_arm(seed):
    """Six turning joints with a spherical wrist, in Denavit and Hartenberg's parameters."""
    links = [(0, 0, 1), (0.43, 0, 0), (0.02, 0.15, -1), (0, 0.43, 1), (0, 0, -1), (0, 0, 0)]

    def pose(angles):
        frame = np.eye(4)
        for c, s, (a, d, twist) in zip(np.cos(angles), np.sin(angles), links, strict=True):
            flat = 1 - abs(twist)
            rows = [c, -s * flat, s * twist, a * c], [s, c * flat, -c * twist, a * s]
            frame = frame @ [*rows, [0, twist, flat, d], [0, 0, 0, 1]]
        return frame

    goal, bounds = pose(np.array([0.4, -0.6, 0.5, 0.9, 1.0, -0.7])), [(-np.pi, np.pi)] * 6
    result = pso.minimize(
        lambda q: np.sum((pose(q) - goal) ** 2), bounds=bounds, maxfev=40_000, rng=seed
    )
    assert len(np.unique(np.exp(1j * result.xl[result.funl < 1e-8]).round(1), axis=0)) >= 8


@pytest.mark.parametrize("method", ["auto", "standard"])
@pytest.mark.parametrize(
    ("fun", "problem"),
    [
        (lambda x: x[0] + x[1] ** 2, {}),
        (lambda x: x[0] ** 3 + x[1] ** 2, {}),
        (lambda x: -np.log1p(abs(x[0])), {}),
        (lambda x: -np.inf if x[0] > 2 else -x[0], {"bounds": [(0, 3)] * 2}),
        (
            lambda x: -3 * x[0] - 2 * x[1],
            {
                "bounds": [(0, None)] * 2,
                "constraints": {"type": "ineq", "fun": lambda x: sum(x) - 4},
            },
        ),
    ],
    ids=["line", "cubic", "logarithm", "minus infinity", "a capacity of the wrong sign"],
)
def test_a_run_that_escapes_is_called_unbounded(fun, problem, method):
    result = pso.minimize(fun, [1, 1], method=method, rng=0, **problem)
    assert not result.success and result.status == 6 and "unbounded" in result.message
    assert result.nfev < (3000 if method == "auto" else 60_000)


@pytest.mark.parametrize(
    ("fun", "bounds"),
    [(lambda x: (x[0] - 1e9) ** 2 - 1e18, None), (lambda x: -(x[0] ** 2), [(0, 1e60)])],
)
def test_a_far_minimum_is_not_unbounded(fun, bounds):
    result = pso.minimize(fun, [1], bounds=bounds, rng=0)
    assert result.success and result.fun < -9e17


@succeeds(0.95)
def test_a_poor_fit_that_a_limit_has_cut_short_warns(seed):
    def wave(t, height, rate, phase, level):
        return height * np.sin(rate * t + phase) + level

    t = np.linspace(0, 100, 300)
    y = wave(t, 3, 2.3, 1, 10) + 0.3 * np.random.default_rng(0).normal(size=300)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = pso.least_squares(lambda p: wave(t, *p) - y, [1, 0.1, 1, 1], maxfev=300, rng=seed)
    is_wrong = fit.success and fit.fun.std() > 0.4
    assert is_wrong == any("The limit ended the search" in str(one.message) for one in caught)


def test_a_large_population_of_hybrid_is_shown_in_part_and_keeps_its_generations():
    fun = Logged(lambda x: (x**2).sum(axis=0))
    options = {"popsize": 20, "maxiter": 1, "tol": 0, "polish": False, "vectorized": True}
    result = pso.particle_swarm(fun, [(-1, 2)] * 300, rng=0, **options)
    assert result.population.size <= 1e6 and 12_000 <= result.nfev < 18_000


@succeeds(0.9)
def test_two_roots_in_generous_bounds_are_listed_once_each(seed):
    def off_both_circles(x):
        return (np.sum((x - [4.4, 2.7]) ** 2) - 1) ** 2 + (np.sum((x - [3.2, 2.1]) ** 2) - 0.4) ** 2

    assert (
        len(pso.minimize(off_both_circles, bounds=[(-1e3, 1e3)] * 2, maxfev=3000, rng=seed).xl) == 2
    )


def test_a_root_at_zero_is_listed_once():
    fit = pso.least_squares(lambda x: x * np.cos(x - 4), bounds=([-2.5], [2.5]), effort=10, rng=0)
    assert np.sum(np.abs(fit.xl) < 1e-6) == 1


@succeeds(0.95)
def test_a_local_minimum_does_not_hide_a_fall_without_end(seed):
    assert pso.minimize(lambda x: x[0] ** 3 - 3 * x[0] + x[1] ** 2, [1, 1], rng=seed).status == 6
