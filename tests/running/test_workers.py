"""Real processes and a real Dask cluster, on this machine."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy.optimize import rosen
from scipy.stats import uniform

import pso_adapters as pso

from ..helpers import BOX, ROWS, Formula

OPTIONS = {"bounds": BOX, "method": "standard", "swarm_size": 10, "maxfev": 135, "rng": 0}


@pytest.fixture(scope="module")
def client():
    layout = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**layout) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(params=["count", "executor", "dask"])
def workers(request):
    if request.param == "executor":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
            yield executor
    else:
        yield 2 if request.param == "count" else request.getfixturevalue("client")


@pytest.mark.filterwarnings("ignore:A worker of the executor")
def test_a_killed_worker_costs_nothing_and_args_travel_once(workers, tmp_path):
    class Large:
        def __init__(self):
            self.folder = tmp_path

        def __setstate__(self, state):
            vars(self).update(state)
            with open(self.folder / "arrivals", "a") as log:
                print(os.getpid(), file=log)

    def objective(x, large):
        if rosen(x) < 300:
            try:
                (large.folder / "killed").touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        return rosen(x)

    result = pso.minimize(objective, args=(Large(),), workers=workers, **OPTIONS)
    assert (tmp_path / "killed").exists()
    assert np.array_equal(result.trace, pso.minimize(rosen, **OPTIONS).trace)
    assert result.nfev == 135
    arrivals = (tmp_path / "arrivals").read_text().split()
    assert len(arrivals) == len(set(arrivals)) <= 4


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_an_exception_arrives_and_our_pool_is_closed(tmp_path):
    class Awkward(Exception):
        def __init__(self, code, place):
            super().__init__(f"{code} at {place}")

    def objective(x):
        (tmp_path / str(os.getpid())).touch()
        if rosen(x) < 300:
            raise Awkward(7, "sea")
        return rosen(x)

    with pytest.raises(Awkward, match=r"^7 at sea$") as caught:
        pso.minimize(objective, workers=2, **OPTIONS)
    assert caught.value.pso_result.fun == rosen(caught.value.pso_result.x)
    pids = [file.name for file in tmp_path.iterdir()]
    assert pids
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)


def test_joblibs_dask_backend_serves_both_adapters(client):
    def objective(x):
        from distributed import get_worker

        return get_worker() and rosen(x)

    def scoring(model, X):
        return objective(np.array([model.a, 1.0]))

    search = pso.PSOSearchCV(
        Formula(), {"a": uniform()}, scoring=scoring, cv=2, n_jobs=-1, error_score="raise"
    )
    with client.as_current(), joblib.parallel_config(backend="dask"):
        result = pso.minimize(objective, workers=-1, **OPTIONS)
        search.fit(ROWS)
    assert result.fun == pso.minimize(rosen, **OPTIONS).fun
    assert search.best_score_ == rosen([search.best_params_["a"], 1])


@pytest.mark.parametrize("method", ["standard", "hybrid", "guided"])
def test_asynchronous_workers_do_not_wait_for_a_straggler(method):
    calls, lock, others_went_on = [], threading.Lock(), threading.Event()

    def objective(x):
        with lock:
            calls.append(rosen(x))
            number = len(calls)
        if number == 60:
            others_went_on.set()
        assert number != 3 or others_went_on.wait(60)
        return rosen(x)

    with ThreadPoolExecutor(3) as executor:
        result = pso.minimize(
            objective, workers=executor, asynchronous=True, **OPTIONS | {"method": method}
        )
        assert executor.submit(time.time).result()  # the user's executor stays open
    assert (result.nfev, len(calls), result.fun) == (135, 135, min(calls))


def test_an_objective_that_cannot_travel(tmp_path):
    with pytest.raises(TypeError, match="workers needs"):
        pso.minimize(rosen, args=(threading.Lock(), Path()), workers=2, **OPTIONS)
