"""Objectives in a script, under each kind of workers. Usage: script_for_workers.py START_METHOD"""

import dataclasses
import functools
import multiprocessing
import os
import pickle
import sqlite3
import sys
import threading
import warnings
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import pso_adapters as pso

SHIFT = TARGET = 0.0
LOCK, DATABASE, TABLE = threading.Lock(), sqlite3.connect(":memory:"), np.ones(250_000)


class RigError(Exception):
    def __init__(self, code, handle):
        super().__init__(f"rig {code}")
        self.code, self.handle = code, handle


def load(shift):
    global SHIFT
    SHIFT = shift


def shifted(x):
    return (x[0] - SHIFT) ** 2


class Model:
    def __call__(self, x):
        return shifted(x)


def aimed(x):
    return (x[0] - TARGET) ** 2


def with_handles(x):
    with LOCK:
        return (x[0] - DATABASE.execute("select 1").fetchone()[0]) ** 2


@functools.cache
def cached():
    return 1


def with_cache(x):
    return (x[0] - cached()) ** 2


def with_table(x):
    return (x[0] - TABLE[0]) ** 2


def failing(x):
    raise RigError(7, LOCK)


def failing_together(x):
    raise ExceptionGroup("all", [ExceptionGroup("some", [RigError(7, LOCK)]), KeyError(1)])


@dataclasses.dataclass
class Settings:
    shift: float = 1.0


def with_settings(x):
    return (x[0] - Settings().shift) ** 2


def minimum(fun, workers, **options):
    found = pso.particle_swarm(fun, [(-3, 3)], maxiter=2, rng=0, workers=workers, **options)
    return round(found.x[0], 3)


def check_errors(workers):
    with pytest.raises(RigError, match=r"^rig 7$") as caught:
        minimum(failing, workers)
    assert caught.value.code == 7
    with pytest.raises(ExceptionGroup, match="all") as caught:
        minimum(failing_together, workers)
    some, other = caught.value.exceptions
    assert (type(some.exceptions[0]), some.exceptions[0].code, other.args) == (RigError, 7, (1,))


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    multiprocessing.set_start_method(sys.argv[1])
    with multiprocessing.Pool(2, load, (1.0,)) as pool:
        for fun in (
            shifted,
            Model(),
            lambda x: shifted(x),
            with_handles,
            with_cache,
            with_settings,
        ):
            assert minimum(fun, pool.map) == 1, fun
        check_errors(pool.map)
        sizes = []

        def measuring(function, points):
            sizes.append(len(pickle.dumps(function)))
            return pool.map(function, points)

        assert minimum(with_table, measuring) == 1
        assert max(sizes) < 10_000
        assert minimum(lambda x: with_table(x), measuring) == 1
        assert np.mean(np.array(sizes) > 10_000) < 0.3
        TARGET = 2.0
        with pytest.warns(RuntimeWarning, match="other values .* TARGET"):
            assert minimum(aimed, pool.map) == 0
        TARGET = 0.0

    with ProcessPoolExecutor(2, initializer=load, initargs=(1.0,)) as executor:
        for fun in (shifted, lambda x: with_handles(x) + shifted(x)):
            assert minimum(fun, executor) == 1, fun
        check_errors(executor)
        # The workers that replace a broken executor's are set up as those were.
        with pytest.raises(BrokenExecutor):
            executor.submit(os._exit, 1).result()
        with pytest.warns(RuntimeWarning, match="breaks it for good"):
            assert minimum(shifted, executor) == 1

    with multiprocessing.Pool(2) as pool:
        # With no initializer, the workers' globals are merely out of date.
        TARGET = 2.0

        def unknown_to_workers(x):
            return aimed(x)

        assert minimum(aimed, pool.map) == minimum(unknown_to_workers, pool.imap) == 2
        below = NonlinearConstraint(
            lambda x: DATABASE.execute("select ?", (x[0],)).fetchone(), -9, 1
        )
        assert minimum(aimed, pool.map, constraints=below) == 1
        options = {"bounds": [(-3, 3)], "maxfev": 200, "rng": 0, "workers": pool.map}
        assert pso.minimize(aimed, constraints=below, **options).x == pytest.approx(1)

    assert minimum(lambda x: with_handles(x) + aimed(x), 2) == 1.5
    assert minimum(with_cache, 2) == 1
