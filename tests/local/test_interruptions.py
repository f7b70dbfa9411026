"""A swarm goes on after a fork or an interrupt in the middle of a descent."""

import multiprocessing
import signal
import sys
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from scipy.optimize import rosen

import pso_adapters as pso

from ..helpers import BOX


def advance(swarm, batches):
    for _ in range(batches):
        batch = swarm.ask()
        swarm.tell(batch, rosen(batch.x.T), batch.x.sum(axis=1) - 9)
    return swarm


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_goes_on_as_its_parent_does():
    swarm, context = advance(pso.Swarm(BOX, rng=0), 4), multiprocessing.get_context("fork")
    found = context.Value("d")
    child = context.Process(target=lambda: setattr(found, "value", advance(swarm, 20).best_fun))
    child.start()
    child.join(60)
    child.kill()
    assert found.value == advance(swarm, 20).best_fun


@contextmanager
def at_call(number, interrupt):
    """Interrupt the engine as it enters its `number`th function."""
    calls = iter(range(number, -(10**9), -1))

    def trace(frame, event, _):
        is_ours = (
            "pso_adapters" in frame.f_code.co_filename
            and "ask_tell" not in frame.f_code.co_filename
        )
        if is_ours and frame.f_code.co_name != "floats" and next(calls) == 0:
            interrupt()

    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(None)


@pytest.mark.parametrize("number", range(1, 25, 3))
def test_ctrl_c_inside_tell_changes_nothing(number):
    swarm = advance(pso.Swarm(BOX, rng=0), 4)
    batch = swarm.ask()
    told = batch, rosen(batch.x.T), batch.x.sum(axis=1) - 9
    with suppress(KeyboardInterrupt), at_call(number, lambda: signal.raise_signal(signal.SIGINT)):
        swarm.tell(*told)
        told = None
    if told:
        swarm.tell(*told)
    straight = advance(pso.Swarm(BOX, rng=0), 25)
    assert (advance(swarm, 20).nfev, swarm.best_fun) == (straight.nfev, straight.best_fun)


def test_after_any_other_interrupt_the_swarm_still_converges():
    def alarm():
        raise TimeoutError

    swarm, rng = pso.Swarm(BOX, rng=0), np.random.default_rng(0)
    for _ in range(150):
        with suppress(TimeoutError), at_call(rng.integers(80), alarm):
            advance(swarm, 2)
    assert advance(swarm, 600).best_fun < 1e-6
