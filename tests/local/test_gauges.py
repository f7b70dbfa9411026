"""The error and the scale that are measured, against those that were put in."""

import numpy as np
import pytest
from scipy.optimize import rosen

from pso_adapters.local.contract import Ending
from pso_adapters.local.gauges import (
    PLACES,
    full_gauge,
    quick_gauge,
    ray_direction,
    scatter,
    was_misled,
)
from pso_adapters.local.precision import Precision, span_of
from pso_adapters.local.scales import axis_rises, fitted_slopes, flat_axes

from . import driving
from .driving import ripple, site_at

STARTS = np.random.default_rng(0).uniform(-1, 1, (9, 3))


def run(routine, fun, start, reach=3.0, precision=None):
    """What a routine returns, and all the points that it asked for."""
    site = site_at(start, -reach, reach, 2 * reach, fun(start), precision=precision or Precision())
    returned, points = driving.run(routine(site), fun)
    assert (np.abs(points) <= reach).all()
    return returned, points


@pytest.mark.parametrize("gauge", [quick_gauge, full_gauge])
@pytest.mark.parametrize(
    ("fun", "error"),
    [
        (lambda x: round(rosen(x), 3), 1e-3),
        (lambda x: rosen(x) + 1e-5 * ripple(x), 2e-5),
        (lambda x: float(np.float32(rosen(x) + 1100)), 2**-13),
    ],
    ids=["decimals", "ripple", "float32"],
)
def test_an_error_is_measured(gauge, fun, error):
    found = [run(gauge, fun, start)[0].precision.measured for start in STARTS]
    assert error / 3 < np.median(found) < 3 * error
    assert error / 30 < min(found) <= max(found) < 30 * error


def test_clean_values_cost_two_evaluations():
    for start in STARTS:
        ending, points = run(quick_gauge, rosen, start)
        assert (ending.precision.measured, len(points)) == (0, 2)


def test_rounding_under_a_smooth_term_is_found_by_the_full_gauge():
    found = [run(full_gauge, lambda x: round(rosen(x), 3) + x[0], x)[0] for x in STARTS]
    assert 3e-4 < np.median([ending.precision.measured for ending in found]) < 3e-3


@pytest.mark.parametrize(
    "fun",
    [
        lambda z: np.abs(z[:, None] - np.geomspace(1e-7, 0.1, 12)).sum(),
        lambda z: (z @ z) + (z[0] > 1e-4) + (z[0] < -1e-4),
        lambda z: (z * z - 10 * np.cos(2 * np.pi * z)).sum(),
    ],
    ids=["kinks", "cliff", "waves"],
)
def test_the_objectives_own_shape_is_no_error(fun):
    for start in STARTS:
        assert run(full_gauge, lambda x, s=start: fun(x - s), start)[0].precision.measured < 1e-12


@pytest.mark.parametrize(("lower", "power"), [(1e-6, 1), (1e-4, 0.5), (1e-2, 0)])
def test_two_measurements_give_the_error_elsewhere(lower, power):
    precision = Precision().updated(100, 1e-2).updated(0.01, lower)
    assert precision.error(1e-4) == pytest.approx(lower * 0.01**power)
    assert precision.error(100) == pytest.approx(1e-2)


def test_an_error_that_vanishes_at_the_minimum_is_remembered_above_it():
    precision = Precision().updated(104, 1e-3).updated(100, 0)
    assert precision.error(100) < 1e-13
    assert precision.error(101) == pytest.approx(5e-4)


@pytest.mark.parametrize("reach", [3, 1e10, 1e100])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: rosen(x) - 2 * x[2],
        lambda x: np.logaddexp(0, -4 * x).sum(),
        lambda x: (np.exp(x) - 3 * x).sum(),
    ],
    ids=["quartic", "corner from afar", "overflow"],
)
def test_slopes_are_right_in_a_box_of_any_width(fun, reach):
    slopes = run(fitted_slopes, fun, np.zeros(3), float(reach))[0]
    assert slopes.gradient == pytest.approx([-2] * 3, rel=0.02)
    assert slopes.scale.max() < 1e4


def test_slopes_show_through_few_digits():
    precision, start = Precision(1e-3, 1.0, 0.0), np.full(3, 0.5)
    slopes = run(fitted_slopes, lambda x: round(x @ [30, 1, 0.02], 3), start, 3.0, precision)[0]
    assert slopes.gradient == pytest.approx([30, 1, 0.02], rel=0.3)


def test_an_error_keeps_its_power_until_two_values_are_far_apart():
    first = Precision(1e-3, 10.0, 0.5)
    powers = [first.updated(value, 1e-3).power for value in (0.1, 4, 30, 1e3)]
    assert powers == [0, 0.5, 0.5, 0]


def test_values_are_coarse_with_an_error_or_beside_a_huge_constant():
    assert Precision(measured=1e-3).is_coarse(1) and Precision(growth=1e-3).is_coarse(1)
    assert [Precision(span=1e3).is_coarse(value) for value in (1e4, 1e9)] == [False, True]


def test_the_span_leaves_out_overflows_and_is_never_zero():
    assert [span_of(np.array(v)) for v in ([2, 9, 1e200], [4, 4], [np.inf])] == [7, np.inf, np.inf]


def test_the_ray_heads_for_the_further_walls_in_unequal_parts():
    ray = ray_direction(np.array([11.0, 19, 14, 16]), np.full(4, 10), np.full(4, 20))
    assert np.sign(ray).tolist() == [1, -1, 1, -1]
    assert 0.5 <= np.abs(ray).min() <= np.abs(ray).max() <= 1
    assert np.diff(np.sort(np.abs(ray))).min() > 0.05


def test_scatter_is_three_deviations_around_a_polynomial():
    places, rises = np.arange(5.0), np.array([4.0, 1, 9, 6, np.inf])
    assert scatter(places, rises, 0) == pytest.approx(3 * rises[:4].std(ddof=1))
    assert scatter(places, rises, 3) == 0
    assert scatter(PLACES, 5 + PLACES - 7 * PLACES**2, 2) < 1e-13


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("fun", "error", "cost"),
    [(lambda x: rosen(x) + 1e-3 * ripple(x), 2e-3, 5), (lambda x: round(rosen(x), 1), 0.1, 11)],
    ids=["noisy", "rounded"],
)
def test_a_quick_gauge_costs_the_same_in_any_unit(fun, error, cost, unit):
    runs = [run(quick_gauge, lambda x: unit * fun(x / unit), unit * x, 3 * unit) for x in STARTS]
    assert np.median([len(points) for _, points in runs]) == cost
    assert 0.5 < np.median([end.precision.measured for end, _ in runs]) / (unit * error) < 2


@pytest.mark.parametrize("gauge", [quick_gauge, full_gauge])
def test_a_gauge_asks_for_a_value_that_it_lacks_and_ends_if_that_fails(gauge):
    ending, points = driving.run(gauge(site_at([0.3, 0.4])), lambda x: np.nan)
    assert ending == Ending() and points.tolist() == [[0.3, 0.4]]


@pytest.mark.parametrize("gauge", [quick_gauge, full_gauge])
def test_a_gauge_finds_the_scale_in_bounds_that_stand_for_none(gauge):
    ending, _ = run(gauge, lambda x: 1e6 + 1e6 * rosen(x), STARTS[0], 1e12)
    assert ending.precision.measured == 0
    assert 0.1 < ending.scale.min() <= ending.scale.max() < 1e3


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_known_error_stands_on_a_plateau_and_goes_where_values_are_smooth(unit):
    known = Precision(1e-7 * unit, unit, 0.0)
    kept, gone = (
        run(full_gauge, fun, STARTS[0], precision=known)[0].precision.measured
        for fun in (lambda x: unit, lambda x: unit * (9 + x.sum()))
    )
    assert (kept, gone) == (known.measured, 0)


def test_a_descent_was_misled_by_another_error_or_a_far_larger_scale():
    assumed, scale = Precision(1e-3, 1.0), np.array([1e3, 1e3])
    for error, least, is_misled in [
        (3e-3, 1, False),
        (9e-3, 1, True),
        (1e-4, 1, True),
        (1e-3, 0.01, True),
    ]:
        found = Ending(precision=Precision(error, 1.0), scale=np.array([least, 1e3]))
        assert was_misled(assumed, scale, found) == is_misled
    assert not was_misled(assumed, scale, Ending(scale=scale / 1e9))


def test_a_move_along_an_axis_turns_back_at_either_wall():
    site, slopes = site_at([10.1, 15, 19.9], 10, 20, value=99.8), np.array([1, 2, 3])
    (moves, rises), _ = driving.run(
        axis_rises(site, np.arange(3), np.array([-0.5, 0.5, 0.5])), lambda x: x @ slopes
    )
    assert moves == pytest.approx([0.5, 0.5, -0.5]) and rises == pytest.approx(moves * slopes)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(("error", "share"), [(0, 1e-8), (1e-6, 1e-3)])
def test_a_slope_at_the_right_scale_costs_one_evaluation(error, share, unit):
    def plane(x):
        return unit * (1 + 0.02 * (x / unit - STARTS[0]).sum())

    slopes, points = run(fitted_slopes, plane, unit * STARTS[0], 3 * unit, Precision(error * unit))
    assert len(points) == 3 and slopes.lengths == pytest.approx(share * 6 * unit, rel=0.1)
    assert slopes.gradient == pytest.approx(0.02, rel=1e-4) and (slopes.scale == 6 * unit).all()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_scale_is_about_where_the_value_doubles(unit):
    slopes, points = run(
        fitted_slopes, lambda x: unit * (1 + np.square(x / unit).sum()), np.zeros(2), 1e9 * unit
    )
    assert 1 < slopes.scale.min() / unit <= slopes.scale.max() / unit < 10 and len(points) <= 8


def test_a_slope_is_taken_from_the_other_side_where_one_fails():
    slopes, points = run(
        fitted_slopes, lambda x: np.nan if x[0] > 0.5 else 9 + x[0], np.array([0.5])
    )
    assert slopes.gradient == pytest.approx(1, rel=1e-4)
    assert len(points) == 2 and slopes.scale == 6


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_an_axis_is_flat_if_a_good_step_to_a_side_that_works_shows_nothing(unit):
    def fun(x):
        x = x / unit - 5
        return np.nan if x[2] > 0 else 1 + max(x[0] - 0.01, 0) + 1e-2 * x[1] + max(x[3] - 0.1, 0)

    site = site_at([5 * unit] * 5, 0, 9 * unit, unit, 1.0, precision=Precision(1e-3))
    flat, points = driving.run(flat_axes(site, np.arange(5) < 4), fun)
    assert flat.tolist() == [False, True, True, True, False] and len(points) == 5
