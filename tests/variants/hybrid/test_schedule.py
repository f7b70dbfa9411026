"""How `hybrid` fills batches, and what it tells the engine about the record."""

import numpy as np
import pytest

import pso_adapters as pso
from pso_adapters.local.precision import Precision

from ...helpers import BOX, drive, fit_with, rastrigin
from .rig import PLATEAU, STRICT


@pytest.mark.parametrize(
    ("n", "batch_size", "size"), [(3, None, 24), (16, None, 40), (99, None, 64), (3, 7, 28)]
)
def test_the_sample_grows_with_the_variables_in_whole_batches(n, batch_size, size):
    assert pso.Swarm(BOX[:1] * n, "hybrid", batch_size=batch_size)._engine.state.size == size


@pytest.mark.parametrize("in_flight", [1, 6])
def test_the_workers_are_counted_from_how_late_results_come(in_flight):
    swarm = pso.Swarm(BOX, "hybrid", rng=0)
    out = [swarm.ask(1) for _ in range(in_flight)]
    for _ in range(120):
        swarm.tell(batch := out.pop(0), rastrigin(batch.x.T))
        out.append(swarm.ask(1))
    assert swarm._engine.state.memory.schedule._latency == pytest.approx(in_flight, abs=0.1)


def test_each_search_gets_its_own_rows_of_a_mixed_batch():
    swarm = pso.Swarm(BOX, "hybrid", batch_size=7, rng=0)
    drive(swarm, 1, rastrigin)
    for _ in range(60):
        assert len(drive(swarm, 1, rastrigin)) == 7
        portfolio = swarm._engine.state.memory.schedule._portfolio
        for turn in portfolio._turns:
            arrived = turn.search._arrived if turn.search.asked else []
            for part in arrived:
                assert part.x == pytest.approx(turn.search.asked.x[part.rows].clip(-5, 5))
            assert sum(len(part.x) for part in arrived) == turn.issued * bool(turn.search.asked)


def test_what_the_engine_hears_of_the_record():
    swarm = pso.Swarm([(0, 500), (0, 9)], "hybrid", integrality=[False, True], rng=0)
    state, strategy = swarm._engine.state, swarm._engine.strategy
    assert (strategy.error(state), strategy.plateau(state), strategy.gradient(state)) == (
        0,
        None,
        None,
    )
    drive(swarm, 2)
    board = state.memory.schedule.board
    board.findings.precision, board.findings.slack, board.findings.scale[0] = Precision(0.1), 4, 2
    assert strategy.error(state) == 2.1 and strategy.resolution(state).tolist() == [200, 1]
    assert not strategy.has_descended(state) and not strategy.is_lone_fit(state)
    board.descended, state.fit = state.best_score, fit_with()
    assert strategy.has_descended(state)
    lone = []
    for hits, ending in ((0, PLATEAU), (1, STRICT), (0, STRICT._replace(is_scatter=True))):
        board.ending, board.agreement_at_record(state).hits = (state.best_score, ending), hits
        lone.append(strategy.is_lone_fit(state))
    assert lone == [True, False, False]
    board.findings.idle[0] = True
    assert strategy.resolution(state)[0] == np.inf
