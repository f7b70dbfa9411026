"""When a constraint counts as met, and what a table of its values shows."""

import numpy as np
import pytest

from pso_adapters.engine import ranking
from pso_adapters.engine.feasibility import Feasibility, Rules
from pso_adapters.engine.relations import contradicting, opposite_columns, rounding_only

A, B, C = np.random.default_rng(0).uniform(1, 2, (3, 20))
YES, NO = np.array([True]), np.array([False])


def tell(feasibility, values, g, h=()):
    """Columns `g` and `h`. Each point is its own value."""
    values = np.array(values, float)
    g, h = (np.reshape(block, (-1, len(values))).T.astype(float) for block in (g, h))
    score = feasibility.scores(values, g, h)
    feasibility.note(values[:, None], score, np.hstack([g, h]), int(score.argmin()))
    return score


def learned_from(g, h=()):
    """Its sample is all results but the last."""
    feasibility = Feasibility(1, learns=True)
    g, h = (np.reshape(block, (-1, len(A) + 1)) for block in (g, h))
    tell(feasibility, A, g[:, :-1], h[:, :-1])
    tell(feasibility, [1], g[:, -1], h[:, -1])
    return feasibility


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("g", "h", "has_sliver"),
    [
        pytest.param([*A, 0], [], True, id="no room"),
        pytest.param([*A, -1e-3], [], True, id="little room"),
        pytest.param([*np.round(9 * A), 0], [], True, id="whole numbers"),
        pytest.param([[*-B, -1], [*A, 0]], [], True, id="beside a loose one"),
        pytest.param([*A, -3e-3], [], False, id="room"),
        pytest.param([0, *A], [], False, id="met by a random point"),
        pytest.param([*A * np.inf, -1], [], False, id="of no known size"),
        pytest.param([], [*A, 0], False, id="an equality"),
        pytest.param([[*A, 0], [*-A, 0]], [], False, id="a pair"),
        pytest.param([[*-A, 0], [*A, 0]], [], False, id="a pair, turned"),
    ],
)
def test_a_sliver_is_an_inequality_that_is_hard_to_meet_and_never_has_room(g, h, has_sliver, unit):
    assert learned_from(unit * np.array(g), unit * np.array(h)).has_sliver == has_sliver


@pytest.mark.parametrize(
    ("before", "value", "size", "error", "change", "is_best", "after"),
    [
        pytest.param(1e-6, 0, 1e-4, 0, 1e-4, False, 1e-10, id="small terms"),
        pytest.param(1e-6, 0, 0.2, 0, 1, True, 1e-6, id="nearly right"),
        pytest.param(1e-6, 0, 1e-30, 0, 10, True, 1e-12, id="vanishing terms"),
        pytest.param(1e-6, 0, 0, 0, 10, True, 1e-6, id="no terms"),
        pytest.param(1e-6, 1e-4, 1e-3, 0, 1, True, 1e-6, id="far off"),
        pytest.param(1e-6, 0, 1e-4, 1e-9, 1e-4, True, 4e-9, id="few digits"),
        pytest.param(1e-6, 0, 1e-4, 1e-9, 1e-7, True, 1e-10, id="a jump is no error"),
        pytest.param(1e-12, 0, 50, 0, 1, True, 1e-6, id="too tight at a better point"),
        pytest.param(1e-12, 0, 50, 0, 1, False, 1e-12, id="too tight at a worse point"),
        pytest.param(1e-7, 0, 50, 0, 1, True, 1e-7, id="a little tight"),
        pytest.param(1e-6, 3e-4, 50, 1e-4, 1, True, 4e-4, id="beyond the digits"),
        pytest.param(1e-6, 3e-4, 50, 1e-4, 1, False, 1e-6, id="beyond them at a worse point"),
        pytest.param(1e-6, 5e-4, 50, 1e-4, 1, True, 1e-6, id="beyond the error"),
        pytest.param(1e-6, 0, 50, 1e-4, 1, True, 1e-6, id="met despite the digits"),
    ],
)
def test_a_descent_revises_a_tolerance_unless_it_was_given(
    before, value, size, error, change, is_best, after
):
    measured = np.array([[-value], [size], [error], [change]])
    for is_open, right in ((YES, after), (NO, before)):
        rules = Rules(np.array([before]), YES, NO, is_open)
        assert rules.revised(*measured, is_best) == pytest.approx(right, rel=1e-6, abs=0)


def test_the_first_results_set_a_tolerance_and_find_two_inequalities_that_are_one_equality():
    feasibility = Feasibility(1, learns=True)
    assert feasibility.typical(np.arange(2)).tolist() == [1, 1]
    tell(feasibility, A[:3], [B[:3], -2 * B[:3], C[:3]], [1e-3 * A[:3], 0 * A[:3]])
    assert not feasibility.has_changed
    tell(feasibility, A[3:9], [B[3:9], -2 * B[3:9], C[3:9]], [1e-3 * A[3:9], 0 * A[3:9]])
    size = 1e-3 * np.median(A[:9])
    assert feasibility.rules.tolerance == pytest.approx(
        [1e-6, 0, 0, 1e-5 * size, 1e-6], rel=1e-6, abs=0
    )
    assert feasibility.has_changed and feasibility.typical(np.array([3, 4])) == pytest.approx(
        [size, 1]
    )
    assert feasibility.rules.is_open.tolist() == [True, False, False, True, True]
    assert feasibility.judge(np.ones(1), np.array([[-9e-7, 18e-7, 0, 0, 0]])) == 1j


def test_a_tolerance_that_is_given_holds_for_every_row():
    feasibility = Feasibility(1, learns=True)
    feasibility.given = np.array(0.5)
    score = tell(feasibility, A, [B - 1.5, 9 * (1.5 - B)], [0 * A - 0.4])
    assert score.real == pytest.approx(np.maximum(9 * (1.5 - B) - 0.5, 0))
    assert not feasibility.rules.is_open.any()


def test_rules_wait_for_a_result_that_has_not_failed():
    feasibility = Feasibility(1)
    assert tell(feasibility, [np.nan], [[np.nan]]) == ranking.FAILED and feasibility.rules is None
    assert tell(feasibility, [3], [[-1], [2]]) == 2 + 3j and feasibility.widths == (2, 0)
    assert tell(feasibility, [3], [[4]]) == 4 + 3j


def test_rows_that_a_guard_kept_the_objective_from_returning_are_no_failure():
    feasibility = Feasibility(1)
    feasibility.has_late_rows = True
    score = tell(feasibility, [np.inf, np.inf, 5], [[2, -1, 2], [np.nan] * 3])
    assert score.tolist() == [complex(2, np.inf), ranking.FAILED, ranking.FAILED]


def test_tolerances_are_tightened_three_times_at_most_and_widened_freely():
    feasibility = Feasibility(1)
    tell(feasibility, [3], [], [[0]])
    feasibility.revise(np.array([1e-6]))
    assert not feasibility.has_changed
    for tolerance in (1e-5, 1e-7, 1e-8, 1e-9, 1e-10):
        feasibility.revise(np.array([tolerance]))
    assert feasibility.rules.tolerance == 1e-9 and feasibility.revisions == 3


@pytest.mark.parametrize("crowd", [1, 2500])
def test_the_best_point_is_found_again_when_a_tolerance_changes(crowd):
    feasibility = Feasibility(1)
    values, h = [0, np.nan, 1, 2, 3, 4], [0, 0, 1e-4, 1e-7, -1e-9, 1e-12]
    tell(feasibility, values, [[1, -1, -1, -1, -1, -1]], [h])
    tell(feasibility, np.full(crowd, 9), [np.zeros(crowd)], [np.full(crowd, 1e-3)])
    assert sum(map(len, feasibility._contenders)) == (5 if crowd == 1 else 4)
    for tolerance, best in ((1e-8, 3), (1e-3, 1)):
        feasibility.revise(np.array([0, tolerance]))
        x, score = feasibility.best_again(np.array([9.0]), 9.0)
        assert (
            x == best and score == best * 1j and feasibility.at_best.tolist() == [-1, h[best + 1]]
        )


def test_of_many_results_those_are_kept_that_are_nearer_than_all_of_lower_value():
    feasibility = Feasibility(1)
    feasibility.scores(np.ones(1), np.zeros((1, 0)), np.zeros((1, 2)))
    feasibility.revise(np.array([1e-6, 1e-3]))
    tell(feasibility, np.arange(2002), [], [[1e-5] + [0] * 2001, [0] + [5e-3] * 2001])
    assert feasibility._contenders[0][:, 0].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("count", "is_met", "found"), [(89, False, None), (90, False, [1, 3]), (90, True, None)]
)
def test_equalities_that_contradict_each_other_are_named_after_enough_results(count, is_met, found):
    feasibility, (a, b) = Feasibility(1), np.random.default_rng(0).random((2, count))
    for part in np.split(np.arange(count), [40]):
        h = np.array([a, b, 1 - a])[:, part] * (not is_met)
        tell(feasibility, a[part], [-b[part]], h)
    assert found == (
        None if feasibility.contradiction is None else feasibility.contradiction.tolist()
    )


def test_opposite_columns_vary_and_are_negative_multiples():
    flat, g = np.maximum(A - 1.9, 0), np.transpose([A, B, -1e9 * A, 3 * B, 1e-6 - B, C, -C])
    g[3] = np.nan
    assert opposite_columns(np.column_stack([g, flat, -flat])).tolist() == [[0, 2], [5, 6]]
    assert not len(opposite_columns(g[2:4]))


def test_what_a_cancellation_leaves_is_told_from_a_small_quantity():
    assert rounding_only(np.transpose([(A + B) - A - B, 1e-16 * A])).tolist() == [True, False]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_contradiction_is_a_sum_that_is_constant_beyond_the_tolerances(unit):
    def named(*columns, tolerance=1e-3, rows=20):
        h = unit * np.transpose(columns)[:rows]
        found = contradicting(h, np.full(len(columns), tolerance * unit))
        return None if found is None else found.tolist()

    assert named(A, 0 * A + 1, C, 1e3 * B, A + B - 1) == [0, 3, 4]
    assert named(A, A - 1, rows=12) == [0, 1] and named(A, A - 1, rows=11) is None
    assert named(A, 2 * A) is named(A, A - 1e-3) is named(A, A - 1 + 0.01 * B) is None
    assert named(1 + 1e-9 * A, 1 + 1e-9 * B) is None


@pytest.mark.parametrize(
    ("span", "change", "after"),
    [
        pytest.param(1e-3, 1, 1e-9, id="by the span"),
        pytest.param(1e-9, 1, 1e-10, id="a ten-thousandth at most"),
        pytest.param(1e-9, 1e4, 1e-9, id="no finer than rounding"),
    ],
)
def test_terms_that_are_mostly_an_offset_do_not_loosen_a_tolerance(span, change, after):
    rules, measured = Rules(np.array([1e-6]), YES, NO, YES), np.array([[0], [50], [0], [change]])
    assert rules.revised(*measured, True, span) == pytest.approx(after, rel=1e-6, abs=0)


def test_an_equality_is_broken_on_both_sides_and_an_inequality_on_one():
    rules = Rules(np.ones(2), np.array([False, True]), *[np.zeros(2, bool)] * 2)
    assert rules.excess(np.array([[-3, -3], [3, 3]])).tolist() == [[-4, 2], [2, 2]]


def test_nothing_is_learned_unasked_or_from_results_that_are_no_sample():
    for learns, is_sampling in ((False, True), (True, False)):
        feasibility = Feasibility(1, learns) if learns else Feasibility(1)
        feasibility.is_sampling = is_sampling
        tell(feasibility, A, [], [1e-3 * A])
        assert feasibility.rules.tolerance == 1e-6 and not feasibility.has_changed
    feasibility.measure(np.ones((20, 2)))
    assert not feasibility.has_changed


def test_a_sample_is_a_revision_if_it_comes_late_and_tightens_any_tolerance():
    for size, is_sampling, revisions in ((1, False, 0), (1e-3, True, 0), (1e-3, False, 1)):
        feasibility = Feasibility(1, learns=True)
        feasibility.is_sampling = is_sampling
        tell(feasibility, A[:1], [], [size * A[:1], A[:1]])
        feasibility.measure(np.column_stack([size * A, A]))
        assert (feasibility.revisions, feasibility.has_changed) == (revisions, size < 1)


@pytest.mark.parametrize(("count", "is_pair"), [(15, False), (16, True)])
def test_a_pair_is_dissolved_by_any_of_the_first_sixteen_results(count, is_pair):
    feasibility = Feasibility(1, learns=True)
    tell(feasibility, A[:count], [B[:count], -B[:count]])
    assert feasibility.rules.is_twin.tolist() == [False, True]
    tell(feasibility, [1], [[1], [1]])
    assert feasibility.rules.is_twin.tolist() == [False, is_pair]


def test_a_row_of_rounding_errors_has_no_size_and_failures_count_as_large():
    feasibility, small = Feasibility(1, learns=True), np.where(np.arange(20) < 9, np.nan, 1e-3 * A)
    tell(feasibility, A, [], [2.0**-50 * np.arange(20), small])
    assert feasibility.typical(np.arange(2)).tolist() == [1, np.nanmax(small)]


def test_a_revision_ends_the_learning_and_is_noticed_once():
    feasibility = Feasibility(1, learns=True)
    feasibility.revise(np.ones(2))
    tell(feasibility, [3], [], [[0], [0]])
    feasibility.revise(np.array([1e-6, 1e-9]))
    tell(feasibility, A, [], [1e-9 * A, 1e-9 * A])
    assert feasibility.rules.tolerance.tolist() == [1e-6, 1e-9]
    assert feasibility.has_changed and feasibility.revisions == 1
    feasibility.best_again(np.ones(1), 3)
    assert not feasibility.has_changed


def test_with_no_contender_the_best_point_is_judged_again_if_its_rows_are_known():
    feasibility, x = Feasibility(1), np.array([7.0])
    feasibility.scores(np.ones(1), np.ones((1, 1)), None)
    assert feasibility.best_again(x, 3) == (7, ranking.FAILED)
    tell(feasibility, [3, 4], [[2, 5]])
    assert feasibility.best_again(x, 3) == (7, 2 + 3j) and not feasibility._contenders


def test_a_given_tolerance_keeps_no_contenders_but_a_twin_does_not_exclude_one():
    for given, count in ((np.array(0.1), 0), (None, 20)):
        feasibility = Feasibility(1, learns=True)
        feasibility.given = given
        tell(feasibility, A, [B - 1.5, 1.5 - B, -C])
        assert sum(map(len, feasibility._contenders)) == count


def test_missing_rows_are_a_failure_unless_the_objective_returns_some():
    assert tell(Feasibility(1), [np.inf], [[2], [np.nan]]) == ranking.FAILED
    assert Feasibility(1).scores(np.ones(1), None, None) == 1j


def test_a_contradiction_can_be_asked_for_early_unless_one_result_met_all_equalities():
    for scale, found in ((1, [0, 1]), (np.arange(20) > 0, None)):
        feasibility = Feasibility(1)
        tell(feasibility, A, [], [scale * A, scale * (A - 1)])
        assert (feasibility._unmet is None) == (found is None)
        assert np.array_equal(feasibility.find_contradiction(), found)
        assert feasibility._unmet is None


def test_a_contradiction_is_looked_for_among_the_results_since_the_equalities_were_known():
    feasibility = Feasibility(1, learns=True)
    for part in (slice(2), slice(2, 20)):
        tell(feasibility, A[part], [A[part], -A[part]], [A[part] - 1])
    assert feasibility.find_contradiction().tolist() == [0, 2]
