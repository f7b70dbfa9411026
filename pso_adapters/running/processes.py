"""Worker processes of our own, which end with the run however it ends."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path
from queue import Empty
from typing import Any

from .script import script_globals

_PR_SET_PDEATHSIG = 1


def start_processes(count: int, with_script: bool, setup: Callable[[], Any] | None) -> Executor:
    """Workers that start empty, or `with_script`'s own globals for those that do not pickle."""
    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    # As joblib does, keep the workers' own thread pools from crowding the cores.
    share = str(max(cpu_count() // count, 1))
    limits = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    return ProcessPoolExecutor(
        count,
        context=_context_with_script() if with_script else None,
        initializer=_prepare,
        initargs=(os.getpid(), setup),
        env={name: os.environ.get(name, share) for name in limits},
    )


def kill_processes(executor: Any) -> None:
    # loky's manager thread crashes if it is killed with tasks still in this line.
    with suppress(Empty, AttributeError):
        while True:
            executor._work_ids.get_nowait()
    executor.shutdown(kill_workers=True)


def _context_with_script() -> Any:
    # Importing the script again gives each worker handles of its own. One with no
    # `if __name__ == "__main__"` would start the run again, so it and a notebook are forked.
    is_guarded = False
    with suppress(KeyError, OSError):
        is_guarded = b"__main__" in Path(script_globals()["__file__"]).read_bytes()
    wants_fork = multiprocessing.get_start_method(allow_none=True) == "fork" or not is_guarded
    can_fork = "fork" in multiprocessing.get_all_start_methods()
    return multiprocessing.get_context("fork" if wants_fork and can_fork else "spawn")


def _prepare(parent: int, setup: Callable[[], Any] | None) -> None:
    _end_with_parent(parent)
    if setup:
        setup()


def _end_with_parent(parent: int) -> None:
    def watch() -> None:
        handle = multiprocessing.parent_process() if sys.platform == "win32" else None
        while handle.is_alive() if handle else os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    if sys.platform == "linux":
        # The kernel's signal also ends an objective that never lets that thread run.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
