import gc
import pickle
import threading

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

import pso_adapters as pso

from ..helpers import BOX, Logged
from .test_interruptions import advance


def test_a_problem_with_three_equalities():
    # G13 of the CEC 2006 suite.
    def limits(x):
        return [x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1]

    result = pso.minimize(
        lambda x: np.exp(x.prod()),
        bounds=[(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3,
        constraints=NonlinearConstraint(limits, 0, 0),
        maxfev=6000,
        rng=0,
    )
    assert result.fun == pytest.approx(0.0539498, rel=1e-4)


def test_a_swarm_dropped_in_mid_descent_leaves_no_thread():
    before = set(threading.enumerate())
    swarm = advance(pso.Swarm(BOX, "hybrid", rng=0), 3)
    swarm = advance(pickle.loads(pickle.dumps(swarm)), 2)
    started = set(threading.enumerate()) - before
    assert started
    del swarm
    gc.collect()
    for thread in started:
        thread.join(10)
        assert not thread.is_alive()


def test_differences_come_in_batches():
    sizes = []
    fun = Logged(lambda x: sizes.append(x.shape[1]) or rosen(x))
    pso.minimize(fun, bounds=[(-5, 5)] * 20, method="hybrid", maxfev=3000, vectorized=True, rng=0)
    assert np.mean(sizes) > 6
