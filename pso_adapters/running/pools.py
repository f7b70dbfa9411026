"""Evaluating on workers: our own processes, the user's executor, or a Dask cluster."""

import math
import time
import warnings
from collections import deque
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import numpy as np
from joblib.parallel import LokyBackend, ThreadingBackend

from ..engine.evaluations import Evaluations, Need
from ..engine.notices import warn
from . import host
from .evaluators import Deliver, Serial
from .objective import Objective
from .parcel import Parcel, Reply, work
from .processes import prepare_thread, start_processes, ways_to_start

# After so many deaths of workers while a point may have been running, it runs alone.
_SUSPECT = 2
# After so many, the run ends.
_GUILTY = 5
_CANCELLED = (
    "workers has cancelled the evaluations under way, as a cluster does when it is restarted or "
    "shut down. This error's pso_result has the best point so far; with checkpoint, the same call "
    "goes on from there."
)
# After so many seconds without a result, a cluster is asked whether it has workers.
_PATIENCE = 60
_NO_WORKERS = (
    "The Dask cluster given as workers has no workers, and the run waits for one. Unless they are "
    "still starting, add some with cluster.scale: Dask gives up workers that die again and again."
)


class _Task(NamedTuple):
    key: int
    x: np.ndarray
    need: Need
    # The constraints there, if they were called in this process.
    screened: Evaluations | None
    deaths: int = 0


class Pool(Serial):
    """Keeps `capacity` workers supplied. With no `executor` it starts joblib's kind itself."""

    # Whether the workers of an executor may have the user's script.
    _shares_script = True

    def __init__(
        self,
        objective: Objective,
        deadline: float,
        capacity: int,
        executor: Executor | None = None,
        backend: Any = None,
    ) -> None:
        super().__init__(objective, deadline)
        self._capacity, self._executor, self._is_ours = capacity, executor, executor is None
        self._threads = isinstance(executor or backend, (ThreadPoolExecutor, ThreadingBackend))
        self._setup = host.setup_of(backend or LokyBackend(nesting_level=0), capacity)
        if executor is not None:  # if it breaks, the workers that replace its own are set up alike
            self._setup = self._setup._replace(initializer=host.initializer_of(executor))
        by_name, initializer = self._shares_script and executor is not None, self._setup.initializer
        self._parcel = Parcel(objective.for_workers(), executor, by_name, initializer)
        self._unsent, self._ways = capacity, ways_to_start()
        # What cannot be sent is refused here, before any evaluation.
        has_handles = not self._threads and self._parcel.payload().digests
        if (executor and initializer) or (self._is_ours and has_handles):
            self._ways = self._ways[1:] or self._ways
        # Tasks that wait for a suspect's turn alone to end, or for their own.
        self._held: deque[tuple[_Task, bool]] = deque()
        self._running: dict[Future, _Task] = {}
        self._done: SimpleQueue[Future] = SimpleQueue()

    def capacity(self) -> int:
        return self._capacity

    def evaluate(self, x: np.ndarray, need: Need, deliver: Deliver) -> None:
        queue = deque(enumerate(x))
        while queue or self._running:
            # Tasks in line hide the delay of a round trip, but would outlast a deadline.
            room = self.capacity() * (1 if self.deadline < math.inf else 4)
            while queue and len(self._running) + len(self._held) < room:
                self.submit(*queue.popleft(), need)
            self.collect(deliver)
            if time.monotonic() >= self.deadline:
                queue.clear()

    def submit(self, key: int, x: np.ndarray, need: Need) -> None:
        """Start evaluating `x`. The objective goes along once per worker."""
        task = _Task(key, x, need, self.objective.screen(x[None], need))
        if task.screened is None or task.screened.is_called(0):
            self._unsent -= 1
            return self._send(task, with_objective=self._unsent >= 0)
        skipped: Future = Future()
        skipped.set_result(Reply(task.screened))
        self._running[skipped] = task
        self._done.put(skipped)

    def collect(self, deliver: Deliver) -> None:
        """Wait for one result. If the objective raised, deliver what else is done, and raise."""
        try:
            while not self._take(self._next_done(), deliver):
                pass
        except BaseException:
            for future, task in self._running.items():
                if _has_reply(future) and isinstance(found := future.result().found, Evaluations):
                    with suppress(OSError):  # a full disk must not hide the first exception
                        deliver((task.key,), found.under(task.screened))
            raise

    def close(self) -> None:
        # Our own pool's shutdown settles its futures, and trips over cancelled ones.
        for future in () if self._is_ours else self._running:
            future.cancel()
        self._drop_executor()
        self._running.clear()

    def _next_done(self) -> Future:
        return self._done.get()

    def _take(self, future: Future, deliver: Deliver) -> bool:
        if future not in self._running:
            return False
        try:
            reply = future.result()
        except CancelledError as error:
            raise RuntimeError(_CANCELLED) from error
        except Exception as error:
            self._recover(future, error)
            return False
        if reply.refusal and self._is_ours and len(self._ways) > 1:
            # It names something in the script that these workers do not have.
            del self._ways[0]
            self._restart(suspects=0)
            return False
        task = self._running.pop(future)
        if (found := self._parcel.open(reply)) is None:
            self._held.appendleft((task, True))
        else:
            deliver((task.key,), found.under(task.screened))
        self._release()
        return found is not None

    def _recover(self, future: Future, error: Exception) -> None:
        if not isinstance(error, BrokenExecutor):
            raise error
        if (task := self._running[future]).deaths + 1 >= _GUILTY:
            raise RuntimeError(
                f"workers died {_GUILTY} times while evaluating x={task.x}. The objective may "
                "crash there or run out of memory, or workers cannot import it or be initialized."
            ) from error
        if not self._is_ours:
            warn(
                "A worker of the executor given as workers died, which breaks it for good. "
                f"The run goes on with {self._capacity} local workers of its own.",
                RuntimeWarning,
            )
            self._executor, self._is_ours = None, True
        self._restart(suspects=self._capacity)

    def _restart(self, suspects: int) -> None:
        """Send all unfinished tasks to new workers. The oldest ones may have been running."""
        self._drop_executor()
        lost = [f for f in self._running if not _has_reply(f) or f.result().refusal]
        tasks = [self._running.pop(future) for future in lost]
        tasks[:suspects] = [task._replace(deaths=task.deaths + 1) for task in tasks[:suspects]]
        self._held.extendleft((task, True) for task in reversed(tasks))
        self._release()

    def _send(self, task: _Task, with_objective: bool) -> None:
        self._held.append((task, with_objective))
        self._release()

    def _release(self) -> None:
        while self._held:
            oldest = next(iter(self._running.values()), None)
            if oldest and max(oldest.deaths, self._held[0][0].deaths) >= _SUSPECT:
                return
            self._start(*self._held.popleft())

    def _start(self, task: _Task, with_objective: bool) -> None:
        executor, parcel = self._executor or self._new_executor(), self._parcel
        self._executor = executor
        try:
            if self._threads:
                future = executor.submit(lambda: Reply(parcel.objective(task.x[None], task.need)))
            else:
                payload = parcel.payload() if with_objective else None
                future = executor.submit(work, parcel.token, payload, task.need, task.x)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._running[future] = task
        future.add_done_callback(self._done.put)

    def _new_executor(self) -> Executor:
        if self._threads:
            return ThreadPoolExecutor(
                self._capacity, initializer=partial(prepare_thread, self._setup)
            )
        if self._ways[0] == "fork":
            needs = ", ".join(sorted(self._parcel.payload().digests)) or "a global"
            warn(
                f"The objective needs {needs}, which cannot be sent to a new process, so the "
                "workers are forks of this one. They share its open files and connections, and "
                "lack its threads, which can hang them. Create it in a module that you import, or "
                'at the top of a script whose run starts under `if __name__ == "__main__":`.'
            )
        return start_processes(self._capacity, self._ways[0], self._setup)

    def _drop_executor(self) -> None:
        executor, self._executor = self._executor, None
        if self._is_ours and isinstance(executor, ThreadPoolExecutor):
            executor.shutdown(cancel_futures=True)
        elif self._is_ours and executor is not None:
            host.end_processes(executor, all(future.done() for future in self._running))


def _has_reply(future: Future) -> bool:
    return future.done() and not future.cancelled() and not future.exception()


class DaskPool(Pool):
    """A Dask cluster, whose scheduler itself repeats the tasks of a dead worker."""

    _shares_script = False

    def __init__(self, objective: Objective, deadline: float, client: Any) -> None:
        self._client, self._counted_at = client, -math.inf
        self._generation = client.generation
        super().__init__(objective, deadline, self.capacity(), client.get_executor(pure=False))

    def capacity(self) -> int:
        # A cluster may grow or shrink.
        if time.monotonic() - self._counted_at > 2:
            self._capacity = max(sum(self._client.nthreads().values()), 1)
            self._counted_at = time.monotonic()
        return self._capacity

    def _next_done(self) -> Future:
        seconds = 0
        # Dask's executor never settles a task whose result it was fetching at a restart.
        while self._client.generation == self._generation and self._client.status != "closed":
            with suppress(Empty):
                return self._done.get(timeout=1)
            seconds += 1
            if seconds % _PATIENCE == 0 and not self._client.scheduler_info().get("workers"):
                warn(_NO_WORKERS)
        raise RuntimeError(_CANCELLED)

    def _recover(self, future: Future, error: Exception) -> None:
        from distributed import KilledWorker

        # Dask also gives up on the tasks that only waited at those workers.
        if not isinstance(error, KilledWorker):
            raise error
        if (task := self._running.pop(future)).deaths:
            error.add_note(f"The workers died while evaluating x={task.x}.")
            raise error
        self._send(task._replace(deaths=_SUSPECT), with_objective=True)

    def _start(self, task: _Task, with_objective: bool) -> None:
        if not with_objective:
            return super()._start(task, False)
        with warnings.catch_warnings():
            # Dask advises scattering, but scattered data dies with its workers.
            warnings.filterwarnings("ignore", "Sending large graph")
            return super()._start(task, True)
