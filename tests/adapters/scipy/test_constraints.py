"""Constraints mean what the user meant, in any units and in any form."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, linprog, minimize

import pso_adapters as pso

from ...helpers import BOX, never_called, sphere
from ...rates import succeeds

pytestmark = pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")
RISK, GAINS = np.cov(np.random.default_rng(1).normal(size=(4, 9))), np.array([0.6, 0.9, 1.2, 1.5])
REPORTS = {
    "exact": lambda value: value,
    "float32": lambda value: float(np.float32(value)),
    "six decimals": lambda value: round(value, 6),
    "four decimals": lambda value: round(value, 4),
}


def portfolio(w):
    return w @ RISK @ w, [1.15 - GAINS @ w, w @ w - 0.3], [w.sum() - 1]


def as_functions(simulate):
    return [
        NonlinearConstraint(lambda x: simulate(x)[1], -np.inf, 0),
        NonlinearConstraint(lambda x: simulate(x)[2], 0, 0),
    ]


LEAST_RISK = minimize(
    lambda w: portfolio(w)[0], [0.25] * 4, constraints=as_functions(portfolio), tol=1e-14
).fun


@pytest.mark.slow
@settings(max_examples=15)
@given(
    units=st.lists(st.sampled_from([1, 1e-9, 1e13]), min_size=3, max_size=3),
    report=st.sampled_from(sorted(REPORTS)),
    upper=st.sampled_from([1, 1e12]),
    repeats=st.integers(1, 6),
    seed=st.integers(0, 99),
)
def test_restated_constraints_have_the_same_answer(units, report, upper, repeats, seed):
    def stated(w):
        risk, (short, spread), _ = portfolio(w)
        rows = np.multiply(units, [*map(REPORTS[report], (short, spread, w.sum()))])
        return risk, np.tile(rows[:2], repeats), (rows[2] - units[2]) * np.arange(1, repeats + 1)

    options = {"bounds": [(0, upper)] * 4, "constraints": True, "rng": seed}
    result = pso.minimize(stated, [0.7, 0.1, 0.1, 0.1], **options)
    risk, inequalities, (budget,) = portfolio(result.x)
    allowed = 1e-3 if report == "four decimals" else 2e-5
    assert (result.success, result.status, result.nfev < 5000) == (True, 0, True)
    assert max(*inequalities, abs(budget)) < allowed
    assert risk == pytest.approx(LEAST_RISK, rel=30 * allowed)


@pytest.mark.slow
@succeeds(0.95)
@pytest.mark.parametrize("method", ["auto", "standard"])
@pytest.mark.parametrize("upper", [0.03, 1e4])
def test_a_small_volume_is_not_ignored(method, upper, seed):
    volume = {"type": "eq", "fun": lambda x: np.pi * x[0] ** 2 * x[1] - 5e-7}
    options = {"bounds": [(1e-3, upper)] * 2, "constraints": volume, "maxfev": 3000, "rng": seed}
    result = pso.minimize(lambda x: x[0] * (x[0] + x[1]), [0.01] * 2, method=method, **options)
    assert result.success
    assert result.x == pytest.approx([4.3013e-3, 8.6025e-3], rel=1e-3)
    assert result.trace[-1, 1] == result.fun == result.trace[:, 1].min()


def test_rounding_left_by_an_identity_is_no_small_constraint():
    def shares(x):
        return (np.exp(x) / np.exp(x).sum()).sum()

    always = NonlinearConstraint(shares, 1, 1)
    result = pso.minimize(
        sphere, bounds=BOX, constraints=always, method="standard", maxiter=1, rng=0
    )
    assert np.isfinite(result.population_energies).all()


@succeeds(0.95)
def test_a_transport_problem_with_its_redundant_row(seed):
    costs = np.random.default_rng(0).uniform(1, 9, 12)
    rows = np.vstack([np.kron(np.eye(3), np.ones(4)), np.kron(np.ones(3), np.eye(4))])
    totals = [30, 25, 45, 20, 30, 15, 35]
    options = {"bounds": [(0, 50)] * 12, "constraints": LinearConstraint(rows, totals, totals)}
    result = pso.minimize(lambda x: costs @ x, maxfev=200, rng=seed, **options)
    assert result.fun == pytest.approx(linprog(costs, A_eq=rows, b_eq=totals).fun, rel=1e-6)


@succeeds(0.95)
def test_more_equalities_than_variables(seed):
    rows = np.random.default_rng(0).normal(size=(20, 3))
    many = LinearConstraint(rows, rows @ [0.5, 1, 2], rows @ [0.5, 1, 2])
    result = pso.minimize(sphere, bounds=BOX, constraints=many, maxfev=60, rng=seed)
    assert result.x == pytest.approx([0.5, 1, 2], abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "standard"])
def test_equalities_that_contradict_each_other_end_the_run(method):
    def rows(x):
        return x[0] * x[1] - 1, x[2] - 1, x @ x - 4, 2 * x @ x - 8.001

    options = {"bounds": BOX, "constraints": {"type": "eq", "fun": rows}, "maxfev": 10**5, "rng": 0}
    result = pso.minimize(sphere, method=method, **options)
    assert (result.success, result.status, result.nfev < 300) == (False, 5, True)
    assert "rows [2, 3] of the constraints contradict" in result.message
    assert pso.minimize(sphere, catol=2e-3, **options | {"maxfev": 400}).success


def test_an_equality_that_is_level_in_most_of_the_box_contradicts_nothing():
    pit = {"type": "eq", "fun": lambda x: [min(sphere(x), 1) - 0.5, x[0] - x[1]]}
    result = pso.minimize(sphere, bounds=BOX, constraints=pit, method="standard", maxfev=300, rng=0)
    assert "contradict" not in result.message


@succeeds(0.95)
@pytest.mark.parametrize(
    ("catol", "is_met"), [(0.3, True), (0.15, False), ([0.1, 0, 0.3], True), ([0.3, 0, 0.1], False)]
)
def test_catol_is_one_number_or_one_for_each_row(catol, is_met, seed):
    beyond = {"type": "ineq", "fun": lambda x: x[2] - 5.2}
    rows = [LinearConstraint(np.eye(3)[:2], [-9, 0], [-5.05, 0]), beyond]
    options = {"catol": catol, "rng": seed, "maxfev": 200}
    result = minimize(
        sphere, [0] * 3, bounds=BOX, constraints=rows, method=pso.methods.auto, options=options
    )
    assert result.success == is_met == (np.concatenate(result.constr) <= catol).all()


@pytest.mark.parametrize("catol", [-1, np.nan, "tight", [1, 2], [[1, 2, 3]]])
def test_a_bad_catol_is_refused_at_once(catol):
    with pytest.raises((ValueError, TypeError), match="catol"):
        pso.minimize(
            never_called, bounds=BOX, constraints=LinearConstraint(np.eye(3), 0), catol=catol
        )


def beam(stored):
    def area(x):
        stored["stress"] = 6e3 / (x[0] * x[1] ** 2)
        return x[0] * x[1]

    strong = {"type": "ineq", "fun": lambda x: 10 - stored["stress"]}
    return area, {"bounds": [(2, 10), (2, 20)], "constraints": strong, "maxfev": 200, "rng": 0}


@pytest.mark.parametrize("jac", [None, lambda x: x[::-1]])
@pytest.mark.parametrize("stored", [{}, {"stress": 0}])
def test_a_constraint_may_read_what_the_objective_has_stored(stored, jac):
    area, options = beam(dict(stored))
    result = pso.minimize(area, jac=jac, **options)
    assert (result.success, result.maxcv) == (True, 0)
    assert result.x == pytest.approx([2, 300**0.5])


def test_a_stored_value_is_pointed_out_where_it_cannot_be_trusted():
    area, options = beam({"stress": 0})
    with pytest.warns(OptimizeWarning, match="constraints=True"):
        result = pso.particle_swarm(area, **options)
    assert (result.success, result.status) == (False, 5)
    with ThreadPoolExecutor(2) as pool, pytest.warns(OptimizeWarning, match="constraints=True"):
        pso.minimize(area, workers=pool, **options | {"maxfev": 40, "method": "standard"})


def test_a_sampled_constraint_gives_a_warning_and_one_story():
    rng = np.random.default_rng(0)
    risk = NonlinearConstraint(lambda x: np.mean(rng.normal(100, 20, 100) > x.sum()), 0, 0.05)
    with pytest.warns(OptimizeWarning, match="same random numbers"):
        result = pso.minimize(np.sum, bounds=[(0, 200)] * 2, constraints=risk, maxfev=900, rng=0)
    assert (result.success, result.status) == (False, 5)
    assert result.maxcv == result.constr[0][0] > 0.01


ONE_CALL = {"bounds": [(0, 1)] * 4, "constraints": True, "maxfev": 150, "rng": 0}


def by_columns(w):
    return tuple(np.array(part).T for part in zip(*map(portfolio, w.T), strict=True))


def test_one_call_gives_one_run_in_every_way():
    calls = []
    first = pso.minimize(lambda w: calls.append(w) or portfolio(w), **ONE_CALL)
    assert (first.nfev, len(calls), first.success) == (150, 150, True)
    assert first.fun == pytest.approx(LEAST_RISK, rel=1e-5)
    assert first.constr[0].tolist() == [0, 0, abs(first.x.sum() - 1)]
    others = [
        pso.minimize(portfolio, workers=2, **ONE_CALL),
        pso.minimize(portfolio, workers=map, **ONE_CALL),
        pso.minimize(by_columns, vectorized=True, **ONE_CALL),
        pso.minimize(
            lambda w: portfolio(w)[0], **ONE_CALL | {"constraints": as_functions(portfolio)}
        ),
    ]
    assert all(np.allclose(first.trace, other.trace, rtol=1e-5) for other in others)


def test_one_call_with_a_gradient_under_scipy():
    def with_gradient(w):
        return portfolio(w)[0], 2 * RISK @ w, *portfolio(w)[1:]

    options = {"bounds": [(0, 1)] * 4, "constraints": True, "options": {"maxfev": 150, "rng": 0}}
    result = minimize(with_gradient, [0.25] * 4, jac=True, method=pso.methods.auto, **options)
    assert result.fun == pytest.approx(LEAST_RISK, rel=1e-5)


@succeeds(0.95, seeds=20)
@pytest.mark.parametrize("catol", [None, [0, 1e-9, 1e-9]])
def test_one_call_beside_a_guard_that_excludes_the_first_points(catol, tmp_path, seed):
    def simulate(w):
        return (w - 0.3) @ (w - 0.3), [0.5 - w[1]], [w[2] - 0.1]

    guard = LinearConstraint([1, 0, 0, 0], ub=0.001)
    options = {"constraints": [True, guard], "catol": catol, "maxfev": 150, "rng": seed}
    for _ in ("run", "resumed"):
        path = tmp_path / str(seed)
        found = pso.particle_swarm(simulate, [(0, 1)] * 4, checkpoint=path, **options)
        assert found.x == pytest.approx([0.001, 0.5, 0.1, 0.3], abs=1e-4)


@pytest.mark.parametrize("workers", [1, map])
def test_one_call_beside_a_guard_and_with_failures_resumes(tmp_path, workers):
    calls = []

    def simulate(w):
        assert w[0] <= 0.5
        calls.append(w)
        return np.nan if len(calls) == 1 or w[1] > 0.6 else portfolio(w)

    options = ONE_CALL | {"constraints": [True, LinearConstraint([1, 0, 0, 0], ub=0.5)]}
    options |= {"checkpoint": tmp_path / "run", "workers": workers, "catol": [0, 0, 0, 1e-9]}
    first = pso.particle_swarm(simulate, **options)
    again = pso.particle_swarm(simulate, **options)
    assert len(calls) == first.nfev == again.nfev == 150
    assert first.fun == again.fun == pytest.approx(LEAST_RISK, rel=1e-5)
    assert [len(rows) for rows in again.constr] == [1, 3]
    assert again.maxcv <= 1e-9
    assert (
        json.loads((tmp_path / "run").read_text().splitlines()[0])["constraints"][1] == "returned"
    )


@pytest.mark.parametrize(
    "returned",
    [1.0, [1.0, [0.0]], (1.0,), (1.0, [[0.0]]), (1.0, [0.0, 0.0], [0.0], [0.0]), (1.0, [0.0])],
)
def test_a_return_of_the_wrong_shape_is_refused_and_the_result_kept(returned):
    calls = []

    def simulate(w):
        calls.append(w)
        return returned if len(calls) == 3 else portfolio(w)

    with pytest.raises(ValueError, match="constraints") as caught:
        pso.minimize(simulate, **ONE_CALL)
    assert (len(calls), caught.value.pso_result.nfev) == (3, 2)


def test_a_swarm_is_told_the_same():
    swarm = pso.Swarm([(0, 1)] * 4, rng=0, maxfev=150, catol=[0, 0, 1e-10])
    with pytest.raises(ValueError, match="catol has 3 entries"):
        swarm.tell(np.zeros(4), 0, [1, 1])
    while swarm.nfev < 150:
        batch = swarm.ask()
        swarm.tell(batch, *zip(*map(portfolio, batch.x), strict=True))
        swarm = pickle.loads(pickle.dumps(swarm)) if swarm.nfev < 50 else swarm
    assert swarm.best_fun == pytest.approx(LEAST_RISK, rel=1e-6)
    assert abs(swarm.best_x.sum() - 1) <= 1e-10


@pytest.mark.parametrize("unit", [0.1, 1e-7, 1e-9])
def test_small_totals_that_cannot_be_met_are_no_success(unit):
    rows = [LinearConstraint([1, 1], unit, unit), LinearConstraint([1, 0], 2 * unit)]
    options = {"bounds": [(0, 1)] * 2, "constraints": rows, "maxfev": 400, "rng": 0}
    assert pso.minimize(sphere, [unit, 2 * unit], **options).status == 5


@succeeds(0.95)
@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_a_circle_is_fitted_in_any_units(unit, seed):
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 6.28, 8)
    seen = np.c_[1 + 3 * np.cos(angles), 2 + 3 * np.sin(angles)] + rng.normal(0, 0.1, (8, 2))
    seen = unit * seen.ravel()

    def fit(x):
        gaps = ((x[3:].reshape(-1, 2) - x[:2]) ** 2).sum(axis=1) - x[2] ** 2
        return ((x[3:] - seen) ** 2).sum(), [], gaps

    result = pso.minimize(fit, [0, 0, unit, *seen], constraints=True, maxfev=1500, rng=seed)
    assert (result.success, result.fun) == (
        True,
        pytest.approx(0.0499454 * unit**2, rel=1e-3, abs=0),
    )


@succeeds(0.95)
@pytest.mark.parametrize(("height", "maxfev"), [(1000, 700), (1e-3, 2500)])
def test_a_variable_pinned_to_zero_does_not_set_the_scale(height, maxfev, seed):
    ends = {"type": "eq", "fun": lambda x: [x[0] - height, x[-1]]}
    result = pso.minimize(
        lambda x: np.diff(x) @ np.diff(x), np.zeros(10), constraints=ends, maxfev=maxfev, rng=seed
    )
    assert result.success and result.fun == pytest.approx(height**2 / 9, rel=1e-4)


@pytest.mark.slow
@succeeds(0.95)
def test_a_lower_value_at_the_same_violation_is_no_reason_to_go_on(seed):
    clashing = [LinearConstraint([[0, 1, 1, 0]], 1, 1), LinearConstraint([[1, 1, 1, 1]], 0, 0.9)]
    options = {"bounds": [(0, 1)] * 4, "constraints": clashing, "vectorized": True, "rng": seed}
    result = pso.minimize(lambda x: ((x.T - [0.3, 0.9, 0.5, 0.2]) ** 2).sum(axis=-1), **options)
    assert result.status == 5 and result.nfev < 10_000


@succeeds(0.9, seeds=20)
def test_an_exact_weight_is_met_best_as_an_equality_and_warned_of_as_an_absolute_value(seed):
    weights, worth = np.random.default_rng(seed).integers(10, 100, (2, 24))
    total = weights[:5].sum()
    options = {"bounds": [(0, 1)] * 24, "integrality": True, "rng": seed}
    folded = NonlinearConstraint(lambda x: abs(weights @ x - total), -np.inf, 1e-6)
    with pytest.warns(OptimizeWarning, match="give the equality h == 0"):
        warned = pso.minimize(lambda x: -worth @ x, constraints=folded, **options)
    exact = LinearConstraint(weights, total, total)
    assert pso.minimize(lambda x: -worth @ x, constraints=exact, **options).fun <= warned.fun
