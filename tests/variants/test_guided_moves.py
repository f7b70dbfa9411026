"""The moves that `guided` considers."""

from types import SimpleNamespace

import numpy as np
import pytest

from pso_adapters.engine.box import Box
from pso_adapters.variants._guided import moves

from ..helpers import box_of
from .guiding import NAN, cube, state_after


def test_a_third_of_the_moves_take_half_of_a_mates_coordinates(rng):
    is_taken = moves.crossed(np.zeros((2000, 20)), np.ones((3, 20)), rng) == 1
    assert [is_taken.any(axis=1).mean(), is_taken.mean()] == pytest.approx([1 / 3, 1 / 6], abs=0.03)


def test_a_far_point_lies_in_the_widest_gap_and_the_bounds_are_no_gap(rng):
    state = state_after([[110], [150], [250], [290]], range(4))
    assert np.median([abs(moves.far_from_all(state, 1, rng) - 200) for _ in range(30)]) < 10
    assert np.median(
        [abs(moves.far_from_all(state, 1, rng, [[200]]) - 200) for _ in range(30)]
    ) == pytest.approx(25, abs=4)


def test_moves_step_back_from_a_bound_on_which_every_result_has_failed(rng):
    state = state_after(
        [[100, 100], [300, 300], [200, 100], [210, 200], [220, 200]], [NAN, 1e9, 1, 2, 3]
    )
    x = moves.off_failing_bounds(state, np.repeat([[100.0, 100], [300, 200]], 500, axis=0), rng)
    assert x[:, 1].tolist() == [100] * 500 + [200] * 500
    for gaps in (x[:500, 0] - 100, 300 - x[500:, 0]):
        assert np.quantile(np.log10(gaps / 200), [0, 1]) == pytest.approx([-4, -0.5], abs=0.1)


def mixed_state():
    """Six floats, an integer and a category."""
    box = Box(
        np.array([100.0] * 6 + [0, 0]), np.array([300.0] * 6 + [4, 9]), np.arange(8) > 5, None, [7]
    )
    return state_after([[200] * 6 + [2, 0]], [1], box)


def test_a_mutant_changes_a_few_coordinates_by_steps_of_many_sizes(rng):
    state = mixed_state()
    parents = np.tile(state.best, (4000, 1))
    steps = moves._mutants(state, parents, parents + 7, rng) - parents
    assert steps.any(axis=1).all() and np.count_nonzero(steps, axis=1).mean() == pytest.approx(
        2.3, abs=0.15
    )
    sizes = np.log10(np.abs(steps[:, :6][steps[:, :6] != 0]))
    assert np.quantile(sizes, [0.25, 0.75]) == pytest.approx([0.55, 1.45], abs=0.1)
    assert np.abs(steps[:, 6][steps[:, 6] != 0]).min() > 0.5 and set(steps[:, 7]) == {0, 7}


def test_a_flight_heads_for_the_particles_best_and_the_leader(rng):
    state = mixed_state()
    state.velocity[0], state.pbest[0] = (
        [20] + [0] * 7,
        state.best + np.array([0, 20, 0, 0, 0, 0, 0, 3]),
    )
    leaders = np.tile(state.best + np.array([0, 0, 20, 0, 0, 0, 0, 8]), (4000, 1))
    steps = moves._flights(state, 0, leaders, rng) - state.best
    assert steps.mean(axis=0) == pytest.approx([7, 10, 15, 0, 0, 0, 0, 6], abs=0.6)


def test_differential_steps_follow_the_shape_of_the_elite(rng):
    state = mixed_state()
    elite = state.best + np.outer([-10, 10] * 4, [1, 1, 0, 0, 0, 0, 0, 0]) + np.eye(8)[7] * 5
    steps = (
        moves._differential_steps(state, np.tile(state.best, (4000, 1)), elite, rng) - state.best
    )
    assert steps.std(axis=0)[:3] == pytest.approx([11.6, 11.6, 0], rel=0.1)
    assert np.corrcoef(steps[:, :2].T)[0, 1] == pytest.approx(0.92, abs=0.02)
    assert steps[:, 7].mean() == pytest.approx(0.3 * 5, abs=0.15)


def test_recombined_moves_favour_the_best_and_keep_its_categories(rng):
    state = mixed_state()
    steps = (
        moves.recombined(state, state.best + np.outer([0, 1], np.eye(8)[7]), 4000, rng) - state.best
    )
    assert steps[:, 7].mean() == pytest.approx(0.7 * (1 - 0.5 ** (1 / 3)) + 0.3 / 2, abs=0.02)
    moved = steps[:, :6][steps[:, :6] != 0]
    assert len(moved) / 24_000 == pytest.approx(0.4, abs=0.02) and moved.std() == pytest.approx(
        27, abs=2
    )
    small = moves.small_steps(state, state.best, 4000, rng, 0.02) - state.best
    assert small.std(axis=0) == pytest.approx([4] * 6 + [0, 0], rel=0.05)


def test_a_far_point_is_drawn_where_it_is_cheap(rng):
    state = state_after([[190], [210]], [1, 2], costs=np.array([1, 2.0]))
    assert np.median([moves.far_from_all(state, 1, rng) for _ in range(40)]) < 120


def test_each_kind_of_move_has_its_share_and_its_leaders(rng, monkeypatch):
    monkeypatch.setattr(moves, "_flights", lambda state, particle, x, rng: x + particle)
    monkeypatch.setattr(moves, "_mutants", lambda state, x, *_: x + 2)
    monkeypatch.setattr(moves, "_differential_steps", lambda state, x, *_: x + 999)
    state, elite = state_after([[200]], [1]), np.array([[110.0], [120], [130]])
    x = moves.draw_moves(state, 1, elite, 20_000, rng, lambda u: 1 + u)
    shares = [(x == place).mean() for place in (121, 122, 300)]
    assert shares == pytest.approx([0.2, 0.55, 0.2], abs=0.02)
    assert np.ptp(x[~np.isin(x, (121, 122, 300))]) > 190


def test_far_points_keep_away_from_pending_ones_and_each_other_but_not_from_earlier_epochs(rng):
    state = state_after([[250], [100]], [1, 2])
    state.memory.history.first = 1
    state.visited.hold(0, np.array([200.0]))
    pairs = [np.sort(moves.far_from_all(state, 2, rng)[:, 0]) for _ in range(30)]
    assert np.median(pairs, axis=0) == pytest.approx([150, 250], abs=8)


def test_every_other_category_is_equally_far(rng):
    box = box_of([0], [4], integer=True, categories=[0])
    state = state_after([[0]], [1], box)
    counts = np.bincount([int(moves.far_from_all(state, 1, rng)[0, 0]) for _ in range(120)])
    assert counts[0] == 0 and counts[1:].min() > 10


def test_a_far_point_minds_only_the_axes_that_results_have_used(rng):
    state = state_after([[100, NAN, 200], [100, NAN, NAN]], [1, 2])
    x = np.vstack([moves.far_from_all(state, 1, rng) for _ in range(60)])
    gaps = np.median(np.abs(x - 200), axis=0)
    assert gaps[0] < 25 < gaps[1] < 75 and gaps[2] > 50


def test_half_the_cost_makes_up_for_half_the_distance(rng, monkeypatch):
    # Crowding alone leads to 200. Costs that rise like the distance, or faster, do not.
    def median_gap(power):
        costs = SimpleNamespace(logarithms=lambda x: power * np.log(100 - np.abs(x[:, 0] - 200)))
        monkeypatch.setattr(moves, "costs_of", lambda state: costs)
        state = state_after([[100]] * 9, range(9))
        return np.median([abs(moves.far_from_all(state, 1, rng) - 200) for _ in range(30)])

    assert median_gap(0.5) < 20 and median_gap(1.5) > 80


def test_moves_stay_on_a_bound_where_nothing_has_failed_or_that_is_a_level(rng):
    box, x = cube(2, integer=[False, True]), np.array([[100.0, 100], [300, 99.5]])
    for values in ([1, 2, 3], [NAN, 2, 3]):
        state = state_after([[150, 99.5], [200, 200], [250, 250]], values, box)
        assert (moves.off_failing_bounds(state, x.copy(), rng) == x).all()


def test_steps_go_both_ways_alike_and_a_flight_is_drawn_anew_for_each_axis(rng):
    state = mixed_state()
    state.velocity[0], state.pbest[0] = 0, state.best
    parents = np.tile(state.best, (4000, 1))
    steps = moves._mutants(state, parents, parents, rng) - parents
    assert (steps[:, :7] > 0).sum() / np.count_nonzero(steps[:, :7]) == pytest.approx(0.5, abs=0.03)
    steps = moves._flights(state, 0, parents + 20, rng) - parents
    assert abs(np.corrcoef(steps[:, :2].T)[0, 1]) < 0.1
