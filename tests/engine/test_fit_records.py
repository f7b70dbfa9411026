"""The losses of a fit, and the minima that a run keeps."""

import numpy as np
import pytest

from pso_adapters.engine.fit import LOSSES, Loss, is_scatter
from pso_adapters.engine.rests import Rest, Rests


@pytest.mark.parametrize("name", LOSSES)
def test_a_loss_has_the_derivatives_of_its_cost(name):
    loss, h = Loss(name, 0.7), 1e-4
    for r in (0.3, -1.9):
        below, at, above = (loss.cost(np.array([r + k * h])) for k in (-1, 0, 1))
        slope, bend = loss.weights(np.array([r]))
        assert slope * r == pytest.approx((above - below) / (2 * h), abs=1e-6)
        assert bend == pytest.approx((above - 2 * at + below) / h**2, abs=1e-5)


def test_scatter_is_told_from_a_pattern_in_any_unit():
    noise, k = np.random.default_rng(1).normal(size=400), np.arange(400)
    for unit in (1e-200, 1, 1e200):
        assert is_scatter(unit * noise)
        assert not any(is_scatter(unit * (noise + np.sin(w * k))) for w in (0.1, np.pi / 2))
    assert not is_scatter(noise[:12]) and not is_scatter(0 * noise)


def test_minima_are_one_if_the_data_or_the_digits_cannot_tell_them_apart():
    x, root, widths = np.array([1.0, 2]), np.diag([10, 0.01]), np.ones(2)
    noisy, exact = Rest(x, 2.0, root=root), Rest(x, 0.0, root=root)
    assert [noisy.is_at(x + move, widths) for move in np.array([[0.01, 9], [0.03, 0]])] == [
        True,
        False,
    ]
    assert [exact.is_at(x * (1 + share), widths) for share in (1e-8, 1e-6)] == [True, False]
    assert [noisy.draws_in(x + np.array([0, 1]), cost) for cost in (1.9, 2.001, 2.1)] == [
        False,
        True,
        False,
    ]
    rests = Rests()
    for rest in (Rest(x + 5, 9.0), Rest(x + 9, 3.0, False), Rest(x + 5.001, 8.0), noisy):
        rests.add(rest)
    assert [rest.value for rest in rests.distinct(Rest(x, 2.0), widths)] == [2, 8]


def test_a_linear_loss_is_half_the_sum_of_squares_and_a_users_must_have_three_rows():
    assert Loss().cost(np.array([3.0, 4])) == 12.5 == Loss("huber", 9).cost(np.array([3.0, 4]))
    with pytest.raises(ValueError, match=r"shape \(3, 2\)"):
        Loss(lambda z: z).cost(np.ones(2))


def test_a_rest_is_near_by_the_box_and_wider_where_its_cost_is_unresolved():
    x, widths = np.array([7.0]), np.array([200])
    assert [Rest(x, 1.0).is_at(x + gap, widths) for gap in (0.9, -1.1)] == [True, False]
    for slack, rise in ((0, 0.04), (1e-3, 0.09), (1, 0.12)):
        rest, gap = Rest(x, 4.0, root=np.eye(1), slack=slack), (2 * rise) ** 0.5
        assert rest.is_at(x + 0.99 * gap, widths) and not rest.is_at(x + 1.01 * gap, widths)


def test_only_a_strict_minimum_of_a_fit_draws_a_descent_in():
    x = np.array([7.0])
    fit = Rest(x, 4.0, root=np.eye(1))
    rests = Rests([Rest(x, 4.0), fit._replace(is_strict=False), fit])
    assert rests.drawing_in(x, 4.007) is fit and rests.drawing_in(x + 0.1, 4.007) is None


def test_equal_fits_are_told_apart_by_their_distance_and_their_intricacy():
    rest = Rest(np.array([3.0, -2]), 1.0, root=np.diag([1.0, 2]))
    assert rest.distance(np.array([1, 5])) == 1.5 and rest.intricacy() == 10
    assert rest._replace(root=None).effects().tolist() == [3, 2]


@pytest.mark.parametrize(("root", "kept"), [(None, 200), (np.eye(1), 10)])
def test_rests_keep_the_best_that_fit_in_memory(root, kept):
    rests = Rests()
    for value in range(210, 0, -1):
        rests.add(Rest(np.zeros(1000), value, root=root))
    assert [rest.value for rest in rests] == list(range(1, kept + 1))


def test_a_minimum_is_listed_once_if_either_of_two_fits_cannot_tell_them_apart():
    x, widths = np.array([7.0]), np.array([1e3])
    sharp, blunt = (Rest(x + gap, 1.0, root=np.full((1, 1), r)) for gap, r in ((0, 9), (1, 0.01)))
    assert (
        len(Rests([sharp]).distinct(blunt, widths))
        == len(Rests([blunt]).distinct(sharp, widths))
        == 1
    )
    assert len(Rests([sharp]).distinct(Rest(x + 1, 1.0), widths)) == 2
