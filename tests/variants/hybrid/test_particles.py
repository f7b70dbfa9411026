import numpy as np
import pytest
from pytest import approx

from pso_adapters.engine import checks
from pso_adapters.variants._hybrid import particles
from pso_adapters.variants._hybrid.particles import Particles, ParticleSearch

from .kinds import answer, board_of, results_at


def kind_at(turns, n, **facts):
    kind = Particles(board_of(n, **facts))
    kind.turns = turns
    return kind


def placed(size, n=2, progress=0.0):
    """A swarm whose particles have the values 1, 2, 3 and so on."""
    search = ParticleSearch(board_of(n), size, 6, lambda state, spent: progress)
    answer(search, search.board, 1j * np.arange(1, size + 1))
    return search


@pytest.mark.parametrize(
    ("turns", "n", "facts", "share"),
    [
        (2, 1, {}, 2),
        (2, 4, {}, 1),
        (2, 50, {}, 0.8),
        (1, 4, {"budget": 2400}, 4),
        (1, 4, {"budget": 2399}, 1),
        (0, 4, {"stops_itself": True}, 1),
    ],
)
def test_the_share_is_larger_in_few_variables_and_for_a_scout(turns, n, facts, share):
    assert kind_at(turns, n, **facts).share() == share


@pytest.mark.parametrize(("budget", "worth"), [(2399, 1), (2400, 1 / 3)])
def test_nearing_the_best_value_counts_for_less_in_a_long_run(budget, worth):
    assert kind_at(2, 4, budget=budget).nearing() == worth


@pytest.mark.parametrize("turns", [0, 1, 2])
@pytest.mark.parametrize("budget", [2399, 2400])
def test_only_the_first_turn_of_a_long_run_is_a_scouts(turns, budget):
    assert kind_at(turns, 4, budget=budget).has_just_scouted == ((turns, budget) == (1, 2400))


@pytest.mark.parametrize(
    ("turns", "n", "facts", "size", "lifetime"),
    [
        (0, 10, {"budget": 10**5}, 29, 1500),  # the scout
        (1, 10, {"budget": 10**5}, 180, np.inf),
        (1, 10, {"budget": 10**5, "spent": 60_000}, 100, np.inf),
        (0, 10, {"budget": 1000}, 16, np.inf),
        (1, 50, {"budget": 10**6}, 400, np.inf),
        (0, 4, {"stops_itself": True}, 30, 30 * 70),
        (1, 4, {}, 45, 45 * 70),
        (0, 1, {"stops_itself": True}, 16, 16 * 40),
        (2, 20, {"stops_itself": True, "budget": 10**6}, 135, 135 * 230),
    ],
)
def test_a_swarm_is_sized_by_the_budget_or_else_outlives_the_last(turns, n, facts, size, lifetime):
    search = kind_at(turns, n, **facts).populate(1)
    assert (search._swarm.size, search._last_size) == (size, 6)
    assert search._progress(search.board.state, 100) == approx(100 / lifetime)


def test_a_swarm_keeps_half_the_workers_busy_within_memory_and_stays_larger_in_noise(monkeypatch):
    monkeypatch.setattr(checks, "batch_limit", lambda n: 120)
    searches = [kind_at(1, 2, is_noisy=True).populate(workers) for workers in (200, 900)]
    assert [(one._swarm.size, one._last_size) for one in searches] == [(100, 25), (120, 30)]


@pytest.mark.parametrize(
    ("began", "now", "progress"), [(170, 570, 0.5), (170, 970, 1), (921, 960, 0)]
)
def test_a_swarm_ends_in_time_for_a_descent_unless_it_began_too_late(began, now, progress):
    search = kind_at(1, 3, budget=1000, spent=began).populate(1)
    search.board.state.spent = now
    assert search._progress(search.board.state, 0) == approx(progress)


@pytest.mark.parametrize(("turns", "asked", "best"), [(0, 11, 1j), (1, 16, 9j)])
def test_the_first_swarm_takes_over_the_sample(turns, asked, best):
    sample = results_at(np.eye(5), 1j * np.arange(1, 6))
    search = kind_at(turns, 5, budget=100, sample=sample).populate(1)
    assert search.propose(search.board.state).inside
    assert len(answer(search, search.board, 9j)) == asked and search.best_score == best
    assert np.isfinite(search._swarm.pbest_score).all()


def test_particles_that_have_failed_take_steps_like_the_others():
    search = ParticleSearch(board := board_of(), 16, 6, lambda *_: 0)
    answer(search, board, [1j] + [complex(np.inf, np.inf)] * 15)
    asked = search.propose(board.state)
    assert len(asked.x) == 16 and asked.inside


@pytest.mark.parametrize(("size", "leaders"), [(5, 2), (20, 4)])
def test_steps_head_for_the_best_fifth_or_the_best_two(size, leaders, monkeypatch):
    monkeypatch.setattr(particles, "differential_trials", lambda *given: given[3])
    search, reached = placed(size, 1), []
    search._swarm.pbest[:, 0] = x = np.arange(size) / 4
    for _ in range(15):
        steps = search._differential_step()[:, 0] - x
        reached.extend(x + steps / search._tried[:, 0])
    assert {*np.round(reached, 6)} == {*x[:leaders]}


def test_rates_scatter_by_a_tenth_around_any_remembered_pair_within_limits():
    search = placed(3000)
    search._differential_step()
    quartiles = np.quantile(search._tried, [0.25, 0.5, 0.75], axis=0).T
    assert quartiles == approx(np.array([[0.41, 0.51, 0.62], [0.43, 0.5, 0.57]]), abs=0.03)
    search._rates[:] = [[0.01, 0.0]] * 5 + [[1, 1]]
    search._differential_step()
    assert [*search._tried.min(axis=0), *search._tried.max(axis=0)] == [0.02, 0, 1, 1]
    assert np.mean(search._tried[:, 1] > 0.5) == approx(1 / 6, abs=0.04)


def test_a_step_over_a_bound_goes_half_way_to_it(monkeypatch):
    monkeypatch.setattr(particles, "differential_trials", lambda *_: np.tile([-9, 2, 9], (8, 1)))
    search = placed(8, 3)
    search._swarm.pbest[:] = 1
    assert search._differential_step().tolist() == [[-2, 2, 3]] * 8


@pytest.mark.parametrize("unit", [1, 1e-15, 1e15])
def test_successful_rates_are_remembered_by_their_lehmer_mean_weighted_by_gain(unit):
    search, tried = placed(8), np.array([[0.2, 1], [0.6, 0], [1, 1]])
    before, after = 1j * unit * np.array([[5, 7, 1e-3], [2, 6, 1e-3]])
    for count in range(1, 8):
        search._adapt(tried, before, after)
        assert search._rates == approx(np.array([[0.4, 1]] * count + [[0.5, 0.5]] * 6)[:6])


def test_beaten_points_are_kept_two_per_particle_and_teach_the_rates():
    search = placed(8)
    beaten = search._swarm.pbest[3].copy()
    answer(search, search.board, np.where(np.arange(8) == 3, 0, 99j))
    assert search._archive.tolist() == [beaten.tolist()]
    assert search._rates[0] == approx(search._tried[3], abs=1e-6)
    answer(search, search.board, 99j)
    for count, kept in enumerate([9, 16, 16], 1):
        answer(search, search.board, 1j * (np.arange(8) - 10 * count))
        assert len(search._archive) == kept


@pytest.mark.parametrize(
    ("progress", "workers", "size"),
    [(0, 1, 70), (0.05, 1, 70), (0.75, 1, 14), (1.5, 1, 6), (1, 80, 20), (1, 900, 70)],
)
def test_the_swarm_drops_its_worst_as_its_time_runs_out(progress, workers, size):
    search = placed(70)
    search._progress, search._swarm.pbest_score[:] = lambda *_: progress, 1j * np.arange(70)[::-1]
    best = search._swarm.pbest[-size:]
    assert len(search.propose(search.board.state, workers).x) == size
    assert {*map(tuple, search._swarm.pbest)} == {*map(tuple, best)}
    assert (np.sort(search._swarm.pbest_score) == 1j * np.arange(size)).all()


@pytest.mark.parametrize(
    ("progress", "level", "ends"), [(0.99, 4, False), (1, 4, True), (0, 5, True)]
)
def test_it_ends_with_its_time_or_once_most_particles_are_level(progress, level, ends):
    search = ParticleSearch(board := board_of(), 8, 6, lambda *_: progress)
    assert len(answer(search, board, [2j] * (8 - level) + [1j] * level)) == 8
    assert search.finished == ends
