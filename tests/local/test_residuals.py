"""The parts of a descent on residuals, each against what the mathematics gives."""

import numpy as np
import pytest
from scipy.optimize import least_squares, leastsq, lsq_linear

from pso_adapters.engine.fit import Loss
from pso_adapters.local.contract import Answer, Ending
from pso_adapters.local.gauss_newton import GaussNewton
from pso_adapters.local.levenberg import Levenberg, _Point, levenberg
from pso_adapters.local.residual_slopes import ResidualSlopes, far_along
from pso_adapters.local.scipy_fit import scipy_fit

from ..helpers import fit_with
from . import driving

RNG = np.random.default_rng(0)
MATRIX, TARGET, T = RNG.normal(size=(9, 3)), RNG.normal(size=9), np.linspace(0, 4, 30)
FAR = np.full(3, 1e9)


def site_at(start, lower=-1e150, upper=1e150, rival=np.inf, errors=None, **settings):
    scale = np.where(np.equal(start, 0), 1, 2 * np.abs(start))
    more = {"fit": fit_with(**settings), "rival": rival, "errors": errors and np.array([errors])}
    return driving.site_at(start, lower, upper, scale, **more)


def drive(steps, fun, jac=None):
    """What it returns, and the points that it asked for."""

    def reply(ask):
        rows = np.array([fun(x) for x in ask.x])
        if np.isnan(rows).all():
            return Answer(np.full(len(rows), complex(np.inf, np.inf)))
        jacobian = jac(ask.x[0])[None] if ask.need == "gradient" else None
        return Answer(1j * (rows**2).sum(axis=1) / 2, residuals=rows, jacobian=jacobian)

    returned, asks = driving.follow(steps, reply)
    return returned, np.array([x for ask in asks for x in ask.x])


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2] - (3 * np.exp(-1.3 * T) + 0.5 + 0.01 * np.sin(99 * T**2))


def test_a_step_is_the_least_squares_one_within_the_walls_and_the_radius():
    scaling = np.array([1, 10, 0.1])
    model = GaussNewton(MATRIX, TARGET, Loss(), scaling)
    whole = model.step(1e9, -FAR, FAR)
    assert whole.move == pytest.approx(np.linalg.lstsq(MATRIX, -TARGET, rcond=None)[0])
    walls = np.array([-FAR, FAR])
    walls[int(whole.move[0] > 0), 0] = whole.move[0] / 2
    held, short = model.step(1e9, *walls), model.step(0.01, -FAR, FAR)
    assert held.move == pytest.approx(lsq_linear(MATRIX, -TARGET, walls, "bvls").x)
    assert held.is_free.tolist() == [False, True, True]
    assert np.linalg.norm(scaling * short.move) == pytest.approx(0.01, rel=0.05)
    for step in (whole, held, short):
        after = TARGET + MATRIX @ step.move
        assert step.gain == pytest.approx((TARGET @ TARGET - after @ after) / 2)


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-9, 1e6, 1e3]])
@pytest.mark.parametrize(("digits", "errors"), [(17, (1e-6, 1e-9)), (5, (0.03, 3e-3))])
def test_slopes_are_as_good_as_the_digits_allow(units, digits, errors):
    p, units = np.array([2, 1, 0.4]), np.array(units)
    exact = np.transpose([np.exp(-T), -2 * T * np.exp(-T), T**0])
    for lower in (-1e150, p * units):
        for method, error in zip((ResidualSlopes.at, ResidualSlopes.finest), errors, strict=True):
            slopes, fun = (
                ResidualSlopes(site_at(p * units, lower)),
                lambda x: decay(x / units).round(digits),
            )
            _, points = drive(method(slopes, p * units, fun(p * units)), fun)
            assert np.abs(slopes.jacobian * units - exact).max() < error
            assert (points >= lower).all() and len(points) < (20 if digits > 9 else 70)


def test_diff_step_is_the_shortest_difference():
    start = np.array([2, 1, 0.4])
    slopes = ResidualSlopes(site_at(start, diff_step=np.full(3, 1e-3)))
    assert drive(slopes.at(start, decay(start)), decay)[1][:3] - start == pytest.approx(
        np.diag(start / 1e3)
    )


@pytest.mark.parametrize(
    ("fun", "start", "options", "minimum", "most"),
    [
        (lambda x: MATRIX @ (x - [5, 6, 7]), [4, 5, 6], {}, [5, 6, 7], 25),
        (lambda x: np.array([1e3 * (x[1] - x[0] ** 2), 1 - x[0]]), [-1.2, 1], {}, [1, 1], 120),
        (
            lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]),
            [-1, 0],
            {"upper": 0.5},
            [0.5, 0.25],
            60,
        ),
        (lambda x: np.log(x / 1e-4), [1], {"lower": 0}, [1e-4], 40),
        (decay, [1, 9, 0], {}, [3, 1.3, 0.5], 60),
    ],
)
def test_a_descent_is_quick(fun, start, options, minimum, most):
    ending, points = drive(levenberg(site_at(start, **options)), fun)
    assert points[-1] == pytest.approx(minimum, rel=0.01) and len(points) <= most
    assert ending.is_strict and not ending.is_degenerate


@pytest.mark.parametrize("tolerance", ["ftol", "xtol", "gtol"])
def test_each_tolerance_ends_a_descent_sooner(tolerance):
    loose, tight = (
        drive(levenberg(site_at([1, 9, 0], **{tolerance: t})), decay) for t in (0.5, 1e-8)
    )
    assert len(loose[1]) < len(tight[1])


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("start", "is_degenerate"), [([1, 1], False), ([1e7, -1e7], True)])
def test_only_huge_terms_that_cancel_are_degenerate(start, is_degenerate, unit):
    ending, _ = drive(levenberg(site_at(start)), lambda x: unit * (x[0] + x[1] - T))
    assert ending.is_degenerate == is_degenerate


@pytest.mark.parametrize(
    ("shapes", "is_degenerate"), [([0, 0, 0], True), ([0, 0, 1], False), ([0, 2, 2], False)]
)
def test_a_model_whose_parameters_mostly_do_the_same_is_degenerate(shapes, is_degenerate):
    jacobian = np.transpose([T**0, T, 0 * T])[:, shapes]
    descent = descent_at([1, 2, 3], lambda x: np.sin(3 * T))
    assert descent._ending(jacobian).is_degenerate == is_degenerate


def test_x_scale_gives_the_ratios_of_a_damped_step_in_any_unit():
    def first_move(x_scale):
        site = site_at([0, 0], x_scale=np.array(x_scale))
        points = drive(levenberg(site), lambda x: x - 1e3)[1]
        return points[np.abs(points).max(axis=1) > 1e-2][0]

    move = first_move([1.0, 3])
    assert move[1] == pytest.approx(9 * move[0], rel=0.05)
    assert first_move([1e-6, 3e-6]) == pytest.approx(move)


def test_a_robust_step_has_the_gradient_and_the_curvature_of_its_loss():
    loss, scaling = Loss("cauchy", 0.8), np.array([1, 10, 0.1])
    model, (slope, bend) = GaussNewton(MATRIX, TARGET, loss, scaling), loss.weights(TARGET)
    weights = np.maximum(bend, 0.1 * slope)
    assert (bend < 0).any() and model.gradient * scaling == pytest.approx((slope * TARGET) @ MATRIX)
    right = np.linalg.solve(MATRIX.T * weights @ MATRIX, -(slope * TARGET) @ MATRIX)
    assert model.step(1e9, -FAR, FAR).move == pytest.approx(right)


def test_a_step_leaves_a_wall_only_downhill_and_shares_the_radius_with_what_is_held():
    model = GaussNewton(np.eye(3), np.array([-9.0, -9, 9]), Loss(), np.ones(3))
    step = model.step(5, np.zeros(3), np.array([3.0, 9, 9]))
    assert step.move == pytest.approx([3, 4, 0], rel=0.05)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_a_step_splits_itself_among_parameters_that_repeat_each_other(unit):
    model = GaussNewton(unit * np.outer(T, [1, 1]), -unit * (T + 0.1), Loss(), np.ones(2))
    assert model.step(1e9, -FAR[:2], FAR[:2]).move == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("unit", [2.0**-30, 2.0**30])
@pytest.mark.parametrize(
    ("errors", "is_central", "share"), [(1e-8, False, 1e-4), (1e-9, True, 1e-3), (0.01, False, 0.1)]
)
def test_a_difference_is_a_root_of_the_error_and_costs_one_call_a_side(
    errors, is_central, share, unit
):
    x = unit * np.array([1.0, 0.5, 2])
    slopes = ResidualSlopes(site_at(x, errors=errors))

    def fun(point):
        return (point - x) * unit

    first = drive(slopes.at(x, 0 * x), fun)[1]
    assert (first[:3] - x).diagonal() == pytest.approx(min(errors**0.5, 0.1) * x, rel=1e-6, abs=0)
    points = drive((slopes.central if is_central else slopes.at)(x, 0 * x), fun)[1]
    assert len(points) == 3 + 3 * is_central and slopes.jacobian / unit == pytest.approx(np.eye(3))
    # All three change the residuals alike, as far as a twentieth of their scale allows.
    wanted = np.minimum(max(share, 30 * errors) * unit, 0.1 * x)
    assert (points[:3] - x).diagonal() == pytest.approx(wanted, rel=0.03, abs=0)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("digits", [4, 7, 17])
def test_the_error_of_residuals_is_measured_in_any_unit(digits, unit):
    x = np.array([2, 1, 0.4])
    slopes = ResidualSlopes(site_at(x))
    points = drive(
        slopes.finest(x, unit * decay(x).round(digits)), lambda p: unit * decay(p).round(digits)
    )[1]
    error, rounding = slopes.error(x, unit * decay(x)) / unit, 10.0**-digits * (len(T) / 12) ** 0.5
    assert error == pytest.approx(rounding, rel=0.5, abs=4e-15) and (slopes.coarseness > 0) == (
        digits < 17
    )
    assert len(points) <= {4: 42, 7: 33, 17: 12}[digits]


@pytest.mark.parametrize("side", [1, -1])
def test_slopes_come_from_the_side_where_the_model_works(side):
    x = np.array([2.0])
    for method in (ResidualSlopes.at, ResidualSlopes.finest):
        slopes = ResidualSlopes(site_at(x))
        drive(method(slopes, x, 4 * T), lambda p: T * (p**2 if side * (p - 2) >= 0 else np.nan))
        assert slopes.jacobian[:, 0] == pytest.approx(4 * T, rel=1e-4)


@pytest.mark.parametrize("walls", [(2, 9), (-9, 2)])
def test_central_slopes_on_a_wall_are_exact_for_a_parabola(walls):
    x = np.array([2.0])
    slopes = ResidualSlopes(site_at(x, *walls, errors=1e-6))
    drive(slopes.at(x, 4 * T), lambda p: T * p**2)
    drive(slopes.central(x, 4 * T), lambda p: T * p**2)
    assert slopes.jacobian[:, 0] == pytest.approx(4 * T, rel=1e-12)


@pytest.mark.parametrize(("start", "effect"), [(1e-9, 1), (1e7, 1), (0, 1e9), (0, 1e-9)])
def test_a_difference_fits_what_it_changes_and_not_the_variables_size(start, effect):
    x = np.array([start, 1.0])
    slopes = ResidualSlopes(site_at(x)._replace(scale=np.full(2, max(1 / effect, 1))))
    points = drive(slopes.at(x, np.sin(T)), lambda p: p[1] * np.sin(T + effect * (p[0] - start)))[1]
    assert slopes.jacobian[:, 0] / effect == pytest.approx(np.cos(T), abs=0.04) and len(points) <= 8


def test_a_variable_that_acts_in_jumps_has_no_slope_in_the_end():
    def fun(p):
        return p[0] * (p[1] < T) + 0.01 * np.sin(99 * T**2) - 3.0 * (T > 2)

    x = np.array([3, 2.01])
    slopes = ResidualSlopes(site_at(x))
    points = drive(slopes.finest(x, fun(x)), fun)[1]
    assert np.abs(points[:, 1] - x[1]).max() > T[1]
    assert slopes.jacobian == pytest.approx(np.transpose([T > 2, 0 * T]), abs=1e-6)


def test_an_idle_parameter_is_tried_at_every_size_within_its_bounds():
    points = drive(far_along([1, 2], site_at([7, 8, 9], [0, -1e3, 0], [1e9, 1e5, 10])), np.sin)[1]
    assert points.tolist() == [[7, 100, 9], [7, 1e4, 9], [7, -100, 9]]


def descent_at(x, fun, **settings):
    descent, x = Levenberg(site_at(x, **settings)), np.array(x, float)
    descent._at = _Point(x, fun(x) @ fun(x) / 2, fun(x), None)
    return descent


@pytest.mark.parametrize(("ratio", "radius"), [(0.9, 12), (0.5, 9), (0.1, 2)])
def test_the_radius_follows_how_well_a_step_was_foreseen(ratio, radius):
    descent = descent_at([7], lambda x: np.array([-4.0]))
    descent._radius = 9
    drive(
        descent._advance(np.eye(1)),
        lambda x: np.array([4 * (1 - ratio) ** 0.5 if x > 10.9 else np.nan]),
    )
    assert descent._radius == pytest.approx(radius) and descent._at.x == pytest.approx(11)


def test_a_step_that_fails_is_cut_to_a_quarter():
    descent = descent_at([7], lambda x: np.array([-4.0]))
    has_rested, points = drive(descent._advance(np.eye(1)), lambda x: x * np.nan)
    assert has_rested and points[:3, 0] - 7 == pytest.approx([4, 1, 0.25], rel=0.05)


def test_a_wall_is_approached_twice_before_it_is_touched():
    site = site_at([11], 10, has_jacobian=True)
    points = drive(levenberg(site), lambda x: x - 5, lambda x: np.eye(1))[1]
    assert points[:, 0] == pytest.approx([11, 10.1, 10.01, 10])


@pytest.mark.parametrize("unit", [2.0**-30, 2.0**30])
@pytest.mark.parametrize(("has_jacobian", "most"), [(False, 45), (True, 20)])
def test_steps_bend_along_a_curved_valley_in_any_unit(has_jacobian, most, unit):
    def fun(x):
        return np.array([100 * (x[1] - x[0] ** 2), 1 - x[0], 0.01])

    def jac(x):
        return np.array([[-200 * x[0] / unit, 100], [-1, 0], [0, 0]]) / unit**2

    site = site_at([-1.2 * unit, unit], has_jacobian=has_jacobian)
    points = drive(levenberg(site), lambda x: fun(x / unit) / unit, jac)[1]
    assert points[-1] / unit == pytest.approx(1) and len(points) <= most


def test_a_descent_gives_up_when_it_crawls_far_behind_its_rival():
    def fun(x):
        return np.append(np.exp(-x), 1)

    runs = [drive(levenberg(site_at([1], rival=rival)), fun) for rival in (0.1, 0.5)]
    assert runs[0][0] == Ending() and len(runs[0][1]) == 12 and runs[1][0].root is not None
    assert drive(levenberg(site_at([1])), lambda x: x * np.nan)[0] == Ending()


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(
    ("ftol", "rival", "gain"), [(1e-3, np.inf, 8e-3), (0, 3, 5e-6), (0, np.inf, 8 * 0.3 * 1e-7 / 2)]
)
def test_a_gain_is_negligible_beside_the_cost_the_rival_or_the_error(ftol, rival, gain, unit):
    descent = descent_at(
        [7], lambda x: np.full(4, 2 * unit), ftol=ftol, rival=rival * unit**2, errors=1e-7
    )
    assert descent._negligible() / unit**2 == pytest.approx(gain)


def test_xtol_goes_by_the_way_travelled_where_that_is_less_than_the_variable():
    descent = descent_at([1e6], np.sin, xtol=0.01)
    descent._at = descent._at._replace(x=np.array([1e6 + 50]))
    assert [descent._is_short(np.array([move])) for move in (0.4, -0.6)] == [True, False]


@pytest.mark.parametrize(("cosine", "rests"), [(0.009, True), (0.011, False)])
def test_gtol_is_a_cosine(cosine, rests):
    descent = descent_at([7], lambda x: 1e3 * np.array([cosine, 1]), gtol=0.01)
    points = drive(descent._advance(np.array([[5.0], [0]])), lambda x: np.array([0, 1e3]))[1]
    assert (not len(points)) == rests


@pytest.mark.parametrize(
    ("expected", "settings", "looks"),
    [
        (1e-3, {}, True),
        (1e-7, {}, False),
        (1e-3, {"xtol": 1e-3}, False),
        (1e-3, {"rival": 7.9}, True),
        (1e-3, {"rival": 7.8}, False),
        (1e-3, {"is_central": True}, False),
        (0, {"errors": 1e-9, "is_central": True}, True),
    ],
)
def test_a_stall_near_the_record_gets_better_differences(expected, settings, looks):
    def fun(x):
        return np.append(x - 7, 4)

    descent = descent_at([7], fun, **settings)
    descent._slopes.is_gauged, descent._expected = True, expected
    jacobian = drive(descent._slopes.at(*descent._at[::2]), fun)[0]
    assert drive(descent._looks_closer(jacobian), fun)[0] == looks
    assert descent._slopes.is_central == (looks or "is_central" in settings)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_an_ending_says_which_parameters_are_flat_and_whether_noise_is_left(unit):
    noise = np.random.default_rng(1).normal(size=len(T))

    def ending(jacobian, residuals, errors=None):
        descent = descent_at([unit, unit], lambda x: unit * residuals, errors=errors)
        descent._slopes.jacobian = jacobian = np.transpose(jacobian)
        return descent._ending(jacobian)

    assert ending([T, 1e-6 * T**0], noise).is_strict
    assert ending([T, 1e-8 * T**0], noise).flat.tolist() == [False, True]
    assert ending([T, 0 * T], 0 * T).is_strict
    assert ending([T, T**0], noise).is_scatter and not ending([T, T**0], T - 2).is_scatter
    assert not ending([T, 2 * T], noise).is_scatter
    assert [ending([T, T**0], noise, errors).is_scatter for errors in (1e-3, 0.2)] == [True, False]


@pytest.mark.parametrize(
    "options", [None, {}, {"bounds": (-2.5 - 1e-9, [9, 0.7 + 1e-9, 9])}, {"diff_step": 1e-3}]
)
def test_scipys_fit_visits_the_points_that_scipy_would(options):
    start, seen = np.array([-2.5, 0.7, 0]), []

    def logged(x):
        return seen.append(x.copy()) or decay(x)

    if options is None:
        leastsq(logged, start)
    else:
        least_squares(logged, start, **options)
    site = site_at(
        start, *(options or {}).get("bounds", ()), diff_step=(options or {}).get("diff_step")
    )
    given = {} if options is None else {"method": "trf"} | options
    both = drive(scipy_fit(given, site), decay)[1], seen
    points, distinct = (np.array([*{x.tobytes(): x for x in one}.values()]) for one in both)
    assert points[1:4] - start == pytest.approx(distinct[1:4] - start, rel=1e-6, abs=0)
    assert points[4] == pytest.approx(distinct[4], rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"method": "trf"}])
def test_scipys_fit_ends_quietly_where_scipy_would_raise(options):
    for most in (0, 2):
        ending, points = drive(
            scipy_fit(options, site_at([2])), lambda x, m=most: T * (1 if x <= m else np.nan)
        )
        assert ending == Ending() and len(points) == 1 + most // 2
