import multiprocessing
import time
import warnings
from functools import partial

import lmfit
import numpy as np
import pytest
import scipy.optimize as so
from scipy import sparse, stats

import pso_adapters as pso

from ...helpers import BOX, OPTIMUM, Logged, never_called, rastrigin, sphere
from ...rates import succeeds

both = pytest.mark.parametrize("method", ["standard", "auto"])


def through_scipy(fun, x0=(0, 0, 0), method="auto", bounds=BOX, options=None, **arguments):
    options = {"maxfev": 2000, "rng": 0, **(options or {})}
    method = getattr(pso.methods, method)
    return so.minimize(fun, x0, method=method, bounds=bounds, options=options, **arguments)


@pytest.mark.parametrize(
    "bounds",
    [None, [(0, None)] * 3, so.Bounds(0, np.inf), so.Bounds(0, 2), np.array(BOX), [(None, 9)] * 3],
)
@both
def test_every_form_of_bounds(bounds, method):
    result = through_scipy(sphere, bounds=bounds, method=method)
    assert result.x == pytest.approx([OPTIMUM] * 3, abs=1e-5)


@pytest.mark.slow
@both
def test_every_form_of_one_constraint_gives_one_answer(method):
    as_dict = {"type": "INEQ", "fun": lambda x, top: top - x.sum(), "args": (1.5,)}
    forms = [
        as_dict,
        [as_dict],
        so.LinearConstraint([1, 1, 1], ub=1.5),
        so.LinearConstraint(sparse.csr_array([[1.0, 1, 1]]), ub=1.5),
        (so.NonlinearConstraint(np.sum, -np.inf, 1.5), so.Bounds(-4, 4)),
        so.NonlinearConstraint(lambda x: [x.sum(), x[0] - x[1]], [-9, 0], [1.5, 0]),
    ]
    for form in forms:
        result = through_scipy(sphere, constraints=form, method=method)
        assert result.success
        assert result.x == pytest.approx([0.5] * 3, abs=1e-4)


@both
def test_impossible_constraints_give_the_least_violating_point(method):
    apart = [{"type": "ineq", "fun": lambda x: x[0] - 6}, {"type": "eq", "fun": lambda x: x[1] + 7}]
    result = through_scipy(sphere, constraints=apart, method=method)
    assert not result.success
    assert "No feasible point" in result.message
    assert result.x[:2] == pytest.approx([5, -5], abs=1e-3)
    assert result.maxcv == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("vectorized", [False, True])
@both
def test_keep_feasible_guards_the_objective(method, vectorized):
    guard = so.NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 2, keep_feasible=True)
    fun = Logged()
    result = through_scipy(
        fun, method=method, constraints=guard, options={"vectorized": vectorized}
    )
    assert fun.x[:, :2].sum(axis=1).max() <= 2
    assert result.nfev == len(fun.values) == 2000
    assert result.x == pytest.approx([1, 1, OPTIMUM], abs=1e-2)
    assert fun.values[int(result.trace[-1, 0]) - 1] == result.fun


def test_a_guard_that_never_holds_ends_the_run():
    guard = so.LinearConstraint([1, 0, 0], lb=9, keep_feasible=True)
    result = pso.minimize(
        never_called, bounds=BOX, constraints=guard, maxfev=200, method="standard"
    )
    assert (result.success, result.nfev) == (False, 0)


@pytest.mark.parametrize("constraints", [(), so.LinearConstraint([1, 1, 1], ub=9)])
@both
def test_a_gradient_is_used(method, constraints):
    slope = Logged(lambda x, scale: scale * so.rosen_der(x))
    options = {"method": method, "args": (2.0,), "constraints": constraints}
    options["options"] = {"maxfev": 2000 if method == "standard" else 400}
    given = through_scipy(lambda x, scale: scale * so.rosen(x), jac=slope, **options)
    assert given.njev == len(slope.points) > 0
    assert given.fun < 1e-12
    pair = Logged(lambda x, scale: 0)
    joined = through_scipy(
        lambda x, scale: (pair(x, scale) + scale * so.rosen(x), slope(x, scale)),
        jac=True,
        **options,
    )
    assert np.array_equal(joined.x, given.x)
    assert joined.nfev == len(pair.points)


def test_both_callback_signatures_see_fixed_variables():
    seen = []

    def with_result(intermediate_result):
        seen.append(intermediate_result.x)
        assert sphere(intermediate_result.x) == intermediate_result.fun

    for callback in (seen.append, with_result, lambda x: seen.append(x) or True):
        seen.clear()
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            result = through_scipy(
                sphere, [2, 0], bounds=[(2, 2), (-1, 1)], callback=callback, options={"maxiter": 6}
            )
        assert len(seen) == result.nit == 6
        assert all(x.shape == (2,) and x[0] == 2 for x in seen)


def test_stop_iteration_from_the_callback_ends_the_run():
    def stop(x):
        raise StopIteration

    result = through_scipy(sphere, callback=stop)
    assert (result.success, result.status, result.nit) == (False, 99, 1)


def test_an_exception_from_the_objective_arrives_unchanged_with_the_best_point():
    error, fun = StopIteration("mine"), Logged()

    def failing(x):
        if len(fun.values) == 57:
            raise error
        return fun(x)

    with pytest.raises(StopIteration) as caught:
        through_scipy(failing)
    assert caught.value is error
    assert (error.pso_result.nfev, error.pso_result.fun) == (57, min(fun.values))


@both
def test_tol_never_claims_convergence_early(method):
    for seed in range(20):
        result = pso.minimize(
            sphere,
            bounds=BOX[:2],
            method=method,
            tol=1e-10,
            polish=False,
            vectorized=True,
            rng=seed,
        )
        assert result.status == 0
        assert result.fun < 1e-6


def test_tol_and_target_end_a_run_early():
    options = {"maxfev": 100_000, "vectorized": True}
    loose, tight = (
        through_scipy(sphere, method="standard", tol=tol, options=options) for tol in (1e-2, 1e-14)
    )
    assert loose.nfev < tight.nfev < 100_000
    result = through_scipy(sphere, options={**options, "target": 0.01})
    assert (result.status, result.success) == (1, True)
    assert result.fun <= 0.01
    assert result.nfev < 2000


def test_maxtime_ends_a_run():
    def slow(x):
        time.sleep(0.01)
        return sphere(x)

    result = pso.minimize(slow, bounds=BOX, maxtime=0.05)
    assert (result.status, result.success) == (4, True)
    assert result.nfev <= 6


def test_all_variables_fixed():
    result = pso.minimize(sphere, bounds=[(1, 1), (2, 2)])
    assert (result.x.tolist(), result.nfev, result.success) == ([1, 2], 1, True)


def test_polish_refines_inside_the_budget():
    rough, fine = (
        through_scipy(so.rosen, method="standard", options={"polish": polish, "maxfev": 3000})
        for polish in (False, True)
    )
    assert fine.fun < 1e-10 < rough.fun
    assert fine.nfev == rough.nfev == 3000


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
@succeeds(0.95)
def test_a_polish_converges_at_a_minimum_of_zero(unit, seed):
    def fun(x):
        return unit * np.sum((x - 0.3) ** 2)

    options = {"bounds": [(-5, 5)] * 3, "method": "aging", "maxiter": 30, "rng": seed}
    rough, fine = (pso.minimize(fun, polish=polish, **options) for polish in (False, True))
    assert fine.x == pytest.approx(0.3, abs=1e-12) and "jac" in fine
    # Huge values may be those of a generous box, so from them it goes on for longer.
    assert unit > 1 or fine.nfev - rough.nfev < 200


def test_a_polish_function_cannot_overspend():
    fun = Logged(so.rosen)

    def endless(func, x, bounds, constraints):
        while True:
            func(np.ones(3))

    result = through_scipy(fun, method="standard", options={"polish": endless})
    assert (result.fun, result.nfev, len(fun.values)) == (0, 2000, 2000)


def test_init():
    points, fun = np.linspace(-6, 4, 18).reshape(6, 3), Logged()
    result = pso.minimize(fun, bounds=BOX, init=points, maxfev=50, method="standard")
    assert np.array_equal(fun.x[:6], points.clip(-5, 5))
    assert result.population.shape == (6, 3)
    for design in ("sobol", "halton", "random", so.Bounds(2, 3)):
        x = pso.Swarm(BOX, "standard", init=design, rng=0).ask().x
        assert len(np.unique(x)) == x.size
    assert 2 <= x.min() < x.max() <= 3


def test_warnings_that_scipy_users_expect():
    with pytest.warns(so.OptimizeWarning, match="nonsense"):
        through_scipy(sphere, options={"nonsense": 1})
    with pytest.warns(so.OptimizeWarning, match="x0"):
        assert through_scipy(sphere, [9, 9, 9]).success


@pytest.mark.slow
def test_workers_give_the_serial_run():
    offset = 0.5
    options = {"bounds": BOX, "maxfev": 137, "rng": 0, "method": "standard"}
    serial = pso.minimize(lambda x: rastrigin(x - offset), **options)
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        for workers in (2, pool.map):
            result = pso.minimize(
                lambda x: float(rastrigin(x - offset)), workers=workers, **options
            )
            assert np.array_equal(result.trace, serial.trace)
            assert result.nfev == 137


@pytest.mark.filterwarnings("ignore:x0 is outside")
def test_under_basinhopping_and_dual_annealing():
    local = {"method": pso.methods.auto, "bounds": BOX, "options": {"maxfev": 600, "rng": 0}}
    hopped = so.basinhopping(rastrigin, [4.9] * 3, 5, stepsize=3, minimizer_kwargs=local, seed=0)
    assert hopped.lowest_optimization_result.success
    assert hopped.fun < 5 < rastrigin(np.full(3, 4.9))
    assert so.dual_annealing(sphere, BOX, maxiter=5, minimizer_kwargs=local, seed=0).fun < 1e-6


def test_under_stats_fit():
    data = stats.nbinom(5, 0.4).rvs(300, random_state=0)
    bounds = {"n": (1, 30), "p": (0, 1)}

    def optimizer(*args, **kwargs):
        return pso.particle_swarm(*args, rng=0, **kwargs)

    ours = stats.fit(stats.nbinom, data, bounds, optimizer=optimizer)
    assert ours.success
    assert ours.nllf() <= stats.nbinom.nnlf((5, 0.4, 0), data)
    assert ours.params.n == round(ours.params.n)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_masked_value_is_a_failure(vectorized):
    def fun(x):
        return (np.ma.log(x[:1]) ** 2).sum(axis=0) + 1

    result = pso.minimize(fun, bounds=BOX[:2], maxfev=500, vectorized=vectorized, rng=0)
    assert result.fun == pytest.approx(1)


@pytest.mark.parametrize("penalty", [1e20, np.finfo(float).max])
def test_a_huge_penalty_on_most_of_the_box(penalty):
    result = pso.minimize(lambda x: penalty if x[0] < 1 else rastrigin(x), bounds=BOX[:2], rng=0)
    assert result.fun < 1e-8


@pytest.mark.slow
def test_a_curved_equality_along_which_the_objective_is_nearly_flat():
    circle = so.NonlinearConstraint(lambda x: x @ x, 1e4, 1e4)
    result = pso.minimize(sphere, bounds=[(-1e3, 1e3)] * 2, constraints=circle, maxfev=4000, rng=0)
    assert result.success
    assert result.x == pytest.approx([70.71, 70.71], abs=1)


@pytest.mark.parametrize(
    "call",
    [
        {
            "constraints": {
                "type": "ineq",
                "fun": lambda x, a, b: a - b * x[0],
                "args": np.array([2, 1]),
            }
        },
        {"constraints": {"type": "ineq", "fun": lambda x, a: a - x, "args": np.full(3, 2)}},
        {"options": {"maxiter": np.inf}},
        {"options": {"maxiter": 30.5}, "tol": -1},
        {"options": {"maxiter": 0}},
        {"bounds": [(np.array([0.0]), None), (0, np.array(2)), (np.zeros(1), np.full(1, 2))]},
        {"fun": lambda x: (sphere(x), 2 * (x - OPTIMUM), "extra"), "jac": True},
    ],
)
def test_the_method_takes_what_scipys_methods_take(call):
    assert through_scipy(**{"fun": sphere} | call).fun < 1e-9


def test_a_huge_maxiter_is_a_cap_and_a_small_one_a_budget():
    options = [{"maxfev": None, "maxiter": maxiter} for maxiter in (10**6, 300)]
    capped, planned = (through_scipy(sphere, options=one) for one in options)
    assert (capped.status, planned.status, planned.nit) == (0, 3, 300)


@pytest.mark.parametrize("max_nfev", [None, 400])
@pytest.mark.parametrize("seed", range(3))
def test_lmfit_gets_the_best_fit(seed, max_nfev):
    t = np.linspace(0, 10, 60)
    y = 3 * np.sin(1.7 * t) + np.random.default_rng(0).normal(0, 0.1, 60)
    params = lmfit.create_params(
        a={"value": 1, "min": 0, "max": 10}, w={"value": 0.5, "min": 0.1, "max": 5}
    )
    fitter = lmfit.Minimizer(lambda p: p["a"].value * np.sin(p["w"].value * t) - y, params)
    method = partial(pso.methods.auto, rng=seed)
    result = fitter.scalar_minimize(method=method, max_nfev=max_nfev)
    assert result.success
    assert result.params["w"].value == pytest.approx(1.7, abs=0.01)


def test_limits_may_be_arrays_of_one_number():
    assert pso.minimize(sphere, bounds=BOX, maxfev=np.array([70]), tol=np.array(0.0)).nfev == 70


@pytest.mark.parametrize(("name", "value"), [("maxiter", 2.5), ("tol", -1), ("maxfev", 9.5)])
def test_only_scipys_own_limits_are_read_leniently_and_only_under_scipy(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        pso.minimize(never_called, bounds=BOX, **{name: value})


@pytest.mark.parametrize(
    ("slope", "tol", "remedy"), [(0, None, "its argument"), (1e-3, 0.01, "lower tol")]
)
def test_a_constant_objective_gets_another_remedy_than_a_flat_one(slope, tol, remedy):
    with pytest.warns(UserWarning, match=f"varied by less.*{remedy}"):
        pso.minimize(lambda x: 9 + slope * x[0], bounds=[(0, 1)], tol=tol, rng=0)
