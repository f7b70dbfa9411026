import moocore
import numpy as np
import pytest

from pso_adapters.variants._guided.front import Front
from pso_adapters.variants._guided.losses import Losses


@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_gain_is_the_hypervolume_added(count):
    rng = np.random.default_rng(count)
    known = np.vstack([np.eye(count), rng.dirichlet([1] * count, 12)])
    expected, new = rng.dirichlet([1] * count, 2) * 0.9, rng.uniform(-0.1, 0.7, (12, count))
    reference, both = 1 + 2 / (count - 1), np.vstack([known, expected])
    volumes = [moocore.hypervolume(np.vstack([both, x]), ref=reference) for x in new]
    added = np.array(volumes) - moocore.hypervolume(both, ref=reference)
    gains = Front(7 * known + 1).gains(7 * new + 1, 7 * expected + 1, np.full(12, 0.5))
    assert added.max() > 0.01
    assert gains == pytest.approx(added / 2, abs=1e-12)


def test_if_all_are_dominated_the_nearest_gains_most():
    new = np.array([[0.9, 0.9], [0.1, 1.05], [2, 0.5]])
    front = Front(np.array([[0, 1], [0.5, 0.5], [1, 0]]))
    assert front.gains(new, new[:0], np.ones(3)).argmax() == 1


def test_a_hopeless_gain_does_not_beat_a_feasible_move():
    new, front = np.array([[0.1, 0.1], [0.6, 1.1]]), Front(np.eye(2))
    assert front.gains(new, new[:0], np.array([1e-9, 1])).argmax() == 1


def test_losses_turn_back_into_values():
    values = np.array([3, -2, 40, 7e5, 3.5])
    losses = Losses(1j * values)
    assert losses.values_at(losses.y) == pytest.approx(values)


def test_a_front_of_one_point_does_not_depend_on_the_units():
    known, new = np.array([[1.0, 1], [3, 2], [2, 5]]), np.array([[0.5, 2], [2, 0.5]])
    gains = [
        Front(unit * known).gains(unit * new, new[:0], np.ones(2)) for unit in ([1, 1], [1e3, 1])
    ]
    assert gains[0] == pytest.approx(gains[1])


def test_of_two_equally_dominated_moves_the_one_nearer_the_ideal_gains_more():
    new, front = np.array([[0.6, 0.9], [0.6, 0.6]]), Front(np.array([[0, 1], [0.5, 0.5], [1, 0]]))
    far, near = front.gains(new, new[:0], np.ones(2))
    assert far < near < 0
