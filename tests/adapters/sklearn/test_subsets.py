"""Where a search for features starts, how it moves, and what steers it."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.utils.parallel import Parallel

from pso_adapters.adapters.sklearn.rankings import _greedy, _numbers, _targets, rankings
from pso_adapters.adapters.sklearn.subset_fits import SubsetFits
from pso_adapters.adapters.sklearn.subsets import Subsets, chosen_row, columns_of, standard_error
from pso_adapters.engine.ranking import FAILED
from pso_adapters.variants._switches import Switches, _lower_bounds, with_count

X = np.random.default_rng(0).normal(size=(60, 6))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, pd.DataFrame])
def test_three_rankings_in_any_units_and_the_greedy_one_passes_over_a_repeat(
    convert, rng, monkeypatch
):
    monkeypatch.setattr("pso_adapters.adapters.sklearn.rankings._TREES", 10)  # for speed
    table = np.column_stack([X[:, :5], X[:, 1] + 0.2 * X[:, 5]]) * [1, 1e-9, 1e9, 1, 1e3, 1]
    table[:, 3] += 9
    forest, greedy, alone = rankings(
        convert(table), 1e6 + 4 * X[:, 1] + 2 * X[:, 3] + X[:, 0], False, rng
    )
    assert set(forest[:3]) == {1, 5, 3} and alone[:3].tolist() == [1, 5, 3]
    assert greedy[:3].tolist() == [1, 3, 0] and sorted(greedy) == list(range(6))


def test_targets_are_centred_numbers_or_the_classes_by_their_size():
    rows = np.arange(4)
    assert _targets([10, 10, 30, 30], rows, False).ravel().tolist() == [-1, -1, 1, 1]
    assert (_targets(list("bcba"), rows, True) > 0).argmax(axis=1).tolist() == [0, 2, 0, 1]
    for y in (None, list("bcba"), [1, 1, 1, 1], [1, 2, 3, np.inf]):
        assert _targets(y, rows, False) is None


def test_text_becomes_codes_and_a_gap_the_mean():
    table = pd.DataFrame({"a": [10, np.nan, 50], "b": list("xyx")})
    assert pytest.approx(np.array([[-1, 0, 1], [-0.5, 1, -0.5]])) == _numbers(table, np.arange(3)).T


@pytest.mark.parametrize(("n", "counts"), [(50, [40]), (500, [2, 3])])
def test_among_more_features_than_rows_a_greedy_fit_stops_at_chance(n, counts, rng):
    columns = rng.normal(size=(60, n))
    targets = _targets(2 * columns[:, 7] + columns[:, 3] + 0.3 * X[:, 0] ** 2, np.arange(60), False)
    chosen = _greedy(columns, targets)
    assert chosen[:2] == [7, 3] and len(chosen) in counts


@pytest.mark.parametrize(
    ("n_iter", "rows", "sizes"),
    [(18, 64, [64, 8, 1]), (42, 64, [64, 32, 16, 8, 4, 2, 1]), (18, 32, [64, 16, 4, 1])],
)
def test_the_starts_are_the_best_features_of_each_ranking_at_falling_sizes(n_iter, rows, sizes):
    space = Subsets(np.array([np.arange(64), np.arange(64)[::-1]]), None)
    starts = space.starts(n_iter, rows)
    assert starts.sum(axis=1).tolist() == sizes + sizes[1:]
    assert starts[len(sizes) - 1, 0] == starts[-1, -1] == 1
    assert space.odds[0] == pytest.approx((1 / 2 + 1 / 65) / 2)


@pytest.mark.parametrize(
    ("count", "x", "size"),
    [(None, [0, 0, 0], 1), (None, [1, 0, 1], 2), (1, [1, 0, 1], 1), (2, [0, 0, 1], 2)],
)
def test_a_point_always_stands_for_the_same_valid_subset(count, x, size):
    space = Subsets(np.array([[0, 1, 2]]), count)
    (columns,) = {tuple(columns_of(space.decode(np.array(x)))) for _ in range(9)}
    assert len(columns) == size and sum(x[k] for k in columns) == min(size, sum(x))


def test_features_are_added_by_their_odds(rng):
    masks = with_count(np.tile([True, False, False], (2000, 1)), 2, np.array([0.01, 3, 1]), rng)
    assert masks.mean(axis=0) == pytest.approx([1, 0.75, 0.25], abs=0.03)


def test_the_choice_pays_a_price_or_takes_the_best_of_the_smallest_within_an_error():
    scores = -np.array([[100.0, 300], [110, 350], [90, 350], [150, 350]])
    assert standard_error(scores)[0] == 100 and standard_error(scores[:, :1])[0] == 0
    assert [chosen_row(scores, np.array([9, 5, 5, 1]), price) for price in (None, 1, 9)] == [
        2,
        0,
        3,
    ]


def test_a_move_turns_a_few_switches_of_a_leader_by_their_odds(rng):
    odds, leaders = np.tile([4.0, 1], 20), np.tile(np.arange(40) < 20, (6, 1))
    state = SimpleNamespace(rng=rng, box=SimpleNamespace(dimension=40))
    variant = Switches(odds=odds)
    turned = np.vstack([variant._near_leaders(state, leaders) for _ in range(50)]) != leaders[0]
    shares = turned.reshape(-1, 2, 10, 2).sum(axis=2).mean(axis=0)
    assert shares.ravel() == pytest.approx(1.4 * np.array([1 / 3, 2 / 3, 0.8, 0.2]), rel=0.1)
    assert np.median(
        np.vstack([variant._anywhere(state) for _ in range(9)]).sum(axis=1)
    ) == pytest.approx(6, abs=1)


def test_most_moves_start_from_the_best_and_a_few_cross_it_with_another(rng):
    leaders, state = (
        np.eye(12, dtype=bool).repeat(30, axis=1),
        SimpleNamespace(rng=rng, box=SimpleNamespace(dimension=360)),
    )
    moves = np.vstack(
        [Switches(odds=np.ones(360))._near_leaders(state, leaders) for _ in range(20)]
    )
    has_part = moves.reshape(-1, 12, 30).sum(axis=2) > 7
    assert has_part.mean(axis=0)[[0, 11]] == pytest.approx([0.42, 0.02], abs=0.03)
    assert (has_part.sum(axis=1) == 2).mean() == pytest.approx(0.23, abs=0.04)


def test_a_moves_bound_follows_the_subsets_that_it_overlaps_and_favours_the_unknown():
    subsets, scores = np.eye(6, dtype=bool)[:5], np.array([10j, 30j, 30j, 30j, 30j])
    moves = np.array(
        [[1, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 1], [0, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1]], bool
    )
    overlap = np.array([1, 0.5, 1, 0])
    right = -2.5 * overlap * [1, 1, 0, 0] / 1.15 - np.sqrt(1 - overlap**2 / 1.15)
    for last in (30j, FAILED, 1 + 0j):
        scores[-1] = last
        assert _lower_bounds(subsets, scores, moves) == pytest.approx(right)


@pytest.mark.parametrize(("price", "cost"), [(None, 2 * np.log(5)), (0.1, 0.5)])
def test_size_costs_the_error_of_the_best_starts_or_the_users_price(price, cost):
    def fit(X, fold):
        spread = 2 if X.shape[1] > 2 else 50
        return {"test_scores": 100 * X.shape[1] + spread * fold, "fit_error": None}

    fits, space = (
        SubsetFits(np.ones((3, 10)), fit, [-1, 1], Parallel(1), price, max),
        Subsets(np.arange(10)[None], None),
    )
    found = fits.evaluate([space.decode(row) for row in np.tri(10)])
    assert fits.losses(found[4][0]) == pytest.approx([cost - 498])


def test_a_smaller_subset_wins_within_the_folds_error_only():
    best, sizes = np.array([0.9, 0.7, 0.8]), np.array([5, 3, 2, 1])
    scores = best + np.array([[0, 0, 0], [0.05, -0.06, 0], [-0.02, -0.02, -0.02], [0, np.nan, 1]])
    assert chosen_row(scores, sizes, None) == 1
