import numpy as np
import pytest

import pso_adapters as pso
from pso_adapters.variants._swarm.motion import advance
from pso_adapters.variants._swarm.topology import neighbours

from ..helpers import BOX, Logged, sphere


def test_topologies():
    assert sorted(neighbours("ring", 40)[0]) == [0, 1, 39]
    # An 8 by 5 torus.
    assert sorted(neighbours("von_neumann", 40)[0]) == [0, 1, 4, 5, 35]
    assert all(len(set(row)) == 5 for row in neighbours("von_neumann", 13))


def test_sparser_topologies_converge_more_slowly():
    found = [
        pso.minimize(
            sphere,
            bounds=BOX * 4,
            method="standard",
            topology=name,
            maxiter=120,
            polish=False,
            rng=0,
        ).fun
        for name in ("global", "von_neumann", "ring")
    ]
    assert found[0] < found[1] < found[2] < 0.1


@pytest.mark.parametrize("boundary", ["bounce", "clamp", "slide", "redraw"])
def test_every_boundary_rule_stays_inside(boundary):
    fun = Logged(lambda x: x.sum())
    pso.minimize(fun, bounds=BOX, method="standard", boundary=boundary, max_speed=9, maxfev=900)
    assert np.abs(fun.x).max() <= 5


@pytest.mark.parametrize(("boundary", "after"), [("bounce", -2), ("clamp", 0), ("slide", 4)])
def test_what_a_wall_does_to_the_velocity(boundary, after):
    state = pso.Swarm(BOX, "standard", rng=0)._engine.state
    velocity = np.array([[4.0, 1, -9]])
    x = advance(state, np.array([[3.0, 3, 3]]), velocity, 0.5, boundary)
    assert (x.tolist(), velocity.tolist()) == ([[5, 4, -2]], [[after, 1, -5]])


def test_redraw_puts_a_coordinate_anywhere_at_full_speed():
    state = pso.Swarm(BOX, "standard", rng=0)._engine.state
    velocity = np.tile([-4.0, 1, 1], (40, 1))
    x = advance(state, np.full((40, 3), -3.0), velocity, 0.5, "redraw")
    assert (velocity == [5, 1, 1]).all()
    assert -5 < x[:, 0].min() < -3 < 3 < x[:, 0].max() < 5
