"""Which subset a selector keeps, given the scores of the folds."""

from math import comb, log

import numpy as np
import pytest
from scipy import stats

from pso_adapters.adapters.sklearn import choice


def test_the_choice_pays_a_price():
    scores, sizes = -np.array([[100.0, 300], [np.nan, 0], [90, 350], [150, 350]]), np.r_[9, 5, 5, 1]
    assert choice.standard_error(scores)[0] == 100 and choice.standard_error(scores[:, :1])[0] == 0
    assert [choice.best_at_price(scores, sizes, price) for price in (1, 6, 9)] == [0, 2, 3]


@pytest.mark.parametrize(
    ("gains", "size"),
    [
        ([0.05, -0.06, 0.05], 9),  # better on average, but not surely
        ([0.03, 0.01, 0.02], 3),
        ([-0.001] * 3, 3),  # a loss that is negligible
        ([-0.01] * 3, 9),
        ([1, np.nan, 1], 9),
    ],
)
def test_fewer_columns_need_evidence(gains, size):
    scores = np.array([0.9, -7, 0.8]) + np.array([[0] * 3, gains, [-0.5] * 3])
    assert [9, 3, 1][choice._as_good(scores, np.array([9, 3, 1]))] == size


def test_the_best_cut_of_a_ranking_is_found_between_the_first_sizes():
    def score(masks):
        return masks[..., :6].sum(axis=2) - 0.1 * masks.sum(axis=2)

    places = np.tile([np.arange(16)[::-1], np.arange(16)], (3, 1, 1))
    assert choice.best_cut(places, np.array([16, 12, 8, 4, 2, 1]), score) == (1, 6)


@pytest.mark.parametrize(("shift", "lead", "row"), [(1, 0.015, 0), (1, 0.04, 7), (9, 0.04, 0)])
def test_a_searched_subset_must_lead_by_more_the_more_it_differs(shift, lead, row, rng):
    scores = 0.01 * rng.normal(size=(40, 5))
    scores += np.where(np.arange(40) == 7, lead, 0)[:, None] - scores.mean(axis=1, keepdims=True)
    assert choice.beyond_chance(scores, [np.arange(20), *[np.arange(20) + shift] * 39], 100) == row


def test_the_standard_error_is_scipys(rng):
    scores = rng.normal(size=(2, 3, 5))
    assert choice.standard_error(scores) == pytest.approx(stats.sem(scores, axis=-1))


def test_at_an_equal_price_the_smaller_subset_wins_and_an_infinite_score_never():
    scores = np.array([[3.0, 3], [2, 2], [np.inf, 9]])
    assert choice.best_at_price(scores, np.array([4, 2, 1]), 0.5) == 1


@pytest.mark.parametrize(
    ("rows", "best"),
    [
        ({3: [1.16 - 0.1, 1.16 + 0.1], 9: [1, 1]}, 0),
        ({3: [1.14 - 0.1, 1.14 + 0.1], 9: [1, 1]}, 1),
        ({3: [2, 9], 9: [0, 10]}, 1),  # the error is that of the gains
        ({1: [5, 5], 9: [7, 7], 3: [6.991] * 2}, 2),
        ({1: [5, 5], 9: [7, 7], 3: [6.989] * 2}, 1),
        ({1: [np.nan, 1, 1], 9: [np.nan, 2, 2], 3: [np.nan, 2, 2]}, 2),
        ({1: [np.nan, 1], 9: [2, 2], 3: [1, 1]}, 1),
        ({9: [np.nan, 1], 3: [1, np.nan]}, 0),
        ({9: [np.nan] * 2, 3: [np.nan] * 2}, 0),
    ],
)
def test_a_gain_counts_beyond_one_and_a_half_errors_and_a_loss_beyond_half_a_percent(rows, best):
    assert choice._as_good(np.array([*rows.values()], float), np.array([*rows])) == best


def test_of_two_cuts_of_one_size_that_are_as_good_the_better_is_taken():
    scores = np.array([[1.0], [0.997], [0.999], [0], [-9]])
    assert choice._as_good(scores, np.array([9, 3, 3, 1, 1])) == 2
    assert choice._as_good(scores - [[0], [0.01], [0.01], [0], [0]], np.array([9, 3, 3, 1, 1])) == 0


@pytest.mark.parametrize(
    ("sizes", "best", "finer"),
    [
        ([60, 40, 20], 60, [45, 50, 55]),
        ([60, 30, 10], 30, [15, 20, 25]),
        ([3, 2, 1], 2, []),
        ([55, *range(10, 0, -1)], 55, [15, 20, 25, 30, 35, 40, 45, 50]),
    ],
)
def test_finer_sizes_are_spread_evenly_below_the_best(sizes, best, finer):
    def score(masks):
        tried.extend(masks[:, 0].sum(axis=1))
        return 1.0 * (masks.sum(axis=2) == best)

    tried = []
    assert choice.best_cut(np.tile(np.arange(60), (2, 1, 1)), np.array(sizes), score) == (0, best)
    assert tried == sizes + finer


@pytest.mark.parametrize("factor", [0.98, 1.02])
@pytest.mark.parametrize(
    ("other", "n", "log_ways"),
    [
        ([0, 1, 2, 3, 7, 8, 9], 20, log(comb(6, 2) * comb(14, 3))),
        ([0, 1, 2], 20, log(comb(6, 3)) - 1.4),  # dropping is cheaper than adding
        (range(7), 7, 1),  # and adding is never free
    ],
)
def test_the_lead_that_is_needed_grows_with_the_ways_to_differ_as_much(other, n, log_ways, factor):
    needed = 1.4 * 0.1 * (2 * log_ways) ** 0.5
    # Errors of 0.1, beside folds that differ for all alike, after a subset that has failed.
    scores = np.array([[np.nan, 0], [0.1, -0.1], [-0.1, 0.1]]) + np.array([3, 8])
    scores[2] += factor * needed
    subsets = [np.arange(1), np.arange(6), np.array(other)]
    assert choice.beyond_chance(scores, subsets, n) == (2 if factor > 1 else 1)


@pytest.mark.parametrize(("n", "row"), [(4, 1), (5, 0)])
def test_one_of_a_few_columns_is_dropped_on_a_tie(n, row):
    scores = np.array([[1.0, -1], [-1, 1]])
    assert choice.beyond_chance(scores, [np.arange(n), np.arange(n - 1)], n) == row


@pytest.mark.parametrize(
    ("count", "calm", "row"), [(20, 8, 1), (20, 7, 0), (60, 12, 1), (60, 11, 0)]
)
def test_the_noise_is_that_of_the_best_fifth_and_at_least_of_eight(count, calm, row):
    scores = np.zeros((count, 2))
    scores[1] += 0.01
    scores[calm:] = [9, -11]
    assert choice.beyond_chance(scores, [np.arange(3), *[np.arange(4)] * (count - 1)], 9) == row
