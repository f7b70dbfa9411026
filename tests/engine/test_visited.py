"""Which configurations are taken, and how an untaken one is found."""

from itertools import product

import numpy as np
import pytest

from pso_adapters.engine.box import Imposed
from pso_adapters.engine.visited import Covers, Visited, keys_of

from ..helpers import box_of

NAN = np.nan
# The last axis is used where the first is 1.
BRANCHED = {"lower": [0, 0], "upper": [2, 2], "integer": True, "conditions": {1: (0, 1)}}
CONFIGURATIONS = [[0, NAN], [2, NAN], [1, 0], [1, 1], [1, 2]]


def visited_of(points, lower, upper, **more):
    visited = Visited(box_of(lower, upper, **more))
    visited.add(np.array(points, float).reshape(-1, len(lower)))
    return visited


def drop_the_last(x):
    x[:, -1] = NAN


@pytest.mark.parametrize(("dimension", "length"), [(2, 16), (124, 992), (125, 64)])
def test_equal_points_have_one_key_which_is_a_hash_if_they_are_long(dimension, length):
    x = np.zeros((5, dimension))
    x[1:, -1] = -0.0, NAN, -NAN, 1e-300
    keys = keys_of(x)
    assert [*map(keys.index, keys)] == [0, 0, 2, 2, 4] and {*map(len, keys)} == {length}


def test_a_point_is_taken_while_any_ticket_holds_it():
    visited, x = visited_of([[3]], [0], [9]), np.arange(4.0)[:, None]
    for ticket, row in ((0, 0), (1, 1), (2, 1), (0, 2), (3, 3)):
        visited.hold(ticket, x[row])
    assert np.ravel(visited.latest_pending(3)).tolist() == [1, 2, 3]
    for ticket in (1, 3, 99):
        visited.release(ticket)
    assert [*map(visited.is_taken, x)] == [False, True, True, True]
    assert visited.is_fresh(x).tolist() == [True, False, False, False]
    assert not visited.is_fresh(x, besides=keys_of(x[:1])).any()


def test_a_guess_at_unused_axes_makes_no_taken_point_fresh_and_is_no_knowledge():
    visited, x = (
        visited_of([[1, NAN], [2, 2]], [0, 0], [9, 9]),
        np.array([[1.0, 5], [2, 2], [3, 3]]),
    )
    assert visited.is_fresh(x).tolist() == [True, False, True]
    with visited._box.imposing(Imposed({}, drop_the_last)):
        assert visited.is_fresh(x).tolist() == [False, False, True]
        assert visited.axes_used_by(x[0]).all()


def test_an_axis_is_unused_by_a_condition_or_within_a_cover():
    visited = visited_of([], **BRANCHED)
    assert visited.axes_used_by(np.array([0.0, 1])).tolist() == [True, False]
    assert visited.axes_used_by(np.array([1.0, 1])).all()
    visited.covers.put(0, np.array([1, NAN]), np.zeros(2))
    assert visited.axes_used_by(np.array([1.0, 1])).tolist() == [True, False]
    assert visited.is_fresh(np.array([[1.0, 1], [0, 1]])).tolist() == [False, True]


def test_a_cover_reaches_as_far_as_its_slack_until_its_name_is_used_again():
    covers = Covers(box_of([0] * 3, [99] * 3))
    for name in range(20):
        covers.put(name, np.array([name, 5, NAN]), np.array([0, 1, 0]))
    covers.put(3, np.array([50, 5, 5]), np.array([1, 0, 0]))
    x = np.array(
        [[0, 4, 9], [19, 6, 0], [49, 5, 5], [7, 3.9, 0], [7, 6.1, 0], [3, 5, 5], [50, 5, 6]]
    )
    assert len(covers) == 20 and covers.hold(x).tolist() == [True] * 3 + [False] * 4
    assert [covers.open_axes(point)[2] for point in x] == [True] * 2 + [False] * 5


def test_covers_are_looked_up_by_their_three_exact_axes_with_most_levels():
    covers = Covers(box_of([0] * 6, [1, 2, 3, 4, 5, 6], integer=True))
    covers.put(0, np.array([1, 1, 1, 1, NAN, 1]), np.eye(6)[3])
    assert [*covers._index] == [(5, 2, 1)]


@pytest.mark.parametrize("missing", range(5))
def test_a_conditional_space_is_exhausted_by_its_last_configuration(missing, rng):
    visited = visited_of(np.delete(CONFIGURATIONS, missing, axis=0), **BRANCHED)
    assert not visited.is_exhausted()
    x = visited._box.as_evaluated(visited.nearest_fresh(np.zeros(2), rng)[None])
    assert np.array_equal(x[0], CONFIGURATIONS[missing], equal_nan=True)
    visited.add(x)
    assert visited.is_exhausted() and visited.is_exhausted()
    assert visited.nearest_fresh(x, rng) is x


def test_a_space_that_is_exhausted_under_a_pin_is_not_without_it():
    visited = visited_of([[0, 0], [0, 1], [5, 0], [5, 1]], [0, 0], [1, 1], integer=True)
    with visited._box.imposing(Imposed({0: 0})):
        assert visited.is_exhausted()
    assert not visited.is_exhausted()


def test_a_continuous_axis_is_exhausted_only_by_covers():
    visited = visited_of([[0, 0], [1, 0]], [0, 0], [1, 1], integer=[True, False])
    for name in (0, 1):
        assert not visited.is_exhausted()
        visited.covers.put(name, np.array([name, NAN]), np.zeros(2))
    assert visited.is_exhausted()


def test_every_configuration_is_listed_once_unless_there_are_too_many(rng):
    visited = visited_of([], **BRANCHED)
    listed = visited._box.as_evaluated(visited._every_point(np.zeros(2), rng, 5))
    assert sorted(keys_of(listed)) == sorted(keys_of(np.array(CONFIGURATIONS)))
    assert visited._every_point(np.zeros(2), rng, 4) is None
    with visited._box.imposing(Imposed({0: 0})):
        assert len(visited._every_point(np.zeros(2), rng, 5)) == 3


def test_a_fresh_point_differs_a_little_in_about_one_variable(rng):
    x = np.array([500.0, 500, 5, 0])
    box = {"integer": [False, False, True, True], "categories": [3]}
    visited = visited_of(x, [0] * 4, [1000, 1000, 9, 9], **box)
    steps = np.array([visited.nearest_fresh(x, rng) for _ in range(300)]) - x
    assert steps.any(axis=1).all() and 1 < np.count_nonzero(steps, axis=1).mean() < 1.7
    floats, integers = steps[:, :2][steps[:, :2] != 0], steps[:, 2]
    assert floats.std() == pytest.approx(20, rel=0.2) and 0.1 < (integers != 0).mean() < 0.4
    assert np.abs(integers).max() < 6 and len(set(steps[:, 3])) > 8


def test_the_search_for_a_fresh_point_widens_up_to_the_whole_box(rng):
    visited, x = visited_of([], [0], [100]), np.zeros(1)
    visited.covers.put(0, x, np.array([9]))
    assert np.median([visited.nearest_fresh(x, rng) for _ in range(30)]) < 20
    visited.covers.put(0, x, np.array([99.5]))
    assert all(visited.nearest_fresh(x, rng) > 99.5 for _ in range(5))
    visited.covers.put(0, x, np.array([100]))
    assert visited.nearest_fresh(x, rng) is x


def test_the_one_point_that_is_left_of_a_large_grid_is_found(rng):
    points = np.array([*product(range(8), repeat=4)], float)
    visited = visited_of(np.delete(points, 3000, axis=0), [0] * 4, [7] * 4, integer=True)
    assert (visited.nearest_fresh(points[0], rng) == points[3000]).all()
