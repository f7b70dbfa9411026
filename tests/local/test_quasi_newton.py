"""The descent without constraints: its basis, its line search, and its pace."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear, rosen

from pso_adapters.local.basis import Basis
from pso_adapters.local.contract import Ask
from pso_adapters.local.line_search import Line, backtrack
from pso_adapters.local.precision import Precision
from pso_adapters.local.quasi_newton import QuasiNewton, quasi_newton

from .driving import follow, replies, run, site_at

RNG = np.random.default_rng(0)
TURN = np.linalg.qr(RNG.normal(size=(4, 4)))[0]
HESSIAN, SLOPES = TURN * [1, 30, 1e3, 3e4] @ TURN.T, RNG.normal(size=4)


def bowl(x):
    return 3 + (x - 2) @ HESSIAN @ (x - 2) / 2


@pytest.mark.parametrize(
    ("fun", "options", "tried"),
    [
        pytest.param(lambda t: (t - 1.2) ** 2 / 2.4, {}, [1], id="near enough"),
        pytest.param(lambda t: (t - 0.6) ** 2 / 1.2, {}, [1, 0.6], id="refined"),
        pytest.param(lambda t: (t - 1.7) ** 2 / 3.4, {"is_thrifty": True}, [1], id="thrifty"),
        pytest.param(lambda t: (t - 9) ** 2 / 18, {}, [1, 4, 9], id="extended"),
        pytest.param(lambda t: -t, {}, [1, 4, 16], id="to the longest"),
        pytest.param(lambda t: (t - 0.2) ** 2 / 0.4, {}, [1, 0.2], id="cut"),
        pytest.param(lambda t: (t - 0.2) ** 2 / 0.4, {"wall": 0.3}, [1, 0.3], id="to the wall"),
        pytest.param(lambda t: 1e9 * t, {}, [1, 0.1, 0.01, 2e-4], id="uphill"),
        pytest.param(lambda t: np.nan if t > 0.3 else -t, {}, [1, 0.2, 0.4], id="failure"),
    ],
)
def test_a_line_search_follows_the_parabola_of_its_slope(fun, options, tried):
    def values_at(multiples):
        return (yield Ask(multiples[:, None])).values

    line = Line(values_at, fun(0), -1, 1e-3, 20, options.get("wall", np.inf))
    (t, value), points = run(
        backtrack(line, 1, options.get("is_thrifty", False)), lambda x: fun(x[0])
    )
    assert points.ravel() == pytest.approx(tried) and value == fun(t) == np.nanmin(
        [fun(t) for t in (0, *points.ravel())]
    )


def basis():
    return Basis(np.full(4, -1e3), np.full(4, 1e3), np.array([100.0, 200, 300, 400]))


def test_an_update_of_the_basis_is_bfgs():
    one, step = basis(), RNG.normal(size=4)
    before, change = one.columns, HESSIAN @ step
    slopes = one.update(step, change, SLOPES @ before)
    mix = np.eye(4) - np.outer(step, change) / (step @ change)
    inverse = mix @ mix.T + np.outer(step, step) / (step @ change)
    assert one.columns @ one.columns.T == pytest.approx(before @ inverse @ before)
    assert slopes == pytest.approx(SLOPES @ one.columns)
    assert one.update(step, -change, SLOPES) is SLOPES


@pytest.mark.parametrize("pinned", [[], [1]])
def test_a_measured_hessian_becomes_the_identity(pinned):
    one, lengths = basis(), np.array([1e-3, 2e-3, 3e-3, 4e-3])
    one.pinned[pinned], moves = True, one.columns * lengths
    slopes = one.whiten(lengths, moves.T @ HESSIAN @ moves, SLOPES @ moves, 0)
    assert one.columns.T @ HESSIAN @ one.columns == pytest.approx(np.eye(4), abs=1e-6)
    assert slopes == pytest.approx(SLOPES @ one.columns)


def test_no_step_along_a_flat_direction_is_longer_than_the_box():
    one = basis()
    slopes = one.whiten(np.full(4, 0.01), np.zeros((4, 4)), SLOPES, 0)
    assert np.abs(one.columns @ slopes) == pytest.approx(one.reach)


def test_differences_are_as_wanted_between_the_rounding_and_a_share_of_the_reach():
    x, one = np.array([1.0, 1, 1, 2**52]), basis()
    assert one.lengths(x, 1e-3, np.array([1, 1e-4, 1, 1]), 2) == pytest.approx(
        [1e-3, 1e-4, 1e-3, 0.02]
    )
    assert one.near_walls(np.array([-999.9, 999.5, 999.5, 0]), np.full(4, 1e-3)).tolist() == [
        1,
        0,
        1,
        0,
    ]


def curved(x):
    return 3 + rosen(x - 1)


def digits(x):
    return float(f"{bowl(x):.6g}")


def fails_beyond(x):
    return np.nan if x[0] > 2 + 1e-9 else bowl(x)


# The objective, the upper bound, the precision, the error reached, and the most evaluations and
# rounds of eight workers.
PROBLEMS = {
    "bowl": (bowl, 9, Precision(), 1e-11, 95, 22),
    "curved": (curved, 9, Precision(), 1e-11, 250, 63),
    "wall": (lambda x: bowl(x) + 900 * (2 - x[0]), [2, 9, 9, 9], Precision(), 1e-11, 140, 37),
    "digits": (digits, 9, Precision(1e-5, 3.0), 1e-4, 175, 41),
    "failing": (fails_beyond, 9, Precision(), 1e-7, 115, 34),
}


@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize(("unit", "size"), [(2.0**-20, 2.0**30), (2.0**20, 2.0**-30)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_descent_is_quick_in_any_units(name, unit, size, workers):
    fun, upper, precision, error, *most = PROBLEMS[name]
    precision, costs = Precision(size * precision.measured, size * precision.level), []
    for start in np.random.default_rng(1).uniform(0.5, 1.9, (7, 4)):
        site = site_at(unit * start, -unit, unit * np.array(upper), 10 * unit, precision=precision)
        ending, asks = follow(
            quasi_newton(site), replies(lambda x: size * fun(x / unit), "", workers)
        )
        points = np.vstack([ask.x for ask in asks])
        assert np.nanmin([fun(x / unit) for x in points]) - 3 < error and ending.is_strict
        costs.append(sum(-(-len(ask.x) // workers) for ask in asks))
    assert np.median(costs) <= most[workers > 1]


@pytest.mark.parametrize(("workers", "calls"), [(1, 1), (10, 7)])
def test_with_a_measured_hessian_one_step_solves_a_bowl(workers, calls):
    descent = QuasiNewton(site_at([1, 3, 2.5, 1.5], -9, 9, 18, bowl(np.array([1, 3, 2.5, 1.5]))))
    descent._basis, descent._stride, descent._first_shares = Basis(*descent._site[2:5]), 1.0, 1e-8
    descent._was_whole = False
    assert len(run(descent._measure_hessian(), bowl, "", workers)[1]) == 14
    (_, ahead), points = run(descent._advance(), bowl, "", workers)
    assert descent._x == pytest.approx(2, abs=1e-6) and (ahead is None) == (workers == 1)
    assert len(points) == calls


def test_coarse_slopes_leave_out_the_curvature_and_come_from_the_side_that_works():
    def fun(x):
        return np.nan if x[0] > 2 or x[2] != 2 else 3 + (x - 2) @ [5, 7, 0] + (x - 2) @ (x - 2) / 2

    site = site_at([2] * 3, -1e3, 1e3, 1, 3.0, precision=Precision(1e-4))
    descent = QuasiNewton(site)
    descent._basis, descent._stride, descent._first_shares = Basis(*site[2:5]), 1.0, 1e-8
    slopes, points = run(descent._gradient(), fun)
    assert slopes[:2] == pytest.approx([5, 7]) and abs(slopes[2]) < 0.02
    assert points[0, 0] == pytest.approx(2.02)


@pytest.mark.parametrize("side", [1, -1])
def test_a_first_step_spans_the_scale_and_a_cut_one_stops_on_the_wall(side):
    site = site_at([50], 44, 56, 20, 0.0)
    for descent, workers in ((QuasiNewton(site), 1), (QuasiNewton(site), 3)):
        descent._basis, descent._stride = (
            Basis(np.array([0.0]), np.array([99.0]), site.scale),
            np.nan,
        )
        descent._slopes, descent._workers, descent._was_whole = (
            np.array([-4.0 * side]),
            workers,
            False,
        )
        descent._first_shares = np.array([1e-8])
        points = run(descent._advance(), lambda x: 1e3, "", workers)[1]
        assert side * (points[:4, 0] - 50) == pytest.approx(
            [6, 6, 0.6, 0.012] if workers == 1 else [6, 6, 6, 1.5]
        )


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
