"""The search space as the engine sees it, and the rule that compares results."""

import numpy as np
import pytest

from pso_adapters.engine import ranking
from pso_adapters.engine.design import DESIGNS, unit_design

from ..helpers import box_of

INF = np.inf


def test_each_integer_has_an_equal_share_and_a_fixed_variable_none():
    box = box_of([3, 7, 10], [5, 7, 20], integer=[True, False, False])
    assert [box.lower.tolist(), box.width.tolist()] == [[2.5, 10], [3, 10]]
    x = box.expand(box.snap(box.from_unit(np.array([[0, 0], [0.33, 0.5], [0.34, 1], [1, 1]]))))
    assert x.tolist() == [[3, 7, 10], [3, 7, 15], [4, 7, 20], [5, 7, 20]]
    assert [box.level_count(axis) for axis in (0, 1)] == [3, INF] and box.levels(0).tolist() == [
        3,
        4,
        5,
    ]


def test_an_open_axis_widens_around_its_start_to_take_in_the_best_point():
    box = box_of([-INF, 90, 0], [INF, INF, 500], ([100] * 3, [120] * 3))
    assert box.is_open.tolist() == [True, True, False] and box.near_lower.tolist() == [100, 100, 0]
    box.follow(np.array([119, 101, 400]))
    assert box.width.tolist() == [20, 20, 500]
    box.follow(np.array([80, 160, 400]))
    assert box.width.tolist() == [120, 200, 500]
    assert [box.start_lower.tolist(), box.start_upper.tolist()] == [[50, 90, 100], [170, 210, 120]]


def test_a_narrowed_axis_is_open_until_it_has_grown_back_to_its_walls():
    box = box_of([100, 100], [300, 300])
    box.narrow(np.array([1]), np.array([200, 110]), np.array([20]))
    assert (box.width.tolist(), box.start_upper[1], box.is_open[1]) == ([200, 30], 130, True)
    box.follow(np.array([200, 135]))
    assert box.start_upper[1] == 155
    box.follow(np.array([200, 290]))
    assert (box.width[1], box.start_lower[1], box.start_upper[1]) == (200, 100, 300)


def test_distances_are_in_widths_with_a_half_between_categories_and_one_to_an_unused_axis():
    box = box_of([100, 0, 0], [300, 9, 9], categories=[1])
    x = np.array([[150, 4, 3], [250, 7, 3], [np.nan, 4, 3]])
    assert box.squared_distances(x, np.array([130, 4, np.nan])) == pytest.approx([0.01, 0.61, 1])


@pytest.mark.parametrize("name", [name for name in DESIGNS if name != "random"])
def test_a_design_covers_each_axis_evenly(name):
    x = unit_design(name, 64, 3, np.random.default_rng(0))
    assert np.abs(np.sort(x, axis=0).T - np.linspace(0, 1, 64)).max() < 0.04


@pytest.mark.parametrize(
    ("score", "other", "improves"),
    [(-10j, -7.9j, True), (-10j, -8.1j, False), (8.9 + 9j, 10 + 1j, True), (9.1, 10 + 9j, False)],
)
def test_a_gain_must_pass_both_tolerances_and_the_violation_comes_first(score, other, improves):
    assert ranking.improves(score, other, 0.1, 1) == improves
