"""The orders of the features from which a search starts."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.ensemble import ExtraTreesRegressor

from pso_adapters.adapters.sklearn import rankings
from pso_adapters.adapters.sklearn.rankings import Rankings, _greedy, _numbers, _targets

X = np.random.default_rng(0).normal(size=(60, 6))
UNROUTED = {"fit": {}, "score": {}, "split": {}}


def ranked(table, y, is_classifier=False, **routed):
    routed = UNROUTED | routed
    return Rankings(table, y, is_classifier, routed)(np.arange(table.shape[0]), 0)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, pd.DataFrame])
def test_three_rankings_in_any_units_and_the_greedy_one_passes_over_a_repeat(convert):
    table = np.column_stack([X[:, :5], X[:, 1] + 0.2 * X[:, 5]]) * [1, 1e-9, 1e9, 1, 1e3, 1]
    table[:, 3] += 9
    forest, greedy, alone = ranked(convert(table), 1e6 + 4 * X[:, 1] + 2 * X[:, 3] + X[:, 0])
    assert set(forest[:3]) == {1, 5, 3} == set(alone[:3])
    assert greedy[:3].tolist() == [1, 3, 0] and sorted(greedy) == list(range(6))


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("rows", [300, 6000])
@pytest.mark.parametrize(("owner", "other_rows"), [("score", 0), ("fit", 1e-5)])
def test_the_rankings_see_the_weights(convert, rows, owner, other_rows, rng):
    table, counts = rng.normal(size=(rows, 8)), np.arange(rows) % 5 == 0
    y, weights = np.where(counts, table[:, 2], 10 * table[:, 5]), np.where(counts, 1, other_rows)
    assert set(ranked(convert(table), y)[:, 0]) == {5}
    assert set(ranked(convert(table), y, **{owner: {"sample_weight": 1e-9 * weights}})[:, 0]) == {2}


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_with_groups_three_more_rankings_look_within_them(convert, rng):
    groups, table = np.arange(200) // 40, rng.normal(size=(200, 8))
    table[:, :7] = rng.normal(size=(5, 7))[groups]
    y = 9 * rng.normal(size=5)[groups] + table[:, 7]
    best = ranked(convert(table), y, split={"groups": np.array(list("abcde"))[groups]})[:, 0]
    assert (best == 7).tolist() == [False] * 3 + [True] * 3


def test_every_target_counts_in_any_units_and_correlation_sees_through_a_transform(rng):
    table = rng.normal(size=(200, 30))
    for best in ranked(table, table[:, [4, 9, 17]] * [1, 1e6, 1e-6])[:, :3]:
        assert set(best) == {4, 9, 17}
    labels = np.where(table[:, [4, 9]] > 0, "yes", "no")
    assert set(ranked(table, labels, True)[:, :2].ravel()) == {4, 9}
    assert set(ranked(table, np.exp(9 * table[:, :3].sum(axis=1)))[2, :3]) == {0, 1, 2}


def test_targets_are_numbers_or_the_classes_by_their_size():
    rows = np.arange(4)
    assert _targets([10, 10, 30, 30], rows, False).ravel().tolist() == [0, 0, 1, 1]
    assert _targets(list("bcba"), rows, True).argmax(axis=1).tolist() == [0, 2, 0, 1]
    for y in (None, list("bcba"), [1, 1, 1, 1], [1, 2, 3, np.inf]):
        assert not _targets(y, rows, False).any()


def test_text_becomes_codes_and_a_gap_the_mean():
    table = pd.DataFrame({"a": [10, np.nan, 50], "b": list("xyx")})
    assert pytest.approx(np.array([[-1, 0, 1], [-0.5, 1, -0.5]])) == _numbers(table, np.arange(3)).T


@pytest.mark.parametrize(("n", "counts"), [(50, [40]), (500, [2, 3])])
def test_among_more_features_than_rows_a_greedy_fit_stops_at_chance(n, counts, rng):
    columns = rng.normal(size=(60, n))
    targets = 2 * columns[:, [7]] + columns[:, [3]] + 0.3 * X[:, :1] ** 2
    chosen = _greedy(columns - columns.mean(axis=0), targets - targets.mean())
    assert chosen[:2] == [7, 3] and len(chosen) in counts


@pytest.fixture
def sample_of(monkeypatch):
    """The targets, weights and trees that the rankings get. A target is its row's number."""

    def sample_of(table, rows=None, **routed):
        seen = []
        monkeypatch.setattr(rankings, "_ranked", lambda *given: seen.extend(given) or [0])
        Rankings(table, np.arange(table.shape[0]), False, UNROUTED | routed)(rows, 0)
        return seen[1].ravel(), seen[2], seen[4]

    return sample_of


@pytest.mark.parametrize(
    ("table", "count"),
    [
        (np.ones((2000, 1)), 2000),
        (np.ones((2001, 1)), 2000),
        (np.ones((300, 20)), 150),
        (np.ones((300, 50)), 100),
        (sparse.csr_matrix(np.ones((300, 50))), 300),
    ],
)
def test_a_long_or_wide_dense_table_is_sampled(table, count, sample_of, monkeypatch):
    monkeypatch.setattr(rankings, "_NUMBERS", 3000)
    assert sample_of(table)[1] == pytest.approx(np.ones(count))


@pytest.mark.parametrize("count", [2500, 20_000])
def test_heavy_rows_are_drawn_more_often_and_keep_their_share_of_the_weight(count, sample_of):
    given = np.where(np.arange(count) < 0.2 * count, 4.0, 1)
    places, weights, _ = sample_of(np.ones((count, 1)), fit={"sample_weight": given})
    assert np.mean(places < 0.2) > 0.23
    assert np.mean(weights * (places < 0.2)) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("routed", "weights"),
    [
        ({"fit": {"sample_weight": [0, 1, 3]}}, [0.5, 1.5]),
        ({"fit": {"sample_weight": [0, 5e307, 1.5e308]}}, [0.5, 1.5]),
        ({"fit": {"sample_weight": [0, 0, 0]}}, [1, 1, 1]),
        ({"fit": {"sample_weight": [0, 1, 3]}, "score": {"my_weights": [3, 2, 1]}}, [1.5, 1, 0.5]),
        ({"fit": {"offset": [0, 1, 3], "class_weight": [1, 2]}}, [1, 1, 1]),
    ],
)
def test_the_scores_weights_come_before_the_fits_and_rows_of_none_go(routed, weights, sample_of):
    assert sample_of(np.ones((3, 1)), **routed)[1] == pytest.approx(weights)


def test_a_fold_is_ranked_from_its_own_rows_by_a_smaller_forest(sample_of):
    places, _, trees = sample_of(X, np.array([10, 20, 50]))
    assert places == pytest.approx([0, 0.25, 1]) and trees < sample_of(X)[2]


@pytest.fixture
def forest_of(monkeypatch):
    """The forest of one tree behind `_ranked`, what it was fitted to, and the rankings."""

    def forest_of(table, targets, weights=None, groups=None):
        seen, count = [], len(targets)

        def spy(forest, *data, sample_weight):
            seen.extend([forest, *data, sample_weight])
            return fit(forest, *data, sample_weight=sample_weight)

        monkeypatch.setattr(ExtraTreesRegressor, "fit", spy)
        weights = np.ones(count) if weights is None else weights / weights.mean()
        groups = np.zeros(count, int) if groups is None else groups
        orders = rankings._ranked(table, targets, weights, groups, 1, np.random.default_rng(0))
        return seen, orders

    fit = ExtraTreesRegressor.fit
    return forest_of


def test_the_forest_sees_differences_within_groups_and_targets_of_one_size(forest_of, rng):
    groups, targets = np.arange(60) % 3, np.column_stack([X[:, :2] * [1, 1e-6], np.ones(60)])
    (_, table, targets, weights), _ = forest_of(X + 5, targets, rng.uniform(1, 9, 60), groups)
    for rows in (groups == 0, groups == 2):
        assert weights[rows] @ np.hstack([table, targets])[rows] == pytest.approx(np.zeros(8))
    assert np.average(targets**2, 0, weights) == pytest.approx([1, 1])


@pytest.mark.parametrize(("split", "tried"), [(50_000, 12), (480, 8), (60, 6)])
def test_a_split_tries_a_third_of_the_features_or_if_costly_down_to_their_root(
    split, tried, forest_of, monkeypatch
):
    monkeypatch.setattr(rankings, "_SPLIT", split)
    (forest, *_), _ = forest_of(np.tile(X, 6), X[:, :1])
    assert forest.max_features == tried


@pytest.mark.parametrize("convert", [np.asarray, sparse.csc_matrix])
def test_a_weight_counts_as_so_many_copies_of_its_row(convert, forest_of, rng):
    table, copies = rng.normal(2, size=(40, 12)), rng.integers(1, 9, 40)
    classes = 1.0 * (rng.random((40, 2)) < [0.5, 0.2])
    weighted = forest_of(convert(table), classes, 1.0 * copies)[1]
    repeated = forest_of(table.repeat(copies, axis=0), classes.repeat(copies, axis=0))[1]
    assert weighted[1:].tolist() == repeated[1:].tolist()


def test_the_greedy_fit_takes_the_best_of_the_others_and_correlation_orders_the_rest(
    forest_of, monkeypatch, rng
):
    monkeypatch.setattr(rankings, "_POOL", 3 * 60)
    table = rng.normal(size=(60, 30))
    forest, greedy, alone = forest_of(table, table[:, [20]] + X[:, :1] ** 2)[1].tolist()
    pool = {*forest[:3], *alone[:3]}
    assert set(greedy[: len(pool)]) == pool
    assert greedy[len(pool) :] == [column for column in alone if column not in pool]


def test_without_a_target_there_are_three_random_orders():
    orders = ranked(np.tile(X, 3), None)
    assert (np.sort(orders) == range(18)).all() and len(np.unique(orders, axis=0)) == 3


@pytest.mark.parametrize("convert", [np.asarray, sparse.csc_matrix])
def test_a_column_alone_explains_its_squared_correlations(convert, rng):
    weights = rng.permutation(np.linspace(0.1, 1.9, 60))
    targets = X[:, :2] - np.average(X[:, :2], 0, weights)
    targets /= np.sqrt(np.average(targets**2, 0, weights))
    table = X @ rng.normal(size=(6, 4)) + 3
    covariance = np.cov(table.T, targets.T, aweights=weights)
    squares = covariance**2 / np.outer(*[covariance.diagonal()] * 2)
    found = rankings._explained_alone(convert(np.c_[table, np.ones(60)]), targets, weights)
    assert found == pytest.approx([*squares[:4, 4:].sum(axis=1), 0], abs=1e-9)


def test_each_greedy_step_leaves_about_the_least_squares_that_any_column_could(rng):
    columns = (rng.normal(size=(30, 8)) + rng.normal(size=(30, 1))) * np.logspace(-3, 3, 8)
    targets = rng.normal(size=(30, 2))
    chosen = _greedy(columns, targets)
    assert sorted(chosen) == list(range(8))
    for k in range(1, 8):
        before, *after = (
            np.linalg.lstsq(columns[:, chosen[:k] + more], targets, rcond=None)[1].sum()
            for more in [[], *([one] for one in chosen[k:])]
        )
        assert before - after[0] > 0.9 * (before - min(after))


@pytest.mark.parametrize(("difference", "second"), [(0.03, 2), (0.3, 1)])
def test_the_small_difference_between_twin_columns_is_not_trusted(difference, second):
    columns = np.array([[1, 1, 0], [0, -difference, 0], [0, 0, 1]])
    assert _greedy(columns, np.array([[9], [1], [0.5]]))[:2] == [0, second]


@pytest.mark.parametrize("outputs", [1, 4])
@pytest.mark.parametrize(
    ("factor", "n", "goes_on"), [(0.9, 99, False), (1.1, 99, True), (0.9, 50, True)]
)
def test_chance_explains_twice_the_log_of_the_columns_per_row(outputs, factor, n, goes_on):
    share = factor * 2 * np.log(n) / 50 / outputs**0.5
    target = np.r_[9, share**0.5, np.full(48, ((1 - share) / 48) ** 0.5)]
    chosen = _greedy(np.eye(50, n), 3 * np.tile(target[:, None], outputs))
    assert chosen[:2] == [0, 1][: 1 + goes_on]
    assert _greedy(np.eye(50, n), np.ones((50, outputs)))[:1] == [0]


def test_two_classes_are_one_target_and_of_many_only_the_largest_count():
    assert _targets(list("abb"), np.arange(3), True).tolist() == [[0], [1], [1]]
    many = _targets([*range(70), 69], np.arange(71), True)
    assert many.shape == (71, 50) and many[:, 0].nonzero()[0].tolist() == [69, 70]
    found = _targets(sparse.coo_matrix([[9, 9], [2, 8], [4, 0], [3, 2]]), np.arange(1, 4), False)
    assert found.tolist() == [[0, 1], [1, 0], [0.5, 0.25]]


def test_columns_are_scaled_by_their_largest_finite_entry():
    table = np.array([[9, 9, 9], [-4, np.inf, np.nan], [2, 5, np.nan], [np.nan, -np.inf, np.nan]])
    found = _numbers(sparse.coo_matrix(table), np.arange(1, 4)).toarray()
    assert found.T.tolist() == [[-1, 0.5, 0], [0, 1, 0], [0, 0, 0]]
    for form in (table, table.astype(object)):
        assert _numbers(form, np.arange(1, 4)).T.tolist() == [[-1, 1, 0], [0, 0, 0], [0, 0, 0]]
    assert _numbers(np.array([["b"], ["a"], ["c"]]), np.arange(3)).T.tolist() == [[0, -1, 1]]
