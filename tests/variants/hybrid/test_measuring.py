"""What `hybrid` measures at the record before it believes it."""

import numpy as np
import pytest

from pso_adapters.engine.ranking import FAILED
from pso_adapters.local.precision import Precision
from pso_adapters.variants._hybrid.checks import Checks
from pso_adapters.variants._hybrid.corners import Corners, deepest, near_corners
from pso_adapters.variants._hybrid.descents import Descent
from pso_adapters.variants._hybrid.edge import Edge
from pso_adapters.variants._hybrid.gauge import Gauge
from pso_adapters.variants._hybrid.ladder import Ladder
from pso_adapters.variants._hybrid.probe import KinkProbe, Probe
from pso_adapters.variants._hybrid.profile import Profile
from pso_adapters.variants._hybrid.survey import Survey

from .rig import Rig, bowl


def test_half_of_the_points_are_drawn_to_walls_that_exist_and_deeper_in_a_huge_box():
    state = Rig(
        bounds=[(100, 300), (100, np.inf), (0, 9)],
        start=[(100, 300)] * 2 + [(0, 9)],
        integer=[False, False, True],
    ).state
    x = near_corners(state, 4000)
    for corner, shares in (([100, 100, -0.5], [1, 1, 0]), ([300, 300, 9.5], [1, 0, 0])):
        for decades in (3, 6):
            is_near = np.abs(x - corner) < 100 * 10.0**-decades * np.array([1, 1, 0.01])
            assert is_near.mean(axis=0) == pytest.approx(
                np.multiply(shares, (9 - decades) / 36), abs=0.02
            )
    assert [deepest(Rig(bounds=[(0, width)]).state.box) for width in (1, 1e20)] == [9, 26]


def depths(batches, wall):
    return [np.round(-np.log10(np.abs(x[:, 0] - wall) / 100), 1).tolist() for x in batches[1:]]


@pytest.mark.parametrize("wall", [100, 300])
@pytest.mark.parametrize(
    ("profile", "tried", "won"),
    [
        pytest.param([9, 9, 9, 9, 9, 9, 1, 9, 99, 99], [[6], [9], [4.5, 7.5]], 6, id="a pit"),
        pytest.param([9, 9, 9, 9, 9, 1, 99, 99, 99, 99], [[6], [5, 4]], 5, id="a pit passed over"),
        pytest.param([9] * 10, [[6], [9]], None, id="a plateau"),
        pytest.param([9, 9, 9, 1, 1, 1, 1, 1, 1, 1], [[6]], None, id="the corner itself"),
        pytest.param([9, 99, 99, 99, 99, 99, 99, 99, 99, 99], [], None, id="nothing"),
        pytest.param([9, 9, 9, 9 - 1e-3, 9, 9, 9, 9, 9, 9], [[6], [9]], None, id="a ripple"),
    ],
)
def test_the_record_is_drawn_to_a_corner_while_it_gets_no_worse(profile, tried, won, wall):
    def fun(x):
        gap = abs(x[0] - wall)
        return (
            1e3
            if gap > 101
            else np.interp(-np.log10(gap / 100), range(10), profile) + 1e3 * (1 < gap < 99.9)
        )

    rig = Rig(fun, [(100, 300)]).at([200])
    search = Corners(*rig.both)
    assert depths(rig.play(search), wall) == tried
    assert isinstance(search.sequel(*rig.both), Gauge)
    assert rig.findings.sizes == pytest.approx(np.inf if won is None else 100 * 10.0**-won)


def test_a_corner_needs_a_wall_and_no_gauge_follows_at_a_finished_record():
    rig = Rig(bounds=[(-np.inf, np.inf)] * 2, start=[(100, 300)] * 2)
    rig.board.descended = rig.state.best_score
    assert not rig.play(search := Corners(*rig.both)) and search.sequel(*rig.both)
    rig.findings.is_gauged = True
    assert search.sequel(*rig.both) is None


def test_failures_near_the_corners_are_passed_over():
    rig = Rig(
        lambda x: 1 if x[0] < 100.001 else 9 if 101 < x[0] < 299 else np.nan, [(100, 300)]
    ).at([200])
    assert depths(rig.play(Corners(*rig.both)), 100)[0] == [6]


def surveyed(fun, flat=(False, True), idle=(False, False), **state):
    rig = Rig(fun, **state).at([130, 200])
    rig.findings.flat, rig.findings.idle, rig.board.agreement.misses = (
        np.array(flat),
        np.array(idle),
        5,
    )
    assert Survey.is_due(*rig.both)
    batches = rig.play(search := Survey(*rig.both))
    return rig, batches, search.sequel(*rig.both)


@pytest.mark.parametrize(("stops_itself", "count"), [(False, 16), (True, 96)])
def test_a_variable_that_changes_nothing_anywhere_is_idle(stops_itself, count):
    rig, (others, scan), sequel = surveyed(lambda x: bowl(x[0]), stops_itself=stops_itself)
    assert (others[:, 0] == rig.board.sample.x[-2:, 0]).all() and (scan[:, 0] == 130).all()
    assert sorted((scan[:count, 1] - 100) * count // 200) == list(range(count))
    assert [scan[:, 1].min() - 100, 300 - scan[:, 1].max()] == pytest.approx(
        [200 * 10**-12.5] * 2, rel=0.01
    )
    assert rig.findings.idle.tolist() == [False, True] and rig.board.agreement.misses == 0
    assert sequel is None and rig.findings.plateau == FAILED


def test_an_idle_variable_is_checked_again_with_few_points():
    rig, batches, _ = surveyed(lambda x: bowl(x[0]), (False, False), (False, True))
    assert (
        [len(x) for x in batches] == [4]
        and rig.findings.idle[1]
        and rig.board.agreement.misses == 5
    )


@pytest.mark.parametrize("limit", [299, 220])
def test_a_variable_that_matters_somewhere_lies_on_a_plateau_whose_edge_is_sought(limit):
    rig, _, sequel = surveyed(lambda x: bowl(x[0]) + max(x[1] - limit, 0))
    assert not rig.findings.idle.any() and rig.findings.plateau == 5j
    assert isinstance(sequel, Edge) and sequel._ends[1, 1] > limit


@pytest.mark.parametrize(("limit", "is_idle"), [(300 - 1e-7, True), (210, False)])
def test_only_many_failures_show_that_a_variable_matters(limit, is_idle):
    rig = surveyed(lambda x: bowl(x[0]) if x[1] < limit else np.nan)[0]
    assert rig.findings.idle[1] == is_idle


def test_not_all_variables_are_taken_for_idle():
    rig, _, sequel = surveyed(lambda x: 5, (True, True))
    assert not rig.findings.idle.any() and sequel is None


def test_changes_within_the_error_are_none():
    rig = Rig(lambda x: bowl(x[0]) + x[1] / 1e3).at([130, 200])
    rig.findings.flat = np.array([False, True])
    for error, is_idle in ((0.01, False), (0.1, True)):
        rig.findings.precision = Precision(error)
        rig.sequel(Survey(*rig.at([130, 200]).both))
        assert rig.findings.idle[1] == is_idle


@pytest.mark.parametrize("wall", [100, 300])
def test_a_way_off_a_plateau_near_a_wall_hints_at_the_scale(wall):
    rig, _, sequel = surveyed(lambda x: bowl(x[0]) - (1e-3 < abs(x[1] - wall) < 3e-3))
    assert isinstance(sequel, Descent) and rig.findings.hint[1] == rig.state.best[1]
    assert rig.findings.sizes == pytest.approx([np.inf, 2e-3])


def test_the_edge_of_a_plateau_is_bisected_until_a_speck_shows():
    def fun(x):
        return 5 if x[0] < 250.01 else 1 if x[0] < 250.1 else 9 if x[0] < 270 else np.nan

    rig = Rig(fun).at([130, 200])
    search = Edge(*rig.both, np.array([290.0, 200]))
    tried = np.vstack(rig.play(search))[:, 0]
    assert tried == pytest.approx([210, 250, *(250 + 20 / 2 ** np.arange(9))])
    assert isinstance(search.sequel(*rig.both), Descent)
    assert rig.findings.sizes == pytest.approx([20 / 2**7 - 20 / 2**8, np.inf])
    rig = Rig(lambda x: 5 + (x[0] > 250)).at([130, 200])
    search = Edge(*rig.both, np.array([290.0, 200]))
    assert len(rig.play(search)) == 30 and search.sequel(*rig.both) is None


def profiled(fun, reach=1e4, first=(1003, 1003)):
    """The record is 1000 on the first axis, and `x0` lies 3 from it."""
    rig = Rig(lambda x: fun(abs(x[0] - 1000)), [(1000 - reach, 1000 + reach), (0, 2000)], first)
    rig.findings.sizes = np.array([2.0, 1e3])
    assert Profile.is_due(*rig.at([1000, 1003]).both)
    batches = rig.play(search := Profile(*rig.both))
    return rig, batches[0], search.sequel(*rig.both)


@pytest.mark.parametrize(
    ("fun", "reach", "width"),
    [
        pytest.param(lambda r: 5 + r**2, 1e4, 12, id="walled in"),
        pytest.param(lambda r: 5 + r**2 if r < 50 else np.nan, 1e4, 12, id="by failures"),
        pytest.param(lambda r: 5 + r**2 - 700 * (r == 30) - 8000 * (r == 90), 1e4, 540, id="a dip"),
        pytest.param(lambda r: 5 + r**2 - 850 * (r == 30), 500, 1000, id="a dip far out"),
        pytest.param(lambda r: 5 + min(r, 9), 1e4, 2e4, id="flat land"),
        pytest.param(lambda r: 5 + min(r, 9), 1e8, 12, id="flat land without end"),
        pytest.param(lambda r: 5 + (9 if r == 3 else r**2 / 20), 1e4, 54, id="better than x0"),
    ],
)
def test_a_range_is_narrowed_where_it_only_gets_worse_beyond_x0(fun, reach, width):
    rig, x, sequel = profiled(fun, reach)
    assert x[:5, 0] - 1000 == pytest.approx([3, 9, 30, 90, 90 * (2 * reach / 90) ** (1 / 3)])
    assert (x[7:, 0] + x[:7, 0] == pytest.approx(2000)) and sequel is None
    assert rig.state.box.width == pytest.approx([width, 2000])
    assert rig.state.box.start_lower[0] == pytest.approx(1000 - width / 2)


def test_a_profile_that_finds_a_better_point_narrows_nothing_and_needs_a_hint():
    rig, _, sequel = profiled(lambda r: 1 if r == 9 else 5 + r**2)
    assert isinstance(sequel, Descent) and rig.state.box.width[0] == 2e4
    rig.findings.idle[0] = True
    assert not Profile.is_due(*rig.both) and not Profile.is_due(*Rig().both)


def test_a_ladder_tries_every_decade_from_the_record_and_from_the_walls():
    rig = Rig().at([130, 130])
    rig.findings.idle[1] = True
    (x,) = rig.play(search := Ladder(*rig.both))
    steps = 200 * 10.0 ** -np.arange(1, 10)
    assert x[:, 0] == pytest.approx(
        np.r_[130 - steps, 130 + steps, 300 - steps, 100 + steps], rel=1e-12
    )
    assert search.sequel(*rig.both) is None


@pytest.mark.parametrize(("place", "scale"), [(130.002, 0.2), (100.02, 2), (299.98, 2)])
def test_a_descent_from_a_rung_begins_at_that_rungs_scale(place, scale):
    rig = Rig(lambda x: 1 if abs(x[0] - place) < 1e-9 else bowl(x)).at([130, 130])
    assert rig.sequel(Ladder(*rig.both)).scale == pytest.approx([scale, 200])


def test_a_ladder_finds_an_axis_that_is_flat_on_one_side_but_not_one_that_ends_at_a_wall():
    rig = Rig(lambda x: max(130 - x[0], (x[0] - 130) / 1e3) + x[1]).at([130, 100])
    rig.findings.precision = Precision(1e-3)
    assert isinstance(rig.sequel(Ladder(*rig.both)), Survey) and rig.findings.flat.tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize("size", [1e-9, 1e9])
@pytest.mark.parametrize(
    ("mixing", "error", "is_additive"),
    [(0, 0, True), (1e-3, 0, False), (1e-4, 1, True), (1, 1e9, False)],
)
def test_a_probe_tells_a_sum_of_terms(mixing, error, is_additive, size):
    rig = Rig(lambda x: size * (bowl(x) + mixing * x.prod())).at([200, 200])
    rig.findings.precision = Precision(error * size)
    rig.sequel(Probe(rig.state.best))
    assert rig.findings.is_additive == is_additive


@pytest.mark.parametrize(
    ("power", "error", "is_kinked"), [(1, 0, True), (2, 0, False), (1, 0.01, False)]
)
def test_a_probe_tells_a_kink_from_a_bowl_a_wall_and_an_error(power, error, is_kinked):
    rig = Rig(lambda x: abs(x[0] - 130) ** power + x[1]).at([130, 100])
    rig.findings.precision = Precision(error)
    rig.sequel(KinkProbe(rig.state))
    assert rig.findings.is_kinked == is_kinked


@pytest.mark.parametrize(
    ("descended", "is_rounded", "in_full", "descends"),
    [
        (FAILED, False, False, True),
        (9e3j, False, False, True),
        (5j, False, False, False),
        (FAILED, False, True, False),
        (5j, True, True, True),
    ],
)
def test_a_descent_follows_a_gauge_if_none_has_been_there_or_it_was_misled(
    descended, is_rounded, in_full, descends
):
    rig = Rig(lambda x: round(bowl(x), 2 if is_rounded else 20)).at([150, 150])
    rig.board.descended = descended
    assert isinstance(rig.sequel(Gauge(*rig.both, in_full)), Descent) == descends
    assert rig.findings.is_gauged and Gauge.is_due(*rig.both) != in_full


def test_a_gauge_is_due_again_when_the_record_has_changed_a_hundredfold():
    rig, due = Rig().at([130, 130]), []
    for rig.findings.gauged in (0.04j, 0.06j, -400j, 600j):
        due.append(Gauge.is_due(*rig.both))
    assert due == [True, False, False, True]


@pytest.mark.parametrize(("stops_itself", "last"), [(True, Corners), (False, type(None))])
def test_each_check_comes_once_at_a_record_and_again_only_after_a_rest(stops_itself, last):
    rig, checks = Rig(bounds=[(-1e6, 1e6)] * 2, first=[1, 1], stops_itself=stops_itself), Checks()
    rig.findings.flat[0] = True
    order = [type(checks.next(*rig.both)) for _ in range(5)]
    assert order == [Survey, Gauge, Profile, last, type(None)]
    rig.state.spent *= 2
    assert checks.next(*rig.both) is None
    rig.at([2, 2]).state.spent = 35
    assert checks.next(*rig.both) is None
    rig.state.spent = 36
    assert isinstance(checks.next(*rig.both), Survey)
    rig.state.best_score = FAILED
    assert checks.next(*rig.both) is None


def test_the_ladder_comes_late_in_a_run_that_stops_by_itself():
    rig, found = Rig(), []
    for rig.state.stops_itself, rig.state.spent in ((False, 9000), (True, 1600), (True, 1601)):
        found.append(isinstance(Checks().before_the_end(*rig.both), Ladder))
    assert found == [False, False, True]
