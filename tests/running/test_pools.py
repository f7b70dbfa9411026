"""How a pool supplies its workers, and finds the point at which they die."""

import threading
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from joblib.parallel import ThreadingBackend

from pso_adapters.running import parcel, pools
from pso_adapters.running.objective import Objective
from pso_adapters.running.pools import DaskPool, Pool

from ..clusters import local_client
from .test_run import limit_of


class Workers(Executor):
    """Two workers in this thread, which do a task only when the pool waits for one."""

    def __init__(self, way=None, deadly=(), death=BrokenExecutor, initializer=None):
        self.way, self.deadly, self.death, self._initializer = way, deadly, death, initializer
        self.line, self.points, self.payloads, self.is_broken = [], [], [], False

    def submit(self, work, *arguments):
        if self.is_broken:
            raise BrokenExecutor
        self.points.append(arguments[-1][0]), self.payloads.append(arguments[1])
        self.line.append((future := Future(), work, arguments))
        return future

    def work(self):
        if any(arguments[-1][0] in self.deadly for *_, arguments in self.line[:2]):
            self.is_broken = self.death is BrokenExecutor
            while self.line:
                self.line.pop(0)[0].set_exception(self.death())
        else:
            future, work, arguments = self.line.pop(0)
            future.set_result(work(*arguments))


@pytest.fixture
def own(monkeypatch):
    """The workers that a pool has `started`, whether they `ended` idle, and what kills them."""

    def start(count, way, setup):
        own.started.append(Workers(way, own.deadly, initializer=setup.initializer))
        return own.started[-1]

    def next_done(pool):
        while pool._done.empty():
            pool._executor.work()
        return pool._done.get()

    own = SimpleNamespace(started=[], ended=[], deadly=())
    monkeypatch.setattr(pools, "start_processes", start)
    monkeypatch.setattr(pools, "ways_to_start", lambda: ["loky", "spawn", "fork"])
    monkeypatch.setattr(pools.host, "end_processes", lambda _, idle: own.ended.append(idle))
    monkeypatch.setattr(Pool, "_next_done", next_done)
    return own


def negated(x):
    return 1 / 0 if x[0] == 99 else -x[0]


def pool_of(executor=None, deadline=np.inf, constraints=None, fun=negated, **more):
    return Pool(Objective(fun, (), None, constraints), deadline, 2, executor, **more)


def evaluate(pool, points, found=None):
    """The values by row, in the order of their arrival."""
    found = {} if found is None else found
    x = np.array(points, float)[:, None]
    pool.evaluate(x, "value", lambda rows, one: found.update({rows[0]: one.values[0]}))
    return found


@pytest.mark.parametrize(("left", "in_line", "done"), [(np.inf, 8, 12), (1e6, 2, 12), (-1, 2, 2)])
def test_tasks_wait_in_line_only_without_a_deadline(own, left, in_line, done):
    pool, lines = pool_of(workers := Workers(), time.monotonic() + left), []
    pool.evaluate(np.ones((12, 1)), "value", lambda *_: lines.append(len(workers.line) + 1))
    assert (max(lines), len(lines)) == (in_line, done)


@pytest.mark.parametrize("is_ours", [False, True])
def test_the_objective_travels_once_for_each_worker_and_by_name_to_the_users(own, is_ours):
    pool = pool_of(workers := None if is_ours else Workers())
    assert evaluate(pool, range(4)) == {k: -k for k in range(4)}
    first, second, *rest = (workers or own.started[0]).payloads
    assert first is second and first.by_name != is_ours and rest == [None, None]
    assert [one.way for one in own.started] == ["loky"] * is_ours


def test_a_worker_that_lacks_the_objective_gets_it_before_one_result_is_counted(own):
    evaluate(pool := pool_of(workers := Workers()), [1, 2])
    parcel._received.clear()
    pool.submit(7, np.ones(1), "value")
    pool.collect(lambda rows, found: workers.points.append(rows))
    assert workers.points[2:] == [1, 1, (7,)] and workers.payloads[-1] is not None


def test_a_point_that_a_guard_refuses_is_not_sent(own):
    pool = pool_of(workers := Workers(), constraints=limit_of(upper=1.5, guard_all=True))
    assert evaluate(pool, [2, 1]) == {0: np.inf, 1: -1} and workers.points == [1]


def test_an_exception_loses_no_result_that_is_done(own):
    pool, found = pool_of(workers := Workers()), {}
    for key, x in enumerate([99, 1, 99, 2, 3, 4]):
        pool.submit(key, np.array([x], float), "value")
    for _ in range(3):
        workers.work()
    workers.line[0][0].cancel(), workers.line[1][0].set_exception(OSError())
    with pytest.raises(ZeroDivisionError):
        pool.collect(lambda rows, one: found.update({rows: one.values[0]}))
    assert found == {(1,): -1}


def test_a_task_that_the_executor_cancels_or_fails_ends_the_run(own):
    with pytest.raises(MemoryError):
        evaluate(pool_of(Workers(deadly=[1], death=MemoryError)), [1])
    (pool := pool_of(workers := Workers())).submit(0, np.ones(1), "value")
    workers.line[0][0].cancel()
    with pytest.raises(RuntimeError, match="has cancelled"):
        pool.collect(print)


def test_suspects_run_alone_until_the_guilty_one_has_killed_five_times(own):
    own.deadly, found = [3], {}
    with pytest.raises(RuntimeError, match=r"died 5 times while evaluating x=\[3\.\]"):
        evaluate(pool_of(), [1, 2, 3, 4], found)
    assert [one.points for one in own.started] == [[1, 2, 3, 4], [2, 3, 4], [2, 3], [3], [3]]
    assert found == {0: -1, 1: -2} and all(all(one.payloads) for one in own.started[1:])


@pytest.mark.parametrize("cause", ["a death", "a refusal"])
def test_collecting_waits_through_a_restart_for_a_result(own, cause):
    pool, found = pool_of(), []
    for key in range(2):
        pool.submit(key, np.ones(1), "value")
    for future, *_ in own.started[0].line:
        if cause == "a death":
            future.set_exception(BrokenExecutor())
        else:
            future.set_result(parcel.Reply(refusal="workers lack a global"))
    pool.collect(lambda rows, _: found.extend(rows))
    assert found == [0] and len(own.started) == 2


def test_points_that_are_held_back_count_against_the_room_in_line(own, monkeypatch):
    own.deadly, pool, submitted = [1], pool_of(), []
    submit = pool.submit
    monkeypatch.setattr(pool, "submit", lambda *task: (submitted.append(task), submit(*task)))
    with pytest.raises(RuntimeError, match="died"):
        evaluate(pool, range(30))
    assert len(submitted) == 9


@pytest.mark.parametrize(("initializer", "way"), [(None, "loky"), (list, "spawn")])
def test_a_broken_executor_is_replaced_by_workers_that_are_set_up_alike(own, initializer, way):
    pool = pool_of(workers := Workers(initializer=initializer))
    pool.submit(0, np.ones(1), "value")
    workers.is_broken = True
    pool.submit(1, np.full(1, 2.0), "value")
    workers.work()  # a result that comes after the news of the death is not sent again
    with pytest.warns(RuntimeWarning, match="goes on with 2 local workers"):
        assert evaluate(pool, []) == {0: -1, 1: -2}
    pool.close()
    (new,) = own.started
    assert (new.way, new.points, bool(new._initializer)) == (way, [2], bool(initializer))
    assert own.ended == [True]


@pytest.mark.parametrize("is_ours", [False, True])
def test_closing_ends_our_workers_and_only_cancels_tasks_of_the_users(own, is_ours):
    pool = pool_of(workers := None if is_ours else Workers())
    pool.submit(0, np.ones(1), "value"), pool.submit(1, np.ones(1), "value")
    (workers := workers or own.started[0]).work()
    pool.close(), pool.close()
    assert own.ended == [False] * is_ours and workers.line[0][0].cancelled() != is_ours


def test_workers_that_lack_a_global_are_started_another_way_and_last_as_forks(own, monkeypatch):
    pack = parcel.Parcel._pack
    monkeypatch.setattr(parcel.Parcel, "_pack", lambda it: pack(it)._replace(digests={"LOCK": ""}))
    with pytest.warns(UserWarning, match="needs LOCK"), pytest.raises(TypeError, match="lack"):
        evaluate(pool_of(), [1, 2])
    assert [(one.way, one.points) for one in own.started] == [("spawn", [1, 2]), ("fork", [1, 2])]
    # The user's own are not replaced.
    with pytest.raises(TypeError, match="lack"):
        evaluate(pool_of(Workers()), [1])
    monkeypatch.setattr(pools, "ways_to_start", lambda: ["loky"])
    with pytest.raises(TypeError, match="lack"):
        evaluate(pool_of(), [1])
    assert [one.way for one in own.started[2:]] == ["loky"]


@pytest.mark.parametrize("is_ours", [False, True])
def test_threads_need_no_pickle_and_only_ours_are_ended(is_ours):
    def fun(x):
        threads.append(threading.current_thread())
        return 7.0

    with ThreadPoolExecutor(2) as executor:
        threads = [threading.Lock()]
        backend = ThreadingBackend(nesting_level=0) if is_ours else None
        pool = pool_of(None if is_ours else executor, fun=fun, backend=backend)
        assert evaluate(pool, [1]) == {0: 7}
        pool.close()
        assert threads[1].is_alive() != is_ours


@pytest.fixture(scope="module")
def threaded():
    with local_client(n_workers=1, threads_per_worker=3, processes=False, protocol="tcp") as client:
        yield client


def dask_pool(client):
    return DaskPool(Objective(negated, (), None, None), np.inf, client)


def test_a_cluster_is_counted_every_two_seconds_and_has_at_least_one_place(threaded, monkeypatch):
    clock, sizes = SimpleNamespace(now=100, monotonic=lambda: clock.now), []
    monkeypatch.setattr(pools, "time", clock)
    pool = dask_pool(threaded)
    monkeypatch.setattr(threaded, "nthreads", dict)
    for clock.now in (101.9, 102.1):
        sizes.append(pool.capacity())
    assert sizes == [3, 1]


def test_a_cluster_gets_the_objective_by_value_and_a_restart_ends_the_wait(threaded, monkeypatch):
    pool = dask_pool(threaded)
    assert evaluate(pool, [1] * 5) == dict.fromkeys(range(5), -1)
    assert not pool._parcel.payload().by_name
    monkeypatch.setattr(threaded, "generation", threaded.generation + 1)
    with pytest.raises(RuntimeError, match="restarted"):
        evaluate(pool, [1])
    pool.close()


def test_a_task_that_dask_gives_up_on_gets_one_more_turn_alone(threaded, own, monkeypatch):
    from distributed import KilledWorker

    monkeypatch.setattr(DaskPool, "_next_done", Pool._next_done)
    pool, found = dask_pool(threaded), {}
    pool._executor = workers = Workers(deadly=[2], death=lambda: KilledWorker("task", None, 3))
    with pytest.raises(KilledWorker) as caught:
        evaluate(pool, [1, 2, 3, 4], found)
    assert caught.value.__notes__ == ["The workers died while evaluating x=[2.]."]
    assert found == {0: -1} and workers.points == [1, 2, 3, 4, 1, 2]
    assert [*map(bool, workers.payloads)] == [True, True, True, False, True, True]
    (pool := dask_pool(threaded))._executor = Workers(deadly=[2], death=MemoryError)
    with pytest.raises(MemoryError):
        evaluate(pool, [2])
