"""The steps of a descent under constraints, and whole descents."""

import numpy as np
import pytest
from scipy.optimize import rosen

from pso_adapters.local.contract import Ending
from pso_adapters.local.curvature import Curvature
from pso_adapters.local.outputs import Outputs, Point
from pso_adapters.local.sqp import _End, _Sqp, sqp
from pso_adapters.local.trials import Plan

from .driving import linearised, rules_for, run, site_at

X = np.array([2.0, 3])
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as around every descent


def plan_for(row, slopes, kinds="g", radius=0.5, bend=4, last=None, **more):
    model = linearised(X, row, slopes, kinds, **more)
    return Plan(Point(X, model.row), model, Curvature(bend * np.eye(2)), radius, last)


def test_a_plan_expects_what_its_model_gains_and_mends():
    plan = plan_for([7, 0.4], [[-1, -3], [0, 2]], errors=[0.01, 0])
    assert plan.step == pytest.approx([0.25, -0.2], rel=1e-5) and plan.forces == pytest.approx(1.9)
    assert plan.expected == pytest.approx(1.5 * 1.9 * 0.4 + 0.25 - 0.6 - 2 * (0.25**2 + 0.2**2))
    assert plan.merit(Point(X, np.array([5, 2]))) == pytest.approx(5 + 2 * 1.5 * 1.9)
    assert plan.merit(Point(X, np.array([np.nan, 0]))) == np.inf
    noisy = plan_for([7, 0.4], [[-1, -3], [0, 2]], "h", errors=[0.01, 0.1])
    assert noisy.error == pytest.approx(0.01 + 0.19)


def test_a_slack_constraint_has_a_least_penalty_and_a_high_one_fades():
    unit = np.array([0, 1])
    high, plan = (plan_for([7, -99], [[size * 3, size * 4], [0, 20]]) for size in (1e4, 1))
    assert plan.penalty(unit) == pytest.approx(0.3 * 5 / 20)
    assert plan_for([7, -99], [[3, 4], [0, 20]], last=high).penalty(unit) == pytest.approx(0.75)
    assert plan_for([7, -99], [[300, 400], [0, 20]], last=high).penalty(unit) == pytest.approx(75)


def test_a_constraint_beyond_the_radius_is_headed_for_and_one_far_beyond_is_all_that_counts():
    near, far = (plan_for([7, off], [[0, 3], [2, 1]], radius=0.1) for off in (4, 400))
    assert near.is_part and not near.is_elastic
    assert near.step == pytest.approx([-0.1, -0.1 * 1.4 / 1.3] / np.float64(1.4 / 1.3), rel=1e-4)
    assert far.is_elastic and far.step == pytest.approx([-0.1, -0.1])
    price = 1e4 * (3 + 0.1 * 4) / 5**0.5
    assert far.merit(far.here) == pytest.approx(400 * price) and far.expected == pytest.approx(
        0.3 * price
    )


@pytest.mark.parametrize(("kinds", "landing"), [("g", -2e-4), ("h", 0)])
def test_a_landing_is_inside_an_inequality_and_on_an_equality(kinds, landing):
    def fun(x):
        return [x[0], x[1] - 3 + 1e-3]

    plan = plan_for(fun(X), np.eye(2), kinds)
    point, points = run(plan.landed(Outputs(site_at(X, 0, 9), 2)), fun, kinds)
    assert point.row[1] == pytest.approx(landing, abs=1e-8) and len(points) == 1


def test_a_landing_that_fails_or_is_too_far_leaves_the_point():
    source = Outputs(site_at(X, 0, 9), 2)
    for off, cost in ((1e-3, 1), (0.1, 0)):
        plan = plan_for([7, off], np.eye(2))
        point, points = run(plan.landed(source), lambda x: [np.nan, np.nan], "g")
        assert point is plan.here and len(points) == cost


def test_a_landing_on_a_stair_goes_further_each_time():
    plan = plan_for([7, 1e-9], np.eye(2), errors=[0, 1e-5])
    points = run(plan.landed(Outputs(site_at(X, 0, 9), 2)), lambda x: [7, 1e-9], "g")[1]
    assert np.diff(points[:4, 1]) == pytest.approx(-1.5e-5 * 1.5 ** np.arange(1, 4), rel=1e-3)


def tried(fun, rival=-np.inf, scale=1):
    """From a point on a constraint that holds the second variable back."""
    plan = plan_for([100, 0], np.array([[-10, -10], [0, 3]]) / scale, bend=40, scale=scale)
    source = Outputs(site_at(X, -9, 9), 2)
    point, points = run(plan.tried(source, rival), lambda x: fun((x - X) / scale), "g")
    return point.row, len(points)


@pytest.mark.parametrize("scale", [1e-3, 1])
def test_a_trial_is_pulled_back_if_that_matters_or_it_may_be_a_record(scale):
    def curved(bend):
        return lambda z: [100 - 10 * z.sum(), 3 * z[1] + bend * z[0] ** 2]

    row, cost = tried(curved(2), scale=scale)
    assert cost == 2 and -0.03 < row[1] <= 0
    assert [tried(curved(0.1), rival, scale)[1] for rival in (98.7, 98.8)] == [1, 2]
    assert tried(curved(0), np.inf, scale)[1] == 1


def test_a_trial_is_left_alone_if_no_correction_can_save_it():
    assert [tried(lambda z, f=f: [f, 0.3 + 3 * z[1]])[1] > 1 for f in (100.2, 100.3)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    "fun",
    [lambda z: [99, 0.3], lambda z: [99 - 1e3 * z[1], 0.3 + 3 * z[1]]],
    ids=["stuck", "costly"],
)
def test_a_correction_that_does_not_help_is_dropped(fun):
    row, cost = tried(fun)
    assert row == pytest.approx([99, 0.3]) and cost == 2


def test_a_trial_that_a_guard_has_stopped_is_corrected_until_it_has_a_value():
    def fun(z):
        limit = 3 * z[1] + 2 * z[0] ** 2 + 30 * z[1] ** 2 / 3
        return [np.inf if limit > 0 else 100 - 10 * z.sum(), limit]

    row, cost = tried(fun)
    assert row[0] < 99 and row[1] <= 0 and cost <= 4


def test_a_secant_corrects_the_slopes_beyond_their_error():
    plan = plan_for([7, 0.1, 0.1], [[1, 1], [1, 0], [1, 0]], "gg", errors=[0, 1e-3, 0.1], scale=2)
    there, slopes = Point(X + np.array([0.5, 0]), np.array([0, 0.85, 0.85])), plan.model.slopes[1:]
    # The parabola x + x**2 has the slope 2 at 0.5, and its secant 1.5.
    assert plan._learned(slopes, plan.here, there)[:, 0] == pytest.approx([4, 2])
    assert plan._learned(slopes, plan.here._replace(), there)[:, 0] == pytest.approx([3, 2])


def tube(x):
    return [x.sum(), x @ x - 1]


def guarded(x):
    return [np.inf if x @ x > 1 else x.sum(), x @ x - 1]


def flattening(x):
    return [1 + np.exp(-4 * x).sum(), x.sum() - 2]


def entropy(x):
    return [((x + 5) * np.log(x + 5)).sum() + x[0], x[1] - 4]


# The outputs, their kinds, a start, the least value, and the most evaluations.
PROBLEMS = {
    "ball": (tube, "g", [0.3, -0.1, 0.5], -(3**0.5), 78),
    "sphere from afar": (tube, "h", [4, 3, -2], -(3**0.5), 96),
    "guarded": (guarded, "g", [2, 1, 0.5], -(3**0.5), 78),
    "vertex": (lambda x: [-x.sum(), *(x + x.sum() - 2)], "gg", [0.1, 0.2], -4 / 3, 12),
    "slack": (lambda x: [1 + rosen(x), x @ x - 9], "g", [-1.2, 1], 1, 175),
    "flattening": (flattening, "g", [-1, -2], 1 + 2 * np.exp(-4), 42),
    "failing wall": (entropy, "g", [-4.5, -4], -5 - np.exp(-2) - np.exp(-1), 48),
}


@pytest.mark.parametrize(("unit", "size"), [(1, 1), (2.0**-20, 2.0**30), (2.0**20, 2.0**-30)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_descent_is_quick_in_any_units(name, unit, size):
    fun, kinds, start, least, most = PROBLEMS[name]
    site = site_at(unit * np.array(start), -5 * unit, 5 * unit, 10 * unit, rules=rules_for(kinds))
    sizes = [size] + [1] * len(kinds)
    ending, points = run(sqp(site), lambda x: np.multiply(fun(x / unit), sizes), kinds)
    rows = np.array([fun(x / unit) for x in points])
    is_met = (site.rules.excess(rows[:, 1:]) <= 0).all(axis=1)
    assert np.nanmin(rows[is_met, 0]) == pytest.approx(least, abs=2e-6)
    assert ending.is_strict and len(points) <= most


def test_a_descent_reports_its_gradient_and_what_the_tolerance_is_worth():
    site = site_at([0.5, 0.1], -5, 5, 10, rules=rules_for("h"))
    ending, _ = run(sqp(site), lambda x: [3 * x[0] + 4 * x[1], x @ x - 1], "h")
    assert ending.gradient == pytest.approx([3, 4]) and ending.slack == pytest.approx(
        2.5e-6, rel=1e-3
    )
    assert ending.tolerance == 1e-6 and ending.errors == 0


@pytest.mark.parametrize(("rival", "is_kept"), [(np.inf, True), (-9, False)])
def test_only_the_best_descent_widens_a_tolerance_that_the_digits_cannot_meet(rival, is_kept):
    site = site_at([0.5, 0.1], -5, 5, 10, rules=rules_for("h"), rival=rival)
    ending, _ = run(sqp(site), lambda x: [x.sum(), round(x @ x, 4) - 1.00005], "h")
    assert (ending.tolerance > 5e-5) == is_kept and ending.errors == pytest.approx(1e-4, rel=0.7)


def test_a_descent_far_behind_its_rival_gives_up_and_one_level_with_it_is_not_confirmed():
    site = site_at([0.3, -0.1, 0.5], -5, 5, 10, rules=rules_for("g"))
    runs = [run(sqp(site._replace(rival=r)), tube, "g") for r in (-3, -(3**0.5), np.inf)]
    assert [ending.is_strict for ending, _ in runs] == [False, True, True]
    assert (np.diff([len(points) for _, points in runs]) >= 6).all()


def test_a_descent_without_constraint_values_or_a_feasible_point_claims_no_minimum():
    site = site_at([0.3, -0.1], rules=rules_for("g"))
    ending, points = run(sqp(site), lambda x: [1, np.nan], "g")
    assert ending == Ending() and len(points) == 1
    ending, points = run(sqp(site), lambda x: [x[0], 1 + x @ x], "g")
    assert ending.flat is None and len(points) < 90


def descent_at(plan, rival=np.inf, radius=0.5):
    descent = _Sqp(site_at(X, -9, 9, rules=plan.model.rules, rival=rival))
    descent._model, descent._plan, descent._radius = plan.model, plan, radius
    descent._curvature = Curvature(40 * np.eye(2), True)
    return descent


@pytest.mark.parametrize(("ratio", "radius"), [(1, 0.625), (0.3, 0.5), (0.05, 0.125)])
def test_the_radius_follows_how_well_a_step_was_foreseen(ratio, radius):
    descent = descent_at(plan_for([7, -9], [[-10, 0], [0, 1]], bend=40))
    (_, is_slow), points = run(descent._advance(), lambda x: [7 - 1.25 * ratio, -9], "g")
    assert descent._radius == pytest.approx(radius, rel=1e-5) and len(points) == 1 and not is_slow


@pytest.mark.parametrize(("value", "second"), [(7.5, 0.25 * 0.5 / 1.4), (99, 0.05), (np.nan, 0.05)])
def test_a_step_that_loses_is_cut_by_how_much(value, second):
    descent = descent_at(plan_for([7, -9], [[-10, 0], [0, 1]], bend=40))
    taken, points = run(descent._advance(), lambda x: [value, -9], "g")
    assert taken is None and points[1, 0] - 2 == pytest.approx(second, rel=1e-5)


def test_a_first_step_that_loses_shows_the_curvature():
    descent = descent_at(plan_for([7, -9], [[-5, 0], [0, 1]], bend=1, scale=2))
    descent._curvature = Curvature(np.eye(2))
    run(descent._advance(), lambda x: [7 - 5 * (x[0] - 2) + 30 * (x[0] - 2) ** 2, -9], "g")
    assert descent._curvature.hessian == pytest.approx(240 * np.eye(2))


def test_a_step_that_gains_more_than_expected_is_tripled_while_that_pays():
    descent = descent_at(plan_for([7, -9], [[-1, 0], [0, 1]], bend=40))
    (best, _), points = run(descent._advance(), lambda x: [6.7 + abs(x[0] - 2.3), -9], "g")
    assert points[:, 0] - 2 == pytest.approx(0.025 * 3 ** np.arange(4), rel=1e-5)
    assert (best.x == points[2]).all()


def test_a_rest_is_a_stall_at_the_radius_and_a_vertex_if_all_is_bound():
    free, bound = [[-1, 0], [0, 1], [1, 1]], [[-1, -1], [0, 1], [1, 0]]
    plans = [([7, -9, -9], free, 0.01), ([7, -9, -9], free, 0.5), ([7, 0, 0], bound, 0.5)]
    ends = [
        descent_at(plan_for(row, slopes, "gg", r), radius=r)._at_rest() for row, slopes, r in plans
    ]
    assert ends == [_End.STALLED, _End.CONVERGED, _End.VERTEX]


def test_a_part_of_a_longer_step_is_not_pulled_back():
    plan = plan_for([7, 4], [[0, 3], [2, 1]], radius=0.1)
    steps = plan.tried(Outputs(site_at(X, -9, 9), 2), np.inf)
    assert plan.is_part and len(run(steps, lambda x: [-99, 0.01], "g")[1]) == 1


@pytest.mark.parametrize(
    ("gap", "radius", "is_doubtful"), [(126, 0.5, True), (124, 0.5, False), (126, 0.27, False)]
)
def test_a_whole_step_that_closes_a_hundredth_of_the_gap_is_doubtful(gap, radius, is_doubtful):
    plan = plan_for([7, -9], [[-10, 0], [0, 1]], bend=40)
    assert descent_at(plan, 7 - 1.25 - gap, radius)._is_doubtful() == is_doubtful


@pytest.mark.parametrize(("radius", "is_slow"), [(0.5, False), (0.9, True)])
def test_a_slight_gain_is_slow_unless_the_radius_held_it_back(radius, is_slow):
    plan = plan_for([1e12, -9], [[-10, 0], [0, 1]], bend=40)
    steps = descent_at(plan, radius=radius)._advance()
    assert run(steps, lambda x: [1e12 - 1.25, -9], "g")[0][1] == is_slow
