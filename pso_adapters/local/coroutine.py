"""Turn a solver that calls its objective into one that asks and is told.

SciPy's solvers own their loop, so one runs in a helper thread that takes turns with the
caller; the two never run at once. The state is only the list of replies. After unpickling
or a fork, the solver is started again and fed that list.
"""

import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

Routine = Callable[[Callable[[Any], Any]], None]


class _Closed(BaseException):
    """Unwinds the solver when nobody will reply any more."""


def _serve(routine: Routine, requests: SimpleQueue, replies: SimpleQueue) -> None:
    def exchange(request: Any) -> Any:
        requests.put(request)
        if (reply := replies.get()) is None:
            raise _Closed
        return reply

    try:
        routine(exchange)
        requests.put(None)
    except _Closed:
        pass
    except BaseException as error:
        requests.put(error)


class Coroutine:
    """Runs ``routine(exchange)``, which must be deterministic and must pickle.

    `request` is what the routine last passed to ``exchange``, or None once it has ended.
    """

    def __init__(self, routine: Routine) -> None:
        self._routine = routine
        self._log: list[Any] = []
        self._thread: threading.Thread | None = None
        self.request: Any = self._start()

    def reply(self, reply: Any) -> None:
        """Answer the request, and run the routine up to its next one."""
        if self._thread is None or self._pid != os.getpid():
            self.request = self._start()
        if self.request is not None:
            self._log.append(reply)
            self._replies.put(reply)
            self.request = self._receive()

    def close(self) -> None:
        """End the routine and its thread."""
        if self._thread is not None and self._pid == os.getpid():
            self._replies.put(None)
            self._thread.join()
        self.request, self._thread, self._log = None, None, []

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: vars(self)[name] for name in ("_routine", "_log", "request")}
        return {**kept, "_thread": None}

    def _start(self) -> Any:
        self._requests: SimpleQueue = SimpleQueue()
        self._replies: SimpleQueue = SimpleQueue()
        queues = (self._routine, self._requests, self._replies)
        self._thread = threading.Thread(target=_serve, args=queues, daemon=True)
        self._pid: int = os.getpid()
        self._thread.start()
        weakref.finalize(self, self._replies.put, None).atexit = False
        request = self._receive()
        for reply in self._log:
            if request is not None:
                self._replies.put(reply)
                request = self._receive()
        return request

    def _receive(self) -> Any:
        request = self._requests.get()
        if isinstance(request, BaseException):
            raise request
        return request
