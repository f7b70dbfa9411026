"""How `guided` spends each turn: on its starting sample, far away, or on the best of some moves."""

import numpy as np
import pytest

from pso_adapters.engine.box import Imposed
from pso_adapters.variants import Guided, _guided
from pso_adapters.variants._guided import choice as choosing
from pso_adapters.variants._guided.acquisition import Acquisition
from pso_adapters.variants._guided.choice import Choice

from .guiding import (
    LEADING,
    NAN,
    branched,
    cube,
    engine_of,
    evenly,
    parabola,
    slope_with_a_pit,
    spy,
    state_after,
    tell,
)


def test_when_stuck_the_cautious_particles_look_closely_at_the_best_point(rng):
    x = np.vstack([[200, 200], rng.uniform(100, 300, (20, 2))])
    state = state_after(x, np.append(0, np.abs(x[1:] - 100).sum(axis=1)))
    choice = Choice(Guided(model=False), state, rng)
    gaps = np.abs([[choice._next(k) - 200 for _ in range(30)] for k in range(3)])
    assert (gaps.max(axis=(1, 2)) < 30).tolist() == [True, False, False]


def test_without_a_pattern_only_the_cautious_particles_follow_the_model(rng, monkeypatch):
    monkeypatch.setattr("pso_adapters.variants._guided.choice.far_from_all", lambda *_: "far")
    x = 100 + 200 * evenly(14, 2)
    for values, far in ((np.arange(14) % 2, [False, True, True]), (x[:, 0], [False] * 3)):
        choice = Choice(Guided(), state_after(x[x[:, 0].argsort()] if far[1] else x, values), rng)
        assert [isinstance(choice._next(k), str) for k in range(3)] == far


def test_a_trailing_branch_gets_the_turns_of_all_but_the_cautious_particles(rng):
    choice = Choice(Guided(), branched(LEADING, [50, 60]), rng)
    assert [choice._next(k)[0] for k in range(3)] == [0, 1, 1]


@pytest.fixture
def route(monkeypatch, rng):
    """Takes a turn, and gives the arguments of each step on its way by the step's name."""
    calls = {name: spy(monkeypatch, choosing, name) for name in ("small_steps", "recombined")}
    calls |= {name: spy(monkeypatch, Acquisition, name) for name in ("moves", "merit")}
    calls["challenger"] = spy(monkeypatch, choosing, "challenger")

    def take(state, number, **settings):
        for one in calls.values():
            one.clear()
        choice = Choice(Guided(**settings), state, rng)
        choice.add(number)
        return {name: one for name, one in calls.items() if one}

    return take


@pytest.mark.parametrize(("number", "weight"), [(6, 0.5), (7, 1.5), (11, 3)])
def test_the_turn_says_whose_move_it_is_how_bold_and_by_which_view(number, weight, route):
    calls = route(state_after(*parabola(8)), number, exploration=2, moves=31)
    ((found, particle, count, _),) = calls["moves"]
    assert (particle, count, found._overall) == (number - 6, 16, weight == 3)
    assert [(len(x), exploration) for _, x, _, exploration in calls["merit"][:2]] == [
        (16, 2 * weight),
        (8 + 10, 2 * weight),
    ]
    assert len(calls["merit"]) == 3 and calls["merit"][2][3] == 2 * weight


@pytest.mark.parametrize(
    ("count", "integer", "objectives", "settings", "steps"),
    [
        (100, [False, True], 1, {}, "challenger moves merit recombined"),
        (101, [False, True], 1, {}, "challenger moves merit"),
        (8, True, 1, {}, "challenger moves merit"),
        (8, False, 2, {}, "moves"),
        (8, False, 1, {"model": False}, "moves"),
        (8, False, 1, {"swarm": False}, "merit"),
    ],
)
def test_moves_are_refined_only_by_one_model_of_few_results_with_a_continuous_axis(
    count, integer, objectives, settings, steps, route, monkeypatch
):
    monkeypatch.setattr(choosing.FrontAcquisition, "moves", Acquisition.moves)
    x = np.linspace([100, 100], [300, 300], count)
    values = -x[:, 0] if objectives == 1 else x * [1, -1]
    state = state_after(x, values, cube(2, integer=integer))
    assert set(route(state, 1, **settings)) == set(steps.split())


@pytest.mark.parametrize(
    ("idle", "integer", "is_close"),
    [(15, False, False), (16, [True, False], True), (16, True, False)],
)
def test_the_close_look_comes_after_15_idle_results_and_needs_a_continuous_axis(
    idle, integer, is_close, route
):
    x = np.linspace([110, 110], [290, 290], idle + 1)
    calls = route(state_after(x, x[:, 0], cube(2, integer=integer)), 0)
    assert ("small_steps" in calls) == is_close
    assert not is_close or 1e-3 < calls["small_steps"][0][-1] < 0.051


def test_only_the_first_point_of_a_batch_tests_a_result_that_is_too_good(rng, monkeypatch):
    (state, pit), calls = slope_with_a_pit(), spy(monkeypatch, choosing, "small_steps")
    choice = Choice(Guided(), state, rng)
    choice.add(0)
    choice.add(0)
    assert choice.points[0] == pytest.approx(pit, abs=20) and [one[-1] for one in calls] == [0.02]


def test_the_best_untried_move_is_taken_and_a_batch_knows_its_own_points(rng, monkeypatch):
    x = np.array([[100.0], [140], [170], [220], [300]])
    state = state_after(x, (x[:, 0] - 170) ** 2, cube(1, integer=True))
    monkeypatch.setattr(Acquisition, "moves", lambda *_: np.array([[290.0], [170], [171]]))
    choice = Choice(Guided(exploration=0), state, rng)
    for _ in range(3):
        choice.add(0)
    assert np.ravel(choice.points)[:2].tolist() == [171, 290] and len(choice._latest) == 3


def test_refining_keeps_the_best_moves_and_improves_on_them(rng):
    state, x = state_after(*parabola(9)), np.linspace(200, 300, 20)[:, None]
    found = Choice(Guided(), state, rng)._refined(model := Acquisition(state, False), x, 0)
    assert model.merit(found[:8], x[:0], 0).max() < model.merit(x[3:], x[:0], 0).min()


def test_a_long_batch_minds_its_latest_32_points(rng):
    choice = Choice(Guided(model=False, moves=5), state_after(*parabola(6)), rng)
    for number in range(34):
        choice.add(number)
    assert (choice._latest == choice.points[2:]).all()


@pytest.mark.parametrize(
    ("values", "costs", "first", "source"),
    [
        pytest.param([1, 2, 3, 4, 5], None, 0, "design", id="the sample"),
        pytest.param([1, 2, 3, 4, 5, 6], None, 0, "model", id="after it"),
        pytest.param([1] * 6, None, 0, "far", id="level"),
        pytest.param([NAN, np.inf] * 3, None, 0, "far", id="no value"),
        pytest.param([NAN] * 5 + [1], None, 0, "model", id="one value"),
        pytest.param([1, 2], [1, 1], 0, "far", id="cut short by costs"),
        pytest.param([1, 2, 3], [1, 1, 1], 0, "model", id="after half"),
        pytest.param(range(9), None, 4, "far", id="a later sample"),
        pytest.param(range(10), None, 4, "model", id="after that"),
        pytest.param([1, 2] + [3] * 6, None, 2, "far", id="a level epoch"),
    ],
)
def test_the_model_takes_over_after_the_sample_once_there_are_clues(
    values, costs, first, source, monkeypatch
):
    far, chosen = spy(monkeypatch, _guided, "far_from_all"), spy(monkeypatch, Choice, "add")
    count = len(values)
    engine = tell(engine_of(cube(1)), parabola(count)[0], values, costs=costs and np.array(costs))
    engine.state.memory.history.first = first
    x = engine.ask_for(2 - (source == "design")).x
    assert (len(far), [number for _, number in chosen]) == (
        source == "far",
        [count, count + 1] * (source == "model"),
    )
    assert source != "design" or x == engine.state.memory.design[5]


def test_a_batch_is_the_rest_of_the_sample_or_the_batch_size():
    engine = engine_of(cube(1), Guided(batch_size=2))
    assert [len(x) for x in (engine.ask_for(1).x, engine.ask().x, engine.ask().x)] == [1, 5, 2]
    tell(engine, *parabola(6))
    assert len(engine.strategy.propose(engine.state, 9).x) == 2
    assert len(engine.strategy.propose(engine.state, 1).x) == 1


def test_a_proposal_follows_from_the_results_and_the_hosts_number_if_that_is_not_the_turn():
    def point(stream, first=0):
        engine = tell(engine_of(cube(1)), [[200]] * 7, [1] * 7)
        engine.state.memory.history.first = first
        engine.state.rng.random(stream or 0)
        return engine.ask_for(1, Imposed({}, stream=stream)).x.item()

    assert point(None) == point(7) and point(None, first=3) == point(7, first=3)
    assert len({point(stream) for stream in (7, 0, 1, 2, 8)}) == 5


def test_categories_are_evaluated_as_they_were_chosen_or_stored():
    engine = engine_of(cube(20, integer=True, categories=range(20)))
    assert (engine.ask().x == engine.state.memory.design).all()
    ticket = engine.assume(x := np.arange(100.0, 120))
    assert (engine._ledger.find(ticket)[0].points == x).all()


def test_a_generation_is_a_result_for_each_particle():
    assert tell(engine_of(cube(1)), *parabola(20)).state.generation == 2
