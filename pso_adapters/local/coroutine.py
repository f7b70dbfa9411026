"""A solver that owns its loop, as one that asks and is told.

Its state is only the list of replies. After unpickling or a fork, it is started again and fed
that list, so it must be deterministic.
"""

import os
import threading
import weakref
from collections.abc import Callable, Generator
from queue import SimpleQueue
from typing import Any

import numpy as np


class Resumable:
    """Runs the generator that `routine` returns.

    `request` is what it last yielded, or None once it has ended with the value `returned`.
    """

    def __init__(self, routine: Callable[..., Any]) -> None:
        self._routine, self._log = routine, list[Any]()
        self.request: Any = None
        self.returned: Any = None
        self._restart()

    def reply(self, reply: Any) -> None:
        """Answer the request, and run the routine up to its next one."""
        if self._pid != os.getpid():
            self._restart()
        self._log.append(reply)
        self._send(reply)

    def close(self) -> None:
        if self._pid == os.getpid():
            self._steps.close()
        self.request, self._log = None, []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_steps": None, "_pid": None}

    def _start(self) -> Generator:
        return self._routine()

    def _restart(self) -> None:
        self._steps, self._pid = self._start(), os.getpid()
        self._send(None)
        for reply in self._log:
            self._send(reply)

    def _send(self, reply: Any) -> None:
        self.request = None
        try:
            with np.errstate(all="ignore"):
                self.request = self._steps.send(reply)
        except StopIteration as end:
            self.returned = end.value
        except (ArithmeticError, np.linalg.LinAlgError):
            pass  # its numbers have broken down, which ends it like any other stall


class Threaded(Resumable):
    """Runs ``routine(exchange)`` in a helper thread, which takes turns with the caller."""

    def _start(self) -> Generator:
        steps = _take_turns(self._routine, replies := SimpleQueue[Any](), os.getpid())
        weakref.finalize(self, replies.put, None).atexit = False
        return steps


class _Closed(BaseException):
    """Unwinds the solver when nobody will reply any more."""


def _take_turns(routine: Callable[..., Any], replies: SimpleQueue, pid: int) -> Generator:
    requests = SimpleQueue[Any]()
    thread = threading.Thread(target=_serve, args=(routine, requests, replies), daemon=True)
    thread.start()
    try:
        while not isinstance(request := requests.get(), BaseException):
            replies.put((yield request))
    except GeneratorExit:
        replies.put(None)
        if pid == os.getpid() and thread is not threading.current_thread():
            thread.join(1)
        raise
    thread.join()
    if not isinstance(request, StopIteration):
        raise request
    return request.value


def _serve(routine: Callable[..., Any], requests: SimpleQueue, replies: SimpleQueue) -> None:
    def exchange(request: Any) -> Any:
        requests.put(request)
        if (reply := replies.get()) is None:
            raise _Closed
        return reply

    try:
        requests.put(StopIteration(routine(exchange)))
    except BaseException as error:
        requests.put(error)
