"""The slopes, errors and straight lines that a descent under constraints works from."""

import numpy as np
import pytest

from pso_adapters.local.contract import Answer
from pso_adapters.local.curvature import Curvature
from pso_adapters.local.jacobian import Jacobian
from pso_adapters.local.outputs import Outputs, Point, reach, rounding
from pso_adapters.local.precision import Precision

from .driving import follow, linearised, ripple, rules_for, run, site_at

X = np.array([2.0, 3])
EXACT = np.array([[4, 1], [3, 2], [1, -6]])


def outputs(x):
    return np.array([x[0] ** 2 + x[1], x[0] * x[1] - 9, x[0] - x[1] ** 2])


def jacobian_at(x, fun, kinds="gh", lower=-1e150, upper=1e150, width=1.0, **more):
    """The slope finder, the point, its first model and the points that this cost."""
    jacobian = Jacobian(site_at(x, lower, upper, width, rules=rules_for(kinds), **more))
    point = run(jacobian.outputs.at(x), fun, kinds)[0]
    return jacobian, point, *run(jacobian.first(point), fun, kinds)


@pytest.mark.parametrize(("is_central", "error"), [(False, 2e-3), (True, 1e-9)])
def test_slopes_turn_back_at_a_wall(is_central, error):
    for upper, allowed in ((9, error), (X, 2e-3)):
        source = Outputs(site_at(X, 0, upper), 3)
        steps = source.slopes(X, outputs(X), np.full(2, 1e-3), is_central, "value")
        slopes, points = run(steps, outputs, "gh")
        assert slopes == pytest.approx(EXACT, abs=allowed) and (points <= upper).all()


def test_a_central_slope_survives_a_failure_on_one_side():
    steps = Outputs(site_at(X, 0, 9), 3).slopes(X, outputs(X), np.full(2, 1e-6), True, "value")
    slopes, _ = run(steps, lambda x: outputs(x) * (np.nan if x[0] > 2 else 1), "gh")
    assert slopes == pytest.approx(EXACT, abs=1e-5)


def test_a_point_tells_a_failure_from_a_guard_and_refuses_to_be_nan():
    source = Outputs(site_at(X, 0, 9), 2)
    failed, guarded = (
        run(source.at(X), lambda x, r=row: r, "g")[0] for row in ([np.nan, -1], [np.inf, 1])
    )
    assert failed.has_failed and not guarded.has_failed and not guarded.has_value
    assert np.isnan(run(source.at(X), lambda x: 1)[0].row).all()
    with pytest.raises(FloatingPointError):
        next(source.at(X * np.nan))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_each_output_has_its_own_error_and_clean_ones_cost_one_evaluation(unit):
    def errors(fun):
        source, x = Outputs(site_at(X * unit, 0, 9 * unit), 3), X * unit
        steps = source.errors(x, unit * fun(X), EXACT, np.full(2, unit))
        return run(steps, lambda x: unit * fun(x / unit), "gh")

    found, points = errors(outputs)
    assert not found.any() and len(points) == 1
    found, points = errors(
        lambda x: (
            [1, 0, 0] * outputs(x)
            + [0, 1, 0] * outputs(x).round(4)
            + [0, 0, 1] * (outputs(x) + 1e-7 * ripple(x))
        )
    )
    assert found[0] == 0 and np.abs(np.log10(found[1:] / unit / [1e-4, 2e-7])).max() < 1
    assert len(points) <= 17


def test_rounding_follows_the_terms_and_not_their_sum():
    assert rounding(X, np.array([-1.0]), np.array([[-5, 4]])) / np.finfo(float).eps == 23


def test_a_variables_reach_is_a_middle_one_and_ignores_a_row_that_holds_at_any_scale():
    x, slopes = np.array([1e3, 0]), np.array([[2.0, 0], [1, 0], [4, 0], [8, 0]])
    assert reach(x, np.array([1e4, 1e6, 1e5, 8e3]), slopes).tolist() == [26e3, np.inf]


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):  # as around every descent
        yield


def test_the_objective_counts_for_the_reach_even_if_it_is_proportional():
    x, row, slopes = np.array([1e3]), np.array([2e3]), np.array([[2.0]])
    assert [reach(x, row, slopes, counts).item() for counts in (True, False)] == [2e3, np.inf]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("width", [1e-5, 1, 1e5, 1e30])
def test_the_scale_is_found_from_a_width_that_is_far_off(width, unit):
    *_, model, points = jacobian_at(
        X * unit, lambda x: outputs(x / unit) / unit, width=width * unit
    )
    assert model.slopes / model.scale * unit**2 == pytest.approx(EXACT, rel=1e-4)
    assert 0.3 < model.scale.min() / unit <= model.scale.max() / unit < 300
    assert len(points) <= {1e-5: 20, 1: 3, 1e5: 5, 1e30: 13}[width]


def test_the_scale_grows_no_larger_than_the_box():
    model = jacobian_at(X, lambda x: [x[0], x.sum() - 1e6], "g", 1, 101)[2]
    assert model.scale.tolist() == [100, 100]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(("digits", "error"), [(17, 1e-6), (9, 1e-3), (4, 0.01)])
def test_slopes_are_as_good_as_the_digits_allow_and_better_when_refined(digits, error, unit):
    def fun(x):
        return unit * outputs(x / unit + 0.0123).round(digits)

    exact = EXACT + 0.0123 * np.array([[2, 0], [1, 1], [0, -2]])
    jacobian, point, model, _ = jacobian_at(X * unit, fun, width=unit)
    assert model.slopes / model.scale == pytest.approx(exact, abs=error)
    model, points = run(jacobian.refined(point, False), fun, "gh")
    assert model.slopes / model.scale == pytest.approx(
        exact, abs=error / (2 if digits == 4 else 30)
    )
    assert len(points) == (4 if digits == 17 else 16)
    assert jacobian.errors / unit == pytest.approx(10.0**-digits * (digits < 17), rel=0.9, abs=0)
    assert jacobian.precision.measured == jacobian.errors[0]


def test_after_a_stall_noise_is_an_error_and_a_kink_is_not():
    def fun(x):
        return [x.sum() + 1e-6 * ripple(x), abs(x[0] - 2 - 5e-5), x[1]]

    jacobian, point, *_ = jacobian_at(X, fun, errors=np.zeros(2))
    run(jacobian.refined(point, True), fun, "gh")
    assert jacobian.errors == pytest.approx([2e-6, 0, 0], rel=0.6)


@pytest.mark.parametrize(("error", "is_central"), [(1e-10, False), (1e-6, True)])
def test_a_difference_is_the_root_of_the_coarsest_error_unless_curvature_shortens_it(
    error, is_central
):
    def fun(x):
        return [x[0] - 2, 1e3 * (x[1] - 6), 0]

    known = {"errors": np.array([4e3 * error, 0]), "precision": Precision(1e-12)}
    jacobian, point, *_ = jacobian_at(X, fun, **known)
    points = run(jacobian.at(point, np.array([1, 16 / error])), fun, "gh")[1]
    length = error ** (1 / 3 if is_central else 1 / 2)
    assert len(points) == 2 + 2 * is_central and jacobian.errors[0] == 1e-12
    assert (points[:2] - X).diagonal() == pytest.approx([length, length / 2], rel=1e-3)


def test_with_a_gradient_only_constraints_are_called_unless_they_stand_still():
    for is_stored, needs in ((False, ["constraints"]), (True, ["constraints", "value"])):

        def reply(ask, is_stored=is_stored):
            x = X + 0 * ask.x if is_stored and ask.need == "constraints" else ask.x
            return Answer(np.zeros(len(x), complex), x[:, :1] - 9)

        jacobian = Jacobian(site_at(X, 0, 9, rules=rules_for("g")))
        model, asks = follow(jacobian.at(Point(X, np.array([0.0, -7]), X), None), reply)
        assert [ask.need for ask in asks] == needs
        assert model.slopes == pytest.approx(np.array([X, [1, 0]]))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_in_a_corner_of_guards_the_objectives_slopes_come_from_inside(unit):
    def fun(x):
        z = x / unit - X
        guards = [z[0] + z[1], z[1] - z[0]]
        return [np.inf if max(guards) > 0 else 7 + z @ [3, 5], *guards]

    model = jacobian_at(X * unit, fun, "gg", width=unit, errors=np.zeros(2))[2]
    assert model.slopes[0] == pytest.approx([3, 5], rel=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("error", "angle", "count"), [(0, 1e-8, 1), (0, 1e-5, 2), (1e-7, 3e-5, 1), (1e-7, 0.02, 2)]
)
def test_an_equality_that_repeats_another_within_the_slopes_errors_is_dropped(
    error, angle, count, unit
):
    def fun(x):
        z = x / unit - X
        return unit * np.array([z[1], z[0], z[0] + angle * z[1]])

    errors = np.full(2, error * unit)
    jacobian, point, *_ = jacobian_at(X * unit, fun, "hh", 2 * unit, 3 * unit, unit, errors=errors)
    assert run(jacobian.at(point, None), fun, "hh")[0].is_used.sum() == count


def test_a_wall_that_a_failed_trial_has_reached_is_only_approached():
    jacobian, point, *_ = jacobian_at(X, outputs, lower=[1, 3], upper=4)
    assert not jacobian.shuns(X, np.array([1.5, 3]))
    assert [jacobian.shuns(X, np.array([1.0, 3])) for _ in range(2)] == [True, False]
    model = run(jacobian.at(point, None), outputs, "gh")[0]
    assert np.ravel(model.walls(X, 1.5)) == pytest.approx([-0.9, 0, 1.5, 1])


def test_a_variable_is_flat_only_if_no_output_depends_on_it():
    def fun(x):
        return [x[0], x[1] - 9]

    jacobian, _, model, _ = jacobian_at(np.ones(3), fun, "g")
    assert run(jacobian.flat(model), fun, "g")[0].tolist() == [False, False, True]


def test_a_model_prices_and_keeps_a_margin_by_the_units_of_each_row():
    slopes = [[1, 0], [0, 50], [3, 4], [0, 0], [1, 1]]
    model = linearised(
        X, [0, -1, 0, 2, np.nan], slopes, "ghgg", errors=[0, 1e-3, 1e-3, 0, 0], scale=2
    )
    assert model.prices(10) == pytest.approx([1e3, 1e4, 0, 0])
    eps = np.finfo(float).eps
    assert model.errors[0] == 2 * eps and model.margins[1] == 0
    assert model.margins[[0, 2]] == pytest.approx([1.5e-3, 19 * eps], rel=1e-6, abs=0)
    assert model.excess(np.array([9, -1, -2, np.nan, 5])).tolist() == [0, 2, np.inf, 0]


def test_a_row_is_feasible_within_a_share_of_its_tolerance():
    model, row = linearised(X, [0, 0], np.eye(2), "h"), np.array([0, -6e-7])
    assert model.is_feasible(row) and not model.is_feasible(row, 0.5)


def test_a_step_stops_a_margin_inside_and_lands_exactly_on_a_wall():
    model = linearised(
        X, [0, -1], [[-1, -1], [1, 0]], "g", errors=[0, 0.1], scale=0.7, upper=[9, 3.3]
    )
    step, _ = model.step(30 * np.eye(2), 5, 1, None)
    assert model.moved(X, step).tolist() == [pytest.approx(2.85), 3.3]


@pytest.mark.parametrize(("weight", "step"), [(1, [-1 / 101, -100 / 101]), (0, [-1, 0])])
def test_a_correction_leaves_a_wall_only_if_it_must(weight, step):
    model = linearised(X, [0, 1], [[1, 1], [1e3, 1e3 * weight]], "g", upper=[2, 9])
    found = model.correction(X, np.array([1e3]), model.slopes[1:], np.array([False]))
    assert found == pytest.approx(step)


@pytest.mark.parametrize(
    ("kinds", "is_held", "step"), [("g", False, 0), ("g", True, 0.5), ("h", False, 0.5)]
)
def test_a_correction_goes_out_to_a_row_only_if_it_binds(kinds, is_held, step):
    model = linearised(X, [0, -1], [[1, 1], [2, 0]], kinds)
    assert model.correction(X, np.array([-1.0]), model.slopes[1:], np.array([is_held]))[
        0
    ] == pytest.approx(step)


def test_an_unknown_curvature_lets_the_radius_limit_the_step_until_a_trial_shows_more():
    curvature = Curvature.unknown(np.array([30.0, 40]), 0.1)
    assert curvature.hessian == pytest.approx(100 * np.eye(2))
    assert [curvature.at_least(bend).hessian[1, 1] for bend in (7, 700)] == [100, 700]
    root = curvature.root(21)
    assert root @ root.T == pytest.approx(np.eye(2) / 121)
    with pytest.raises(np.linalg.LinAlgError):
        Curvature(np.diag([1.0, -1])).root(0)


@pytest.mark.parametrize(
    ("is_learned", "bend", "diagonal"),
    [
        (False, 7, [7, 7]),
        (True, 30, [30, 10]),
        (True, 7, [7, 7]),
        (True, 2, [2, 5]),
        (True, 0.5, [1, 5]),
        (True, -3, [1, 5]),
    ],
)
def test_an_update_meets_the_secant_but_lowers_the_curvature_only_so_far(
    is_learned, bend, diagonal
):
    step = np.array([0.3, 0])
    updated = Curvature(10 * np.eye(2), is_learned).updated(step, bend * step)
    assert updated.is_learned and updated.hessian == pytest.approx(np.diag(diagonal))
