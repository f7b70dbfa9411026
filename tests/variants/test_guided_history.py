"""What `guided` keeps of its results, when it starts over, and which of them it looks at."""

import numpy as np
import pytest

from pso_adapters.engine.evaluations import Curve
from pso_adapters.engine.ranking import FAILED
from pso_adapters.variants._guided.history import row_keys

from .guiding import NAN, cube, engine_of, parabola, state_after, tell


def test_a_stalled_run_starts_from_nothing_and_later_sees_everything_again(rng):
    x, firsts = rng.uniform(100, 300, (200, 1)), []
    for count in (49, 50, 99, 100):
        history = state_after(x[:count], [1] + [9] * (count - 1)).memory.history
        firsts.append((history.first, history.idle))
    assert firsts == [(0, 48), (50, 0), (50, 48), (0, 0)]
    creeping = np.append([1] * 50, 9 - 1e-3 * np.arange(50))
    assert state_after(x[:100], creeping).restarts == [50, 100]


def test_a_particle_remembers_its_step_and_its_best():
    state = state_after([[110]] * 6 + [[130], [150]], [5] * 6 + [4, 6])
    assert (state.velocity[:2, 0].tolist(), state.pbest[:2, 0].tolist()) == ([20, 40], [130, 110])


def test_the_close_view_has_the_nearest_and_the_latest_and_the_coarse_one_the_best_of_each_cell():
    x = np.linspace(100, 300, 161)[:, None]
    state = state_after(x, np.abs(np.arange(161) - 40.1) - 1e-3 * np.arange(161))
    history = state.memory.history
    history.first = 0
    assert sorted(history.close_rows(state, 161, 40)) == [*range(87), *range(148, 161)]
    assert np.diff(np.sort(history.coarse_rows(state, 161))[6:]) == pytest.approx(10, abs=1)
    state = state_after(x[::20], range(9))
    assert state.memory.history.coarse_rows(state, 9) is None


@pytest.mark.parametrize(("clear", "stopped"), [(3, 3), (4, 16)])
def test_trials_count_as_stopped_once_several_were_ahead_of_all(clear, stopped):
    x, values = parabola(20)
    reports = np.where((np.arange(20) >= 4) & (np.arange(20) < 4 + clear), -1, 1e5 + values)
    curves = np.array(
        [
            Curve({1: report}, is_cut=k >= 4)
            for k, report in enumerate(reports - 1e5 * (np.arange(20) < 4))
        ]
    )
    assert state_after(x, values, curves=curves).memory.history.stopped(20).sum() == stopped


def test_a_pruned_result_is_unchecked_unless_it_has_reported_all_constraints_or_broken_one():
    x, values = parabola(5)
    reported = [[-1, -1], [], [-1], [2], [-1, -3]]
    curves = [Curve({1: 9}, is_cut=k > 0, constraints=one) for k, one in enumerate(reported)]
    history = state_after(x, values, curves=np.array(curves)).memory.history
    assert history.unchecked(np.arange(5)).tolist() == [False, True, True, False, False]
    assert history.scores[0].real.tolist() == [0, 0, 0, 2, 0] and history.notes["excess"][4] == -1


@pytest.mark.parametrize(("count", "is_barred"), [(4, False), (20, True)])
def test_promising_trials_that_are_always_pruned_count_as_stopped(count, is_barred):
    # The whole curves show that a greater `x` starts worse and ends better.
    x = np.append(np.linspace(100, 200, 8), np.linspace(250, 300, count))[:, None]
    curves = [Curve({1: place}, is_cut=place > 200) for place in x[:, 0].tolist()]
    history = state_after(x, -x[:, 0], curves=np.array(curves)).memory.history
    assert history.stopped(len(x)).sum() == is_barred * count


def test_results_keep_their_order_their_unused_axes_and_their_known_costs(rng):
    x, values = rng.uniform(100, 300, (70, 2)), -np.arange(70.0)
    x[::3, 1], costs = NAN, np.resize([2, NAN, 0, 5, NAN], 70)
    history = state_after(x, values, costs=costs).memory.history
    assert np.array_equal(history.x, x, equal_nan=True) and (history.scores == 1j * values).all()
    assert history.costed_rows[:4] == [0, 3, 5, 8] and history.spent == 14 * 7
    assert not history.stopped(70).any() and not history.notes["is_estimate"].any()
    assert not state_after(x, values).memory.history.costed_rows


@pytest.mark.parametrize(
    ("g", "h", "excess"),
    [
        (None, None, [NAN, NAN]),
        ([[-3, -1], [2, -5]], None, [-1, 2]),
        ([[], []], [[0], [-4]], [NAN, 4]),
    ],
)
def test_the_excess_is_the_violation_or_else_minus_the_least_room(g, h, excess):
    g, h = (one and np.array(one, float) for one in (g, h))
    history = state_after([[110], [120]], [1, 2], inequalities=g, equalities=h).memory.history
    assert history.notes["excess"][:2] == pytest.approx(excess, rel=1e-5, nan_ok=True)


def test_a_particle_stays_where_it_is_on_an_axis_that_went_unused():
    state = state_after([[110, 120]] * 6 + [[130, NAN]], [5] * 6 + [4])
    assert (state.position[0].tolist(), state.velocity[0].tolist()) == ([130, 120], [20, 0])
    assert state.score[0] == state.pbest_score[0] == 4j


def test_failures_before_the_first_value_count_for_every_objective_and_no_epoch_ends_after_it():
    engine = tell(engine_of(cube(1)), [[110]] * 54, [NAN] * 54)
    history = engine.state.memory.history
    assert history.first > 0
    tell(engine, [[120]] * 60, [[1, 2]] * 60)
    assert history.scores.T.tolist() == [[FAILED] * 2] * 54 + [[1j, 2j]] * 60
    assert (history.first, history.idle, len(engine.state.restarts)) == (0, 0, 1)


def test_a_particles_best_gives_way_to_any_result_that_it_does_not_dominate():
    state = state_after([[110]] * 6 + [[120]] * 3, [[2, 2]] * 6 + [[3, 1], [3, 2], [1, 1]])
    assert state.pbest[:3, 0].tolist() == [120, 110, 120]


@pytest.mark.parametrize("dimension", [2, 5])
def test_the_patience_grows_with_the_variables_and_an_odd_epoch_forgets_all_bests(dimension):
    count = 42 + 8 * dimension
    state = state_after(np.full((count, dimension), 200), [1] * count)
    assert state.restarts == [count] and (state.pbest_score == FAILED).all()


@pytest.mark.parametrize(
    ("before", "after", "idle"),
    [
        pytest.param(12j, 11.05j, 1, id="under a tenth of the gap"),
        pytest.param(12j, 10.95j, 0, id="over a tenth"),
        pytest.param(1 + 12j, 1 + 11.9j, 0, id="an infeasible value has no gap"),
        pytest.param(2 + 12j, 1 + 99j, 0, id="less violation"),
    ],
)
def test_a_later_epoch_makes_progress_by_catching_up_with_the_best(before, after, idle):
    scores = np.array([1j] + [9j] * 49 + [before, after])
    state = state_after([[200]] * 52, scores.imag, inequalities=scores.real[:, None])
    assert state.memory.history.idle == idle


@pytest.mark.parametrize(("value", "idle"), [(2, 1), (0.99, 0)])
def test_an_even_epoch_must_beat_the_best_of_all(value, idle):
    state = state_after([[200]] * 101, [1] + [9] * 99 + [value])
    assert state.memory.history.idle == idle


def test_an_epoch_has_its_own_best_its_own_view_and_its_own_times_to_fit():
    x = np.linspace(100, 300, 170)[:, None]
    state = state_after(x, np.r_[1, [900] * 49, 800 - 0.9 * np.arange(120) ** 1.3])
    history = state.memory.history
    history.first = 50
    assert (history.best_row(60), history.best_row(170), history.refitted_at) == (59, 169, 162)
    rows = history.close_rows(state, 170, 53)
    assert rows[0] == 53 and sorted(rows) == [*range(50, 137), *range(157, 170)]
    history.notes["was_ahead"][169] = history.notes["is_estimate"][169] = True
    assert history.best_row(170) == 168


def test_the_coarse_view_has_the_best_cells_and_the_latest_of_the_last_400_results():
    cells = np.column_stack(np.divmod(np.arange(200), 16))
    x = np.vstack([[300, 300], np.repeat(100 + 12.5 * cells, 2, axis=0)])
    state = state_after(x, np.arange(401))
    rows = state.memory.history.coarse_rows(state, 401)
    assert rows.tolist() == [*range(1, 100, 2), *range(301, 400, 2)]


@pytest.mark.parametrize(("cells", "is_coarse"), [(1, False), (2, True), (9, True), (10, False)])
def test_there_is_a_coarse_view_if_a_tenth_of_the_results_share_cells(cells, is_coarse):
    state = state_after(100 + 20 * (np.arange(10) % cells)[:, None], range(10))
    assert (state.memory.history.coarse_rows(state, 10) is not None) == is_coarse


def test_cells_are_centred_on_the_best_point_and_an_unused_axis_has_its_own():
    x = [[207, 200], [202, 200], [212, 200], [214, 200], [207, NAN], [207, NAN]]
    state = state_after(x, range(6))
    assert state.memory.history.coarse_rows(state, 6).tolist() == [0, 3, 4]


def test_a_pruned_result_notes_its_share_of_the_steps_and_its_estimate():
    steps = [(4, False), (1, True), (8, True), (0, True)]
    curves = [Curve(dict.fromkeys(range(n), 5.0 + cut), is_cut=cut) for n, cut in steps]
    values = [3, np.inf, np.inf, np.inf]
    history = state_after(parabola(4)[0], values, curves=np.array(curves)).memory.history
    notes = history.notes[:4]
    assert notes["share"].tolist() == [1, 0.25, 1, 1] and notes["deviation"].tolist() == [
        0,
        1,
        0,
        0,
    ]
    assert notes["is_estimate"].tolist() == [False, True, False, False]
    assert history.scores[0, 1] == 4j and not history.unchecked(np.arange(4)).any()


@pytest.mark.parametrize(("evidence", "revised"), [(2, 2), (5, 6), (9, 12), (17, 24), (33, 48)])
def test_old_estimates_are_revised_at_a_fit_once_the_run_has_grown_by_a_third(evidence, revised):
    engine, seen = engine_of(cube(1)), []
    for count in range(1, revised + 1):
        curve = Curve({1: 5.0} if count in (1, evidence) else {}, is_cut=count == 1)
        tell(engine, [[200]], [-count], curves=np.array([curve]))
        seen.append(engine.state.memory.history.notes["is_estimate"][0])
    assert seen.index(True) == revised - 1


@pytest.mark.parametrize(("before", "after", "stopped"), [(0, 8, 0), (0, 9, 9), (9, 8, 0)])
def test_nine_promises_since_the_best_whole_trial_show_that_the_pruner_bars_the_way(
    before, after, stopped
):
    values = np.array([7] + [1] * before + [5] + [1] * after + [6])
    history = state_after([[200]] * len(values), values).memory.history
    history.notes["is_estimate"][: len(values)] = values == 1
    assert history.stopped(len(values)).sum() == stopped


def test_rows_of_small_integers_have_keys_of_their_own():
    rows = np.indices([4] * 5).reshape(5, -1).T
    assert len(np.unique(row_keys(rows).round(9))) == 4**5
