"""The results that `guided` learns from, its leaders, and the merit that it gives a move."""

import numpy as np
import pytest

from pso_adapters.engine.ranking import FAILED
from pso_adapters.variants._guided import acquisition, front_acquisition, moves
from pso_adapters.variants._guided.acquisition import Acquisition, pending_points
from pso_adapters.variants._guided.costs import costs_of
from pso_adapters.variants._guided.front_acquisition import FrontAcquisition

from .guiding import NAN, cube, engine_of, parabola, slope_with_a_pit, spy, state_after, tell


def test_a_merit_is_the_lower_bound_raised_by_crowding_and_by_the_risk_of_failure():
    x, values = parabola(12)
    found = Acquisition(state_after(x, np.where(x[:, 0] > 260, NAN, values)), False)
    (model,), tried, chosen = (
        found._models,
        np.array([[180.0], [250], [290]]),
        np.array([[181.0]]),
    )
    means, deviations, crowding = model.predict(tried, chosen)
    bound, risk = means - 2 * deviations + 0.3 * crowding**4, model.risk(tried)
    assert crowding[0] > 0.3 and 0.1 < risk[1] < 0.9
    assert found.merit(tried, chosen, 2) == pytest.approx((1 - risk**2) * bound + risk**2)


@pytest.mark.parametrize(("limit", "best"), [(220, 220), (330, 300)])
def test_under_a_constraint_the_merit_is_best_at_its_edge_or_nearest_to_it(limit, best):
    x, values = parabola(9)
    state = state_after(x, values, inequalities=limit - x)
    tried = np.linspace(101, 299, 100)[:, None]
    merits = Acquisition(state, False).merit(tried, x[:0], 1)
    assert tried[merits.argmin()] == pytest.approx(best, abs=3 if limit < 300 else 15)


@pytest.mark.parametrize(("count", "fitted"), [(7, 7), (11, 8), (39, 36), (47, 32)])
def test_the_model_is_fitted_again_less_often_as_results_grow(count, fitted):
    state = state_after(*parabola(count))
    first, second = (Acquisition(state, False)._latest_fits() for _ in range(2))
    assert first is second and state.memory.fits[False][0] == (0, fitted)


def test_a_result_that_runs_away_on_a_bound_is_left_out_and_the_bound_with_it(rng):
    state = state_after([[150], [200], [250], [300], [100]], [5, 3, 4, 4.5, 30])
    assert Acquisition(state, False)._models[0].doubted.tolist() == [False] * 4 + [True]
    low, high = moves.off_failing_bounds(state, np.array([[100.0], [300]]), rng)
    assert 100 < low < high == 300


def test_the_latest_32_pending_points_count_unless_nothing_is_known_of_them():
    state = state_after([[200, 200]], [1])
    for ticket in range(40):
        state.visited.hold(ticket, np.array([NAN if ticket == 39 else ticket, NAN]))
    assert pending_points(state)[:, 0].tolist() == [*range(8, 39)]


@pytest.mark.parametrize(("count", "size"), [(3, 2), (11, 5), (30, 7)])
def test_the_elite_is_the_better_half_within_limits_and_its_best_leads_most(
    count, size, rng, monkeypatch
):
    x, calls = parabola(count)[0], spy(monkeypatch, acquisition, "draw_moves")
    Acquisition(state_after(x, -x[:, 0]), False).moves(0, 5, rng)
    ((_, _, elite, _, _, leader_at),) = calls
    assert (elite == x[::-1][:size]).all()
    assert leader_at(np.array([0, 0.5, 1])) / min(size, 5) == pytest.approx([0, 1 / 8, 1])


def test_an_unused_axis_of_a_leader_takes_the_best_known_value_or_else_a_random_one(rng):
    x = [[110, NAN, NAN], [120, 150, NAN], [130, 250, NAN], [140, 260, NAN]]
    elite = Acquisition(state_after(x, range(4)), False).elite(rng)
    assert elite[:, :2].tolist() == [[110, 150], [120, 150]]
    assert 100 < elite[:, 2].min() < elite[:, 2].max() < 300


def test_a_stopped_result_does_not_lead_where_stops_mark_a_region(rng):
    x, values = parabola(12)
    state = state_after(x, values)
    state.memory.history.notes["was_ahead"][:5] = True
    assert Acquisition(state, False).elite(rng)[0] == x[5]


def test_a_result_too_good_to_be_true_is_a_lead_and_no_leader(rng):
    x, values = parabola(15)
    assert Acquisition(state_after(x, values), False).lead(rng) is None
    state, pit = slope_with_a_pit()
    found = Acquisition(state, False)
    assert (found.lead(rng) == pit).all() and (found.elite(rng, with_doubted=True)[0] == pit).all()
    assert found.elite(rng)[0].tolist() == [110, 110]


def test_a_move_is_charged_for_its_cost():
    x, values = parabola(8)
    free, dear = (state_after(x, values, costs=costs) for costs in (None, np.exp(x[:, 0] / 50)))
    without, charged = (Acquisition(one, False).merit(x + 3, x[:0], 1) for one in (free, dear))
    assert charged - without == pytest.approx(costs_of(dear).charges(x + 3))


def test_under_a_constraint_a_merit_is_the_promised_gain_times_the_chance():
    x, values = parabola(9)
    found = Acquisition(state_after(x, values, inequalities=220 - x), False)
    model, tried = found._models[0], np.array([[210.0], [221], [299]])
    gains = model.losses.y[model.x[:, 0] == 225] - model.predict(tried, x[:0])[0]
    assert gains[1] > 0 > gains[2]
    assert found.merit(tried, x[:0], 0) == pytest.approx(
        -np.log([*gains[:2], 1e-6]) - model.log_feasible(tried)
    )


def test_the_overall_view_thins_a_cluster_and_the_close_one_keeps_it():
    x = np.r_[np.linspace(200, 201, 10), 110, 290][:, None]
    state = state_after(x, x[:, 0])
    assert len(Acquisition(state, False)._rows) == 12
    assert sorted(Acquisition(state, True)._rows) == [0, 10, 11]
    assert len(Acquisition(state_after(*parabola(6)), True)._rows) == 6


def test_kernels_are_fitted_anew_at_the_next_set_count():
    x, values = parabola(12)
    engine = tell(engine_of(cube(1)), x[:8], values[:8])
    before = Acquisition(engine.state, False)._latest_fits()
    assert Acquisition(tell(engine, x[8:11], values[8:11]).state, False)._latest_fits() is before
    assert Acquisition(tell(engine, x[11:], values[11:]).state, False)._latest_fits() is not before


def two_parabolas(count):
    """The front lies from 170 to 230."""
    x = parabola(count)[0]
    return x, (x - [170, 230]) ** 2


def test_a_result_that_diverged_in_one_objective_has_failed_in_both():
    x, values = two_parabolas(15)
    values[13] = -1, 1e99
    found = FrontAcquisition(state_after(x, values))
    assert [np.flatnonzero(one.score == FAILED).tolist() for one in found._samples] == [[13]] * 2
    assert found._front.points.shape == (5, 2) and not found._believed[13]


def test_the_front_is_of_feasible_results_that_every_model_believes():
    x, values = two_parabolas(20)
    values[16, 0] = -1e4
    found = FrontAcquisition(state_after(x, values, inequalities=120 - x))
    assert np.flatnonzero(~found._believed).tolist() == [0, 1, 16]


def test_the_front_and_the_next_ranks_lead_and_the_front_alone_is_crossed(rng, monkeypatch):
    drawn, crossed = (spy(monkeypatch, front_acquisition, one) for one in ("draw_moves", "crossed"))
    for count in (11, 41):
        FrontAcquisition(state_after(*two_parabolas(count))).moves(0, 5, rng)
    (*_, few, _, _, leader_at), (*_, many, _, _, _) = drawn
    assert set(few[:, 0]) == {160, 180, 200, 220, 240} and leader_at(0.25) == 5 / 8
    assert set(crossed[0][1][:, 0]) == {180, 200, 220}
    assert sorted(many[:, 0]) == [*range(170, 231, 5)]


@pytest.mark.parametrize(("chosen", "pending"), [([], []), ([[200]], []), ([], [[200]])])
def test_the_best_move_fills_the_gap_in_the_front_unless_one_is_under_way(chosen, pending):
    x = np.array([100.0, 130, 155, 170, 175, 225, 230, 245, 270, 300])[:, None]
    state = state_after(x, (x - [170, 230]) ** 2)
    for point in pending:
        state.visited.hold(0, np.array(point, float))
    tried = np.array([[120.0], [186], [200], [280]])
    merits = FrontAcquisition(state).merit(tried, np.reshape(chosen, (-1, 1)), 0)
    assert merits.argmin() == (1 if chosen or pending else 2)


@pytest.mark.parametrize(("limit", "best"), [(205, 210), (330, 290)])
def test_a_front_is_sought_where_a_constraint_holds_or_nearest_to_that(limit, best, rng):
    x, values = two_parabolas(11)
    found = FrontAcquisition(state_after(x, values, inequalities=limit - x))
    tried = np.array([[110.0], [190], [210], [290]])
    assert tried[found.merit(tried, x[:0], 0).argmin()] == best
    assert found.moves(0, 7, rng).shape == (7, 1)


def test_with_no_sound_result_the_bounds_are_summed():
    x, values = two_parabolas(6)
    found = FrontAcquisition(state_after(x, values + np.array([0, np.inf])))
    bounds = [found._bound(model, x + 1, x[:0], 1)[0] for model in found._models]
    assert found._front is None and found.merit(x + 1, x[:0], 1) == pytest.approx(sum(bounds))


@pytest.mark.parametrize(("limit", "centres"), [(100, range(42, 79)), (400, [120])])
def test_after_100_results_the_models_look_around_a_point_of_the_front(limit, centres):
    x, values = two_parabolas(121)
    found = FrontAcquisition(state_after(x, values, inequalities=limit - x))
    assert len(found._rows) == 100 and found._rows[0] in centres
    assert found._view(100)[0].tolist() == [*range(100)]
