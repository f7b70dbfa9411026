"""When a run ends."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from pso_adapters.engine.problem import Limits
from pso_adapters.engine.state import State
from pso_adapters.engine.stopping import Status, Stopping

from ..helpers import box_of


def engine_with(error=0.0, span=(2, 1e3), **more):
    """Ten particles in two variables, and a patience of 100."""
    state = State(box_of([0, 0], [1, 1]), 10, np.random.default_rng(0))
    state.pbest_score = 1j * np.linspace(*span, 10)
    vars(state).update({"spent": 10, "best_score": 1j * span[0], "trace": [(1, span[1])]} | more)
    strategy = SimpleNamespace(patience=lambda _: 100, error=lambda _: error)
    return SimpleNamespace(state=state, strategy=strategy, is_exhausted=lambda: False)


@pytest.mark.parametrize(
    ("limits", "state", "status"),
    [
        ({"target": 2}, {}, Status.TARGET),
        ({"target": 2}, {"best_score": 1 + 1j}, None),
        ({"maxfev": 10}, {}, Status.MAXFEV),
        ({"maxfev": 10}, {"spent": 199, "skipped": 198}, None),
        ({"maxfev": 10}, {"spent": 200, "skipped": 198}, Status.MAXFEV),
        ({"maxtime": 1}, {}, Status.MAXTIME),
        ({"maxtime": 1}, {"spent": 0}, None),
        ({}, {"best_score": complex(0, -np.inf)}, Status.NOT_FINITE),
        ({}, {"best_score": complex(1, -np.inf)}, None),
    ],
)
def test_what_leaves_no_further_evaluation(limits, state, status):
    assert Stopping(Limits(**limits), time.monotonic()).spent(engine_with(**state)) is status


@pytest.mark.parametrize(
    ("tolerance", "options", "least"),
    [
        pytest.param(None, {}, 2e-8, id="relative"),
        pytest.param(None, {"span": (1e4, 1.1e4)}, 1e-5, id="not to a constant"),
        pytest.param(None, {"span": (0, 1e3)}, 1e-37, id="down to zero"),
        pytest.param(None, {"span": (0, 1e30)}, 1e-30, id="in a generous box"),
        pytest.param(None, {"error": 0.1}, 0.2, id="noise"),
        pytest.param(None, {"fit": True}, 2e-4, id="a fit"),
        pytest.param((0.01, 0.03), {}, 0.05, id="given"),
    ],
)
def test_the_least_gain_that_is_progress(tolerance, options, least):
    for factor, status in ((0.9, Status.CONVERGED), (1.1, None)):
        engine, stopping = engine_with(**options), Stopping(Limits(tolerance=tolerance), np.inf)
        stopping.done(engine)
        engine.state.spent = 110
        assert stopping.done(engine) is None and stopping.convergence(engine) == 1
        engine.state.spent, engine.state.best_score = (
            111,
            engine.state.best_score - 1j * factor * least,
        )
        assert stopping.done(engine) is status


@pytest.mark.parametrize(("worst", "status"), [(112.9, Status.CONVERGED), (113.1, None)])
def test_values_that_all_lie_within_the_tolerance_end_a_run_after_five_generations(worst, status):
    engine = engine_with(span=(100, worst), tolerance=(0.1, 3))
    stopping = Stopping(Limits(tolerance=(0.1, 3)), np.inf)
    stopping.done(engine)
    engine.state.spent = 61
    assert stopping.done(engine) is status


def test_a_run_without_a_budget_has_a_ceiling():
    ends = [Stopping(Limits(), np.inf).done(engine_with(spent=n)) for n in (300_000, 300_001)]
    assert ends == [None, Status.MAXFEV]
