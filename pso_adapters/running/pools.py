"""Evaluating on workers: our own processes, the user's executor, or a Dask cluster."""

import math
import os
import pickle
import time
import uuid
import warnings
from collections import deque
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from traceback import format_exception
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..engine.evaluations import Evaluations, Need
from .evaluators import Deliver, Portable, Serial
from .objective import Objective

_MAX_DEATHS = 4
_KEPT_OBJECTIVES = 2
# In a worker: the objectives that it has been sent, by token.
_received: dict[str, Objective] = {}


class _Raised(NamedTuple):
    """An exception on its way back. An executor's own pickle might lose its class."""

    pickled: bytes
    traceback: str

    @classmethod
    def of(cls, error: Exception) -> "_Raised":
        pickled = None
        with suppress(Exception):
            whole = cloudpickle.dumps(error)
            pickled = whole if pickle.loads(whole).args == error.args else None
        # In pieces, if its constructor defeats unpickling.
        pickled = pickled or cloudpickle.dumps((type(error), error.args, vars(error)))
        return cls(pickled, "".join(format_exception(error)))

    def exception(self) -> BaseException:
        error = pickle.loads(self.pickled)
        if isinstance(error, tuple):
            kind, args, attributes = error
            error = kind.__new__(kind)
            error.args = args
            vars(error).update(attributes)
        error.__cause__ = RuntimeError(f"in a worker:\n{self.traceback}")
        return error


def _work(
    token: str, payload: bytes | None, x: np.ndarray, need: Need
) -> Evaluations | _Raised | None:
    """Runs in a worker. None means: send the objective, which this worker lacks."""
    if (objective := _received.get(token)) is None:
        if payload is None:
            return None
        objective = _received[token] = pickle.loads(payload)
        for old in list(_received)[:-_KEPT_OBJECTIVES]:
            _received.pop(old, None)
    try:
        return objective(x, need)
    except Exception as error:
        return _Raised.of(error)


class _Task(NamedTuple):
    key: int
    x: np.ndarray
    need: Need
    deaths: int = 0


class Pool(Serial):
    """Keeps `capacity` workers supplied. With no `executor` it starts its own when needed."""

    # Points kept out per worker in asynchronous mode. More would act on older results.
    depth = 1

    def __init__(
        self,
        objective: Objective,
        deadline: float,
        capacity: int,
        executor: Executor | None = None,
        threads: bool = False,
    ) -> None:
        super().__init__(objective, deadline)
        self._capacity, self._executor, self._is_ours = capacity, executor, executor is None
        self._threads = threads or isinstance(executor, ThreadPoolExecutor)
        self._payload = None if self._threads else Portable(objective).pickled()
        self._token, self._unsent = uuid.uuid4().hex, capacity
        self._running: dict[Future, tuple[_Task, Executor]] = {}
        self._done: SimpleQueue[Future] = SimpleQueue()

    def capacity(self) -> int:
        return self._capacity

    def evaluate(self, x: np.ndarray, need: Need, deliver: Deliver) -> None:
        queue = deque(enumerate(x))
        while queue or self._running:
            # Tasks in line hide the delay of a round trip, but would outlast a deadline.
            room = self.capacity() * (1 if self.deadline < math.inf else 4)
            while queue and len(self._running) < room:
                self.submit(*queue.popleft(), need)
            self.collect(deliver)
            if time.monotonic() >= self.deadline:
                queue.clear()

    def submit(self, key: int, x: np.ndarray, need: Need) -> None:
        """Start evaluating `x`. The objective goes along once per worker."""
        self._unsent -= 1
        self._send(_Task(key, x[None], need), with_objective=self._unsent >= 0)

    def collect(self, deliver: Deliver) -> None:
        """Wait for one result. If the objective raised, deliver what else is done, and raise."""
        try:
            while not self._take(self._done.get(), deliver):
                pass
        except BaseException:
            for future, (task, _) in self._running.items():
                worked = future.done() and not future.cancelled() and not future.exception()
                if worked and isinstance(future.result(), Evaluations):
                    deliver((task.key,), future.result())
            raise

    def close(self) -> None:
        # Our own pool's shutdown settles its futures, and trips over cancelled ones.
        for future in () if self._is_ours else self._running:
            future.cancel()
        self._running.clear()
        self._drop_executor()

    def _take(self, future: Future, deliver: Deliver) -> bool:
        task, executor = self._running.pop(future)
        try:
            result = future.result()
        except BrokenExecutor as error:
            if task.deaths == _MAX_DEATHS:
                raise RuntimeError(
                    f"workers died {_MAX_DEATHS + 1} times while evaluating x={task.x[0]}. The "
                    "objective may crash there or run out of memory, or workers cannot import it."
                ) from error
            if executor is self._executor:
                self._replace_broken_executor()
            self._send(task._replace(deaths=task.deaths + 1), with_objective=True)
            return False
        if isinstance(result, _Raised):
            raise result.exception()
        if result is None:
            self._send(task, with_objective=True)
            return False
        deliver((task.key,), result)
        return True

    def _send(self, task: _Task, with_objective: bool) -> None:
        executor = self._executor = self._executor or self._new_executor()
        try:
            if self._threads:
                future: Future = executor.submit(self.objective, task.x, task.need)
            else:
                payload = self._payload if with_objective else None
                future = executor.submit(_work, self._token, payload, task.x, task.need)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._running[future] = task, executor
        future.add_done_callback(self._done.put)

    def _new_executor(self) -> Executor:
        if self._threads:
            return ThreadPoolExecutor(self._capacity)
        from joblib import cpu_count
        from joblib.externals.loky import ProcessPoolExecutor

        # As joblib does, keep the workers' own thread pools from crowding the cores.
        share = str(max(cpu_count() // self._capacity, 1))
        limits = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        env = {name: os.environ.get(name, share) for name in limits}
        return ProcessPoolExecutor(self._capacity, env=env)

    def _replace_broken_executor(self) -> None:
        if not self._is_ours:
            warnings.warn(
                "A worker of the executor given as workers died, which breaks it for good. "
                f"The run goes on with {self._capacity} local workers of its own.",
                RuntimeWarning,
                stacklevel=2,
            )
        self._drop_executor()
        self._is_ours = True

    def _drop_executor(self) -> None:
        executor, self._executor = self._executor, None
        if self._is_ours and isinstance(executor, ThreadPoolExecutor):
            executor.shutdown(cancel_futures=True)
        elif self._is_ours and executor is not None:
            # loky's manager thread crashes if it is killed with tasks still in this line.
            with suppress(Empty, AttributeError):
                while True:
                    executor._work_ids.get_nowait()  # type: ignore[attr-defined]
            executor.shutdown(kill_workers=True)  # type: ignore[call-arg]


class DaskPool(Pool):
    """A Dask cluster, whose scheduler itself repeats the tasks of a dead worker."""

    depth = 4  # a round trip through the scheduler takes tens of milliseconds

    def __init__(self, objective: Objective, deadline: float, client: Any) -> None:
        self._client, self._counted_at = client, -math.inf
        super().__init__(objective, deadline, self.capacity(), client.get_executor(pure=False))

    def capacity(self) -> int:
        # A cluster may grow or shrink.
        if time.monotonic() - self._counted_at > 2:
            self._capacity = max(sum(self._client.nthreads().values()), 1)
            self._counted_at = time.monotonic()
        return self._capacity

    def _send(self, task: _Task, with_objective: bool) -> None:
        if not with_objective:
            return super()._send(task, False)
        with warnings.catch_warnings():
            # Dask advises scattering, but scattered data dies with its workers.
            warnings.filterwarnings("ignore", "Sending large graph")
            return super()._send(task, True)
