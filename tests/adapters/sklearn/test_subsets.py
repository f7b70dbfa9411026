"""Where a search for features starts, how it moves, and what steers it."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.utils.parallel import Parallel

from pso_adapters.adapters.sklearn.subset_fits import SubsetFits
from pso_adapters.adapters.sklearn.subsets import Subsets, columns_of
from pso_adapters.engine.ranking import FAILED
from pso_adapters.variants._switches import Switches, _lower_bounds, with_count


@pytest.mark.parametrize(
    ("n_iter", "rows", "sizes"),
    [(18, 64, [64, 8, 1]), (42, 64, [64, 32, 16, 8, 4, 2, 1]), (18, 32, [64, 16, 4, 1])],
)
def test_the_starts_are_the_best_features_of_each_ranking_at_falling_sizes(n_iter, rows, sizes):
    space = Subsets(np.array([np.arange(64), np.arange(64)[::-1]]), None)
    starts = space.starts(space.sizes(n_iter, rows))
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


@pytest.mark.parametrize(
    ("count", "n_iter", "rows", "sizes"),
    [(5, 99, 99, [5]), (None, 1, 99, [64, 8, 1]), (None, 99, 1, [64, 1])],
)
def test_a_count_is_the_only_size_and_a_short_search_still_has_three(count, n_iter, rows, sizes):
    assert Subsets(np.arange(64)[None], count).sizes(n_iter, rows).tolist() == sizes


def test_a_long_search_starts_at_twelve_sizes():
    sizes = Subsets(np.arange(2048)[None], None).sizes(999, 9999)
    assert sizes.tolist() == [2**k for k in range(11, -1, -1)]


def test_the_cut_that_has_the_evidence_is_the_first_start_and_comes_once():
    starts = Subsets(np.array([[2, 0, 1]]), None).starts(
        np.array([3, 2, 1]), np.array([1, 0, 1], bool)
    )
    assert starts.tolist() == [[1, 0, 1], [1, 1, 1], [0, 0, 1]]
