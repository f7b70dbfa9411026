"""Single steps of the papers' algorithms, as docs/benchmarks-papers.md reads them."""

import numpy as np
import pytest

import pso_adapters as pso
from pso_adapters import suite
from pso_adapters import variants as v

from ..helpers import BOX, drive, never_called, rastrigin, sphere


def flown(variant, batches=1, fun=sphere, **options):
    """The swarm and its state after some batches."""
    swarm = pso.Swarm(BOX, variant, rng=0, **options)
    drive(swarm, batches, fun)
    return swarm, swarm._engine.state


def set_bests(state, x, values):
    state.pbest[:], state.pbest_score[:] = x, 1j * np.asarray(values)


def test_stop_and_go_measures_from_the_neighbourhood_best():
    variant = v.StopGo(swarm_size=6, topology="ring")
    _, state = flown(variant)
    set_bests(state, np.arange(6)[:, None] / 2, [0, 5, 4, 1, 3, 6])
    # Particle 3 is far from the global best, but leads its neighbours.
    assert variant.move(state).owners.tolist() == [1, 2, 4, 5]


def test_stop_and_go_on_a_ring_costs_what_the_thesis_says():
    thesis = suite.EXPERIMENTS["vbr_stop_go"]
    sphere_30 = next(p for p in thesis.problems if p.name == "sphere 30-D")
    found = suite.compare(
        [thesis.methods["SG-L"]], [sphere_30], maxfev=40_000, runs=4, stop_at_goal=True
    )
    published = thesis.published["sphere 30-D", "SG-L"]["evaluations"]
    assert found.rows[0]["evaluations"] == pytest.approx(published, rel=0.06)


def test_when_all_have_stopped_the_leader_alone_keeps_its_best():
    variant = v.StopGo(swarm_size=4)
    _, state = flown(variant)
    set_bests(state, 1.0, [3, 2, 1, 4])
    assert variant.move(state).owners.tolist() == [0, 1, 3]
    assert (state.pbest == 1).all(axis=1).tolist() == [False, False, True, False]


@pytest.mark.parametrize(("slow", "restarts"), [(2, 0), (3, 1)])
def test_vbr_restarts_on_the_median_speed_and_forgets_every_best(slow, restarts):
    variant = v.VBR(swarm_size=5)
    _, state = flown(variant)
    set_bests(state, 1.0, range(5))
    state.velocity[:slow] = 0
    variant.move(state)
    assert len(state.restarts) == restarts
    assert (state.pbest == 1).all(axis=1).tolist() == [not restarts] * 5


def test_a_particle_without_informants_follows_the_present_swarm():
    variant = v.Aging(swarm_size=6)
    _, state = flown(variant)
    set_bests(state, np.arange(6)[:, None], [9, 8, 7, 6, 1, 5])
    state.memory.alone, state.best = np.array([0]), np.full(3, -4.0)
    assert variant.attractors(state)[0].tolist() == [4, 4, 4]


def test_aging_replaces_only_those_older_than_the_limit_and_only_at_its_interval():
    variant = v.Aging(swarm_size=4, max_age=3)
    _, state = flown(variant)
    state.memory.age[:], state.generation = [0, 3, 4, 9], 7
    assert variant._renew(state) is None
    state.generation = 6
    assert variant._renew(state).owners.tolist() == [2, 3]
    assert state.memory.age.tolist() == [0, 3, 0, 0]


def test_the_copy_mutation_takes_coordinates_of_personal_bests():
    variant = v.Aging(swarm_size=5, mutation_rate=1)
    _, state = flown(variant)
    state.position[:], state.pbest[:] = 1, 3
    variant._mutate(state)
    assert np.sort(state.position).tolist() == [[1, 1, 3]] * 5


@pytest.mark.parametrize("level", [0, -20, 1000])
def test_a_particle_dies_if_it_is_frail_and_its_move_fails(level):
    swarm, state = flown(v.Mortal(swarm_size=4, crossover=0))
    set_bests(state, state.position, level + np.array([0, 1, 50, 50]))
    swarm.tell(swarm.ask(), level + np.array([99, 99, 99, 49]))
    assert state.memory.dead.tolist() == [False, False, True, False]


def test_each_cooperating_swarm_follows_its_own_best():
    variant = v.Cooperative(swarm_size=6)
    _, state = flown(variant, 2)
    set_bests(state, np.arange(6)[:, None] / 2, [5, 3, 4, 9, 8, 1])
    assert variant.attractors(state)[:, 0].tolist() == [0.5] * 3 + [2.5] * 3


def test_regrouping_sorts_the_memory_of_rising_with_the_particles():
    variant = v.Cooperative(swarm_size=4)
    _, state = flown(variant)
    set_bests(state, state.position, [4, 1, 3, 2])
    state.memory.rising[:] = [False, True, True, False]
    variant._regroup(state)
    assert state.memory.rising.tolist() == [True, False, False, False]


@pytest.mark.parametrize(("value", "full"), [(-1, 3), (1e9, 6)])
def test_the_exchange_tries_one_coordinate_and_the_swarms_merge_if_none_gains(value, full):
    swarm, state = flown(v.Cooperative(swarm_size=6, interval=3), 5, rastrigin)
    state.memory.gained = True  # in an earlier exchange
    expected = state.pbest[:3].copy()
    expected[:, 0] = state.pbest[3 + state.pbest_score[3:].argmin(), 0]
    batch = swarm.ask()
    assert np.array_equal(batch.x, expected)
    swarm.tell(batch, [value] * 3)
    swarm.ask()
    assert state.memory.full == full


@pytest.mark.parametrize("has_gained", [True, False])
def test_the_second_swarm_starts_again_with_new_velocities(has_gained):
    variant = v.Cooperative(swarm_size=6, interval=1)
    _, state = flown(variant, 2)
    state.velocity[:], state.memory.gained = 0, has_gained
    variant._regroup(state)
    moving = [False, True, False] if has_gained else [True] * 3
    assert (state.velocity != 0).tolist() == [[False] * 3] * 3 + [moving] * 3


@pytest.mark.parametrize(
    ("before", "after", "limit"),
    [
        ([1, 1, 1, 9], [2, 2, 2, 0], 0.9),
        ([1, 1, 1, 1], [2, 2, 0, 0], 1),
        ([1, 1, 9, 9], [2, 2, 10, 10], 1),
    ],
)
def test_the_speed_limit_falls_when_most_gained_and_then_lost(before, after, limit):
    swarm = pso.Swarm(BOX, v.Cooperative(swarm_size=4, partition=False), rng=0)
    for values in ([5] * 4, before, after):
        swarm.tell(swarm.ask(), values)
    assert swarm._engine.state.memory.limit == limit


@pytest.mark.parametrize(("maxfev", "is_late"), [(12, True), (1000, False)])
def test_a_long_stride_raises_the_speed_limit_in_the_later_stage(maxfev, is_late):
    swarm, state = flown(v.Cooperative(swarm_size=4, partition=False), maxfev=maxfev)
    state.memory.limit, leader = 1e-6, state.pbest_score.argmin()
    before, batch = state.pbest[leader].copy(), swarm.ask()
    other = (leader + 1) % 4
    swarm.tell(batch, np.where(np.arange(4) == other, -1, 1e3))
    half_stride = np.abs(batch.x[other] - before).max() / 2
    assert 2 * state.memory.limit == pytest.approx(half_stride if is_late else 2e-6)


def test_hpso_starts_again_only_the_components_that_have_stopped():
    variant = v.HPSOTVAC(swarm_size=2)
    _, state = flown(variant)
    state.position[:] = [[1, 1, 1], [1, 1, 1.001]]
    set_bests(state, state.position, [0, 1])
    variant.move(state)
    assert (np.abs(state.velocity) > 0.01).tolist() == [[True] * 3, [True, True, False]]


def test_fips_all_to_all_is_pulled_by_every_other_particle():
    variant = v.FIPS(swarm_size=4, topology="global")
    _, state = flown(variant)
    state.position[:] = state.velocity[:] = 0
    set_bests(state, [[-1, -1, -1], *np.eye(3)], range(4))
    assert (variant.move(state).x[0] > 0).all()
    with pytest.raises(ValueError, match=r"swarm_size .*ring"):
        pso.minimize(never_called, bounds=BOX, method="fips", topology="global", swarm_size=50_000)
