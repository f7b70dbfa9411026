"""Real processes and a real Dask cluster, on this machine."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import joblib
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen
from scipy.stats import uniform

import pso_adapters as pso
from pso_adapters.running import pools

from ..clusters import local_client
from ..helpers import BOX, ROWS, Formula

OPTIONS = {"bounds": BOX, "method": "standard", "swarm_size": 10, "maxfev": 135, "rng": 0}


@pytest.fixture(params=["count", "executor", "dask"])
def workers(request):
    if request.param == "executor":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
            yield executor
    else:
        yield 2 if request.param == "count" else request.getfixturevalue("client")


def test_a_killed_worker_costs_nothing_and_args_travel_once(workers, tmp_path, recwarn):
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
    warned = any("breaks it for good" in str(warning.message) for warning in recwarn)
    assert warned == isinstance(workers, ProcessPoolExecutor)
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


def test_joblibs_threading_backend_keeps_the_objective_in_this_process():
    threads, lock = set(), threading.Lock()

    def objective(x):
        with lock:
            threads.add(threading.current_thread())
        return rosen(x)

    with joblib.parallel_config(backend="threading"):
        result = pso.minimize(objective, workers=2, **OPTIONS)
    assert result.fun == pso.minimize(rosen, **OPTIONS).fun
    assert threads and not any(thread.is_alive() for thread in threads)


@pytest.mark.slow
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


def test_a_map_loses_no_result_beside_an_exception():
    def objective(x):
        if x[0] == 4:
            raise StopIteration("mine")
        return rosen(x)

    def eager(function, points):
        return [function(point) for point in points]

    with pytest.raises(StopIteration, match="mine") as caught:
        pso.minimize(objective, [4, 4, 4], workers=eager, **OPTIONS)
    assert caught.value.pso_result.nfev == 9


@pytest.mark.parametrize(
    "mapper",
    [
        lambda f, x: [f(x[0])],
        lambda f, x: x,
        lambda f, x: None,
        lambda f, x: [f(*point) for point in x],
        lambda f, x: [f(point[0]) for point in x],
    ],
)
def test_a_map_that_is_none(mapper):
    with pytest.raises(ValueError, match="workers must behave like map"):
        pso.minimize(rosen, workers=mapper, **OPTIONS)


def test_a_map_may_round_its_points():
    found = pso.minimize(rosen, workers=lambda f, x: map(f, np.round(x)), **OPTIONS)
    assert found.fun == pso.minimize(lambda x: rosen(np.round(x)), **OPTIONS).fun
    assert found.nfev == 135


def test_a_map_may_return_its_results_in_any_order():
    limit = LinearConstraint([1, 1, 1], ub=4, keep_feasible=True)
    options = OPTIONS | {"constraints": limit}
    serial = pso.minimize(rosen, **options)
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        for mapper in (pool.imap_unordered, lambda f, x: pool.map(f, x)[::-1]):
            found = pso.minimize(rosen, workers=mapper, **options)
            assert (found.x.tolist(), found.fun) == (serial.x.tolist(), serial.fun)
        with pytest.raises(ValueError, match="not its starmap"):
            pso.minimize(rosen, workers=pool.starmap, **options)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_particle_swarm_calls_constraints_here_and_skips_the_infeasible(asynchronous):
    points, limit = [], LinearConstraint([1, 1, 1], ub=0)
    options = {"constraints": limit, "maxiter": 5, "method": "standard", "rng": 0}
    with ThreadPoolExecutor(2) as executor:
        result = pso.particle_swarm(
            lambda x: points.append(x) or rosen(x),
            BOX,
            workers=executor,
            asynchronous=asynchronous,
            **options,
        )
    assert np.sum(points, axis=1).max() <= 0
    assert result.nfev == len(points)
    assert result.fun == pytest.approx(pso.particle_swarm(rosen, BOX, **options).fun, rel=1e-3)


UNGUARDED = """
import ctypes, os, sys, threading
import pso_adapters as pso
LOCK = threading.Lock() if sys.argv[2] == "forked" else None
def objective(x):
    open(f"{sys.argv[1] if LOCK else folder}/{os.getpid()}.pid", "w").close()
    ctypes.PyDLL(None).sleep(60)  # which lets no other thread run
folder = sys.argv[1]
pso.minimize(objective, bounds=[(0, 1)], workers=2)
"""


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("kind", "how"), [("fresh", signal.SIGKILL), ("forked", signal.SIGTERM)])
def test_workers_end_with_a_killed_run(tmp_path, kind, how):
    command = [sys.executable, "-c", UNGUARDED, tmp_path, kind]
    run = subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL)
    try:
        while len(files := list(tmp_path.glob("*.pid"))) < 2:
            assert run.poll() is None
            time.sleep(0.05)
        run.send_signal(how)
        for _ in range(200):
            time.sleep(0.05)
            if not (left := [file for file in files if is_running(file.stem)]):
                break
        assert not left
    finally:
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
        run.wait()


def test_the_size_of_a_cluster_is_not_asked_for_at_every_point(client, monkeypatch):
    asked, nthreads = [], client.nthreads
    monkeypatch.setattr(client, "nthreads", lambda: asked.append(time.monotonic()) or nthreads())
    pso.minimize(rosen, workers=client, asynchronous=True, **OPTIONS | {"maxfev": 30})
    assert asked
    assert (np.diff(asked) >= 2).all()


@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_death_is_charged_to_the_point_that_was_running(workers, asynchronous, recwarn):
    def objective(x):
        if x[0] == 4.5:
            os._exit(1)
        time.sleep(2 if x[0] == 0 else 0)
        return x[0]

    options = {"init": [[0], [4.5], [1], [2], [3]], "method": "standard", "maxfev": 5}
    with pytest.raises(Exception, match=r"died .*x=\[4\.5\]") as caught:
        pso.minimize(
            objective, bounds=[(0, 5)], workers=workers, asynchronous=asynchronous, **options
        )
    assert caught.value.pso_result.fun == 0


@pytest.mark.slow
def test_a_restarted_cluster_is_named_and_the_result_kept(client):
    def restart(x):
        if not timer.ident:
            timer.start()

    client.wait_for_workers(2, timeout=60)
    timer = threading.Timer(0.2, client.restart)
    with pytest.raises(RuntimeError, match="restarted") as caught:
        pso.minimize(
            lambda x: time.sleep(0.1) or rosen(x), workers=client, callback=restart, **OPTIONS
        )
    timer.join()
    assert caught.value.pso_result.nfev >= 20


def test_a_cluster_without_workers_is_named_and_waited_for(monkeypatch):
    def objective(x):
        time.sleep(1.5 if x[0] == 2 else 0)  # a wait for a busy worker gets no warning
        return x[0]

    def add_worker(message, *_):
        shown.append(str(message))
        client.cluster.scale(1)
        client.wait_for_workers(1, timeout=60)

    shown = []
    monkeypatch.setattr(pools, "_PATIENCE", 1)
    with (
        local_client(n_workers=0, threads_per_worker=1, processes=False, protocol="tcp") as client,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        warnings.filterwarnings("always", ".*no workers")
        warnings.showwarning = add_worker
        (rescue := threading.Timer(30, client.cluster.scale, [1])).start()
        options = {"init": [[2], [1], [3]], "method": "standard", "maxfev": 3}
        found = pso.minimize(objective, bounds=[(0, 5)], workers=client, **options)
        rescue.cancel()
    assert (found.fun, found.nfev, len(shown)) == (1, 3, 1)


@pytest.mark.parametrize("kind", ["lazy", "eager", "executor", "clock ahead"])
def test_maxtime_holds_within_the_batch_of_a_map(kind, monkeypatch):
    def objective(x):
        clock.append(clock[-1] + 1)
        return rosen(x)

    def ahead(function, points):
        with monkeypatch.context() as patch:
            patch.setattr(time, "time", lambda: clock[-1] + 1e6)
            return [*map(function, points)]

    clock = [0]
    for name in ("time", "monotonic"):
        monkeypatch.setattr(time, name, lambda: clock[-1])
    with ThreadPoolExecutor(1) as pool:
        maps = {"lazy": map, "eager": lambda *both: [*map(*both)], "executor": pool.map}
        found = pso.minimize(objective, workers=maps.get(kind, ahead), maxtime=12.5, **OPTIONS)
    assert found.nfev == clock[-1] == (20 if kind == "clock ahead" else 13)
