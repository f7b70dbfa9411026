"""Which branch of a conditional space is due, and the moves within it."""

import numpy as np
import pytest

from pso_adapters.engine.box import Imposed
from pso_adapters.variants._guided import branches
from pso_adapters.variants._guided.branches import Branch, BranchAcquisition, challenger

from ..helpers import box_of
from .guiding import BRANCHED, LEADING, NAN, branched, spy, state_after


@pytest.mark.parametrize("unit", [1e-6, 1e3])
@pytest.mark.parametrize(
    ("second", "pending", "is_due"),
    [
        pytest.param([50, 60], 0, True, id="too few to judge"),
        pytest.param([50, 51, 52], 0, False, id="far behind"),
        pytest.param([2, 30, 9, 20, 15, 12], 0, True, id="uneven"),
        pytest.param([2, 30, 9, 20, 15, 12], 12, False, id="already under way"),
        pytest.param([2, 2.1, 2.2, 2.3, 2.4, 2.5, 2.6, 2.7], 0, False, id="even"),
    ],
)
def test_a_trailing_branch_is_due_while_it_may_still_gain_most(second, pending, is_due, unit):
    state = branched(unit * np.array(LEADING), unit * np.array(second))
    branch = challenger(state, np.tile([1, 1, NAN, 1], (pending, 1)))
    assert (branch is not None) == is_due
    if is_due:
        assert branch.axes.tolist() == [True, True, False, True]
        assert state.memory.history.x[branch.rows, 0].tolist() == [1] * len(second)


def test_a_branchs_moves_stay_in_it_and_some_borrow_the_bests_shared_values(rng):
    state = branched(LEADING, [50, 60])
    x = BranchAcquisition(state, challenger(state, np.empty((0, 4)))).moves(0, 2000, rng)
    assert len(x) == 2000 and (x[:, 0] == 1).all()
    assert (x[:, 1] == 8).mean() == pytest.approx(0.3, abs=0.05)
    assert 0.11 < (x[:, 3] > 5).mean() < 0.26


@pytest.mark.parametrize(
    ("values", "tried", "n_own", "best", "typical", "hope"),
    [
        pytest.param([10, 14], 0, 0, 0, 0, 4, id="twice its spread"),
        pytest.param([10, 14], 3, 0, 0, 0, 10 - 6 / np.e, id="fading"),
        pytest.param([10, 14, 12, 12], 18, 2, 0, 0, 10 - 5 / np.e**2, id="slower with parameters"),
        pytest.param([10] * 8 + [99] * 8, 0, 0, 0, 0, 10, id="only the first results spread"),
        pytest.param([10] * 8, 0, 0, 0, 3, 7, id="a share of what tuning has gained"),
        pytest.param([10] * 3, 0, 2, 6, 0, 2, id="a trial per parameter"),
        pytest.param([10] * 4, 0, 2, 6, 0, 10, id="one more"),
    ],
)
def test_how_low_a_branch_may_get(values, tried, n_own, best, typical, hope):
    assert branches._hope(np.array(values), tried, n_own, best, typical) == pytest.approx(hope)


def test_a_branch_is_judged_by_its_sound_values_but_all_its_trials_count(monkeypatch):
    state = branched([1, 2, 3, 4, 5], [7, NAN, -1e200, -5, -6, 8])
    history, calls = state.memory.history, spy(monkeypatch, branches, "_hope")
    history.scores[0, 7] += 1
    history.notes["was_ahead"][9] = True
    challenger(state, np.array([[1, 1, NAN, 1], [1, 1, NAN, 2], [0, 1, 1, NAN]]))
    judged = sorted((values.tolist(), *rest) for values, *rest in calls)
    assert judged == [([101, 102, 103, 104, 105], 6, 1, 101, 5), ([107, 108], 8, 1, 101, 5)]


def test_no_branch_is_due_before_three_values_or_while_only_one_has_any():
    pending = np.empty((0, 4))
    assert challenger(branched([1], [2, NAN]), pending) is None
    assert challenger(branched([1, 1], [9]), pending).rows.tolist() == [1]
    assert challenger(branched([1, 2, 3], [NAN] * 3), pending) is None
    assert challenger(state_after(np.ones((4, 4)), range(4), BRANCHED), pending) is None


def test_an_epoch_judges_the_branches_by_its_own_results():
    state = branched([50, 0, 1, 2], [-9, 50, 60])
    state.memory.history.first = 2
    assert challenger(state, np.empty((0, 4))).rows.tolist() == [3, 5]


@pytest.mark.parametrize(
    ("count", "results", "is_due"),
    [(6, 6, True), (7, 13, False), (7, 14, True), (16, 32, True), (17, 34, False)],
)
def test_many_branches_with_few_results_are_left_to_one_model(count, results, is_due):
    conditions = {1 + k: (0, k) for k in range(count)}
    box = box_of([0] * (count + 1), [count] * (count + 1), conditions=conditions)
    switch = np.arange(results) % count
    x = box.as_evaluated(np.tile(switch[:, None], count + 1))
    state = state_after(x, 100.0 * (switch == 2) + (switch > 0), box)
    branch = challenger(state, x[:0])
    assert (branch is not None) == is_due and (not is_due or branch.rows[0] == 2)


def test_parameters_that_were_used_before_an_edit_are_no_branch():
    x = [[0, NAN, 1, NAN], [0, 1, 1, NAN], [0, 2, 2, NAN], [1, 1, NAN, 1]]
    state = state_after(x, [900, 1, 1, 50], BRANCHED)
    assert challenger(state, np.empty((0, 4))).rows.tolist() == [3]


def test_a_branchs_model_has_its_best_hundred_results_however_bad_they_are():
    x = [[k % 2, k / 30, *np.roll([1, NAN], k)] for k in range(220)]
    state = state_after(x, [-k + 1e9 * (k % 2) for k in range(220)], BRANCHED)
    within = BranchAcquisition(state, Branch(np.arange(4) != 2, np.arange(1, 220, 2)))
    assert within._rows.tolist() == [*range(21, 220, 2)] and not within._models[0].doubted.any()


def test_a_category_that_has_not_varied_in_a_branch_may_if_it_is_no_switch(rng):
    box = box_of(
        [0] * 4,
        [1, 3, 3, 9],
        integer=np.arange(4) < 3,
        categories=[0, 1, 2],
        conditions={3: (0, 1)},
    )
    x = [[0, 3, 3, NAN], [1, 0, 0, 1], [1, 0, 1, 5], [1, 0, 0, 9]]
    state = state_after(x, range(4), box)
    x = BranchAcquisition(state, Branch(np.ones(4, bool), np.arange(1, 4))).moves(1, 2000, rng)
    constant, varied = (x[:, 1:3] == 3).mean(axis=0)
    assert len(x) == 2000 and 0.03 < constant < 0.2 and 0.3 < varied < 0.5


@pytest.mark.parametrize(("threshold", "is_reached"), [(4, True), (99, False)])
def test_moves_that_miss_a_branch_behind_a_threshold_are_dropped_unless_all_do(
    threshold, is_reached, rng
):
    def blank(x):
        x[x[:, 0] < threshold, 1] = NAN

    state = state_after([[1, NAN], [5, 1], [7, 5], [8, 9]], range(4), box_of([0, 0], [9, 9]))
    with state.box.imposing(Imposed({}, blank)):
        x = BranchAcquisition(state, Branch(np.ones(2, bool), np.arange(1, 4))).moves(1, 200, rng)
    assert (x[:, 0].min() >= 4, len(x) < 200) == (is_reached, is_reached)
