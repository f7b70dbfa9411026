import gc
import pickle
import threading

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, lsq_linear, rosen

import pso_adapters as pso
from pso_adapters.local.basis import Basis
from pso_adapters.local.contract import Answer
from pso_adapters.local.coroutine import in_thread
from pso_adapters.local.differences import Differences, Stalled
from pso_adapters.local.quasi_newton import QuasiNewton

from ..helpers import BOX, Logged, drive
from .driving import site_at


def test_a_problem_with_three_equalities():
    # G13 of the CEC 2006 suite.
    def limits(x):
        return [x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1]

    result = pso.minimize(
        lambda x: np.exp(x.prod()),
        bounds=[(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3,
        constraints=NonlinearConstraint(limits, 0, 0),
        maxfev=6000,
        rng=0,
    )
    assert result.fun == pytest.approx(0.0539498, rel=1e-4)


def test_a_swarm_dropped_in_mid_descent_leaves_no_thread():
    before = set(threading.enumerate())
    # With so many variables the descent is SciPy's, which runs in a thread.
    drive(swarm := pso.Swarm(BOX * 170, "hybrid", rng=0), 5)
    drive(swarm := pickle.loads(pickle.dumps(swarm)), 2)
    started = set(threading.enumerate()) - before
    assert started
    del swarm
    gc.collect()
    for thread in started:
        thread.join(10)
        assert not thread.is_alive()


def test_differences_come_in_batches():
    sizes = []
    fun = Logged(lambda x: sizes.append(x.shape[1]) or rosen(x))
    pso.minimize(fun, bounds=[(-5, 5)] * 20, method="hybrid", maxfev=3000, vectorized=True, rng=0)
    assert np.mean(sizes) > 6


@pytest.mark.parametrize("seed", range(5))
def test_a_blocked_step_goes_to_the_models_minimum_in_the_box(seed):
    rng = np.random.default_rng(seed)
    lower, upper = np.array([-np.inf, *[-1] * 5]), np.ones(6)
    x, slopes = rng.uniform(-1, 1, 6), 3 * rng.normal(size=6)
    descent = QuasiNewton(site_at(x, lower, upper))
    basis = Basis(lower, upper, np.ones(6))
    descent._basis, descent._slopes, descent._stride = basis, slopes, 1.0
    basis.columns = rng.normal(size=(6, 6)) * np.logspace(-1, 1, 6)
    right = lsq_linear(np.linalg.inv(basis.columns), -slopes, (lower - x, upper - x), "bvls")
    assert right.active_mask.any()
    assert basis.columns @ descent._whole_step() == pytest.approx(right.x, abs=1e-8)


@pytest.mark.parametrize(("workers", "due"), [(1, False), (8, True)])
def test_spare_workers_renew_the_hessian_once_steps_slow_down(workers, due):
    descent = QuasiNewton(site_at(np.zeros(10)))
    descent._workers = workers
    assert not descent._is_hessian_due([1.0] * 6, 25, 0)
    assert descent._is_hessian_due([1.0] * 3 + [1e-3] * 3, 25, 0) == due


@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.parametrize("case", ["jac", "inf"])
def test_a_feasible_point_without_a_value_does_not_blind_the_search(case, seed):
    centre = np.random.default_rng(seed).uniform(-4, 4, 8)
    result = pso.minimize(
        lambda x: np.inf if case == "inf" and x[0] > centre[0] else x.sum(),
        bounds=[(-5, 5)] * 8,
        jac=np.ones_like if case == "jac" else None,
        constraints=NonlinearConstraint(lambda x: ((x - centre) ** 2).sum(), -np.inf, 1e-2),
        maxfev=1500 if case == "jac" else 4000,
        rng=seed,
    )
    assert result.fun == pytest.approx(centre.sum() - 0.1 * 8**0.5, abs=1e-6)


def test_a_descent_that_cannot_become_feasible_ends_soon():
    never = NonlinearConstraint(lambda x: np.cosh(x - 0.3).sum(), -np.inf, 1)
    options = {"bounds": BOX, "constraints": never, "method": "standard", "maxiter": 1, "rng": 0}
    result = pso.minimize(np.sum, **options)
    assert result.nfev < 300
    assert result.maxcv == pytest.approx(2, abs=1e-2)


def test_walls_bring_the_hessian_nearer_but_never_within_a_step_per_variable():
    descent = QuasiNewton(site_at(np.zeros(10)))
    due = [descent._is_hessian_due([1.0] * n, 25, pins) for n, pins in [(17, 1), (17, 2), (10, 9)]]
    assert due == [False, True, False]


def test_pinning_a_variable_at_a_wall_keeps_the_curvature_of_the_others():
    basis = Basis(np.zeros(3), np.ones(3), np.ones(3))
    basis.columns = np.random.default_rng(0).normal(size=(3, 3))
    hessian = np.linalg.inv(basis.columns @ basis.columns.T)
    assert basis.pin(np.array([1, 0.5, 0.5]), np.full(3, 1e-6))
    assert basis.columns[0, 0] < 0
    assert not basis.columns[0, 1:].any()
    free = basis.columns[1:, 1:]
    assert np.linalg.inv(free @ free.T) == pytest.approx(hessian[1:, 1:])


def test_a_descent_enters_from_a_point_that_breaks_one_of_several_guards():
    guards = NonlinearConstraint(lambda x: [x @ x - 1e-2, x[0] - 9], -np.inf, 0, keep_feasible=True)
    options = {"constraints": guards, "maxfev": 300, "rng": 0}
    result = pso.minimize(lambda x: x.sum(), bounds=[(-1, 5)] * 9, method="hybrid", **options)
    assert result.fun == pytest.approx(-0.3, abs=1e-4)


@pytest.mark.parametrize("stride", [1.0, 1e-9], ids=["forward", "central"])
@pytest.mark.parametrize("first", [0.5, 1.0], ids=["inside", "on a wall"])
def test_differences_give_the_slopes(stride, first):
    def exchange(request):
        x = request[0]
        return Answer(1j * np.exp(x).sum(axis=1))

    site = site_at(start := np.array([first, -0.3]), width=2.0)
    problem = Differences(site, exchange, start, stride)
    with np.errstate(all="ignore"):  # as in `descend`
        problem.slopes_at(np.zeros(2))
    assert problem.slopes() == pytest.approx(np.exp(start), rel=1e-5)


def test_a_solver_is_stopped_after_two_steps_without_gain():
    def exchange(request):
        x = request[0]
        return Answer(1j * (x**2).sum(axis=1))

    site = site_at(np.zeros(2))
    problem = Differences(site, exchange, np.full(2, 0.1), 1.0)
    with np.errstate(all="ignore"):
        for uphill in (0, 0.1, 0.2):
            problem.slopes_at(np.full(2, uphill))
        with pytest.raises(Stalled):
            problem.slopes_at(np.full(2, 0.3))


def test_a_routine_in_a_thread_returns_or_raises_in_its_caller():
    steps = in_thread(lambda exchange: 1 / exchange("ask"))
    assert next(steps) == "ask"
    with pytest.raises(StopIteration, match=r"0\.25"):
        steps.send(4)
    with pytest.raises(ZeroDivisionError):
        next(in_thread(lambda exchange: 1 / 0))
