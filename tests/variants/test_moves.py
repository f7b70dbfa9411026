import numpy as np
import pytest

import pso_adapters as pso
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
