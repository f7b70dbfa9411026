"""`hybrid`'s searches, each on its own."""

import numpy as np
import pytest
from scipy.stats import chi

import pso_adapters as pso
from pso_adapters.engine.evaluations import Evaluations
from pso_adapters.variants._hybrid.axes import AxisSearch
from pso_adapters.variants._hybrid.exchange import Crease, Exchanges, ExchangeSearch
from pso_adapters.variants._hybrid.folding import Folding
from pso_adapters.variants._hybrid.gaussian import GaussianSearch
from pso_adapters.variants._hybrid.known import Known, is_lattice
from pso_adapters.variants._hybrid.lattice import LatticeSearch, _descend
from pso_adapters.variants._hybrid.particles import Particles, ParticleSearch

from ...helpers import BOX, OPTIMUM, rastrigin, sphere
from ...local.driving import rules_for, run, site_at
from .rig import Rig, bowl


def run_alone(make_search, fun, most, box=BOX):
    """The search and the run's state, once it has ended or spent `most` evaluations."""
    engine = pso.Swarm(box, "standard", rng=0)._engine
    search = make_search(engine.state)
    while not search.finished and engine.state.nfev < most:
        tickets, x, _ = engine.ask(search=search)
        engine.tell(tickets, Evaluations(x, fun(x.T)))
    return search, engine.state


def gaussian(state):
    return GaussianSearch(state, np.full(3, -4.0), 0.02, 8)


def test_a_gaussian_travels_to_the_minimum_and_ends_there():
    search, _ = run_alone(gaussian, sphere, 2000)
    assert search.finished
    assert search.mean == pytest.approx(OPTIMUM, abs=1e-5)


def test_a_gaussian_that_only_wanders_ends():
    rng = np.random.default_rng(0)
    assert run_alone(gaussian, lambda x: rng.random(x.shape[1]), 700)[0].finished


def test_a_gaussian_goes_on_while_any_variable_has_digits_left():
    def start(state):
        search = GaussianSearch(state, np.array([OPTIMUM, -4, -4]), 0.02, 8)
        search._scale[0] = 1e-17
        return search

    assert run_alone(start, sphere, 2000)[1].best == pytest.approx(OPTIMUM, abs=1e-5)


def test_the_swarm_shrinks_as_it_converges_and_its_archive_with_it():
    search, state = run_alone(
        lambda state: ParticleSearch(state, 40, 6, lambda _, spent: spent / 1500), sphere, 1400
    )
    assert state.best == pytest.approx(OPTIMUM, abs=1e-4)
    assert search._swarm.size < 10
    assert len(search._archive) == 2 * search._swarm.size


def test_the_search_of_axes_goes_on_until_it_has_had_them_all():
    def start(state):
        return AxisSearch(state, np.full(40, -4.0), 1e9j)

    search, state = run_alone(start, sphere, 5000, BOX[:1] * 40)
    assert search.finished
    assert state.best == pytest.approx(OPTIMUM, abs=1e-3)


def test_folding_is_smooth_at_the_walls_and_can_be_undone():
    folding = Folding(pso.Swarm([(0, 10)], rng=0)._engine.state.box, 1)
    x = folding.inward(np.linspace(-30, 40, 7001)[:, None])
    assert (x.min(), x.max()) == pytest.approx((0, 10), abs=1e-9)
    assert np.abs(np.diff(x[:, 0], 2)).max() < 1e-3
    assert folding.inward(folding.outward(x)) == pytest.approx(x)


def test_a_descent_among_integers_doubles_its_stride():
    x0, bounds = [-9000, 3], [(-10_000, 10_000), (0, 9)]
    options = {"integrality": True, "maxfev": 80, "guided": False, "rng": 0}
    assert pso.minimize(lambda x: abs(x[0] - 777) + x[1], x0, bounds=bounds, **options).fun < 3


def test_folding_mirrors_a_margin_outside_and_leaves_the_middle_and_integers_alone():
    folding = Folding(Rig(integer=[False, True]).state.box, 5)
    x = np.array([[90, 100], [100, 100], [70, 200], [200, 300], [530, 300]], float)
    assert folding.inward(x).T.tolist() == [[100, 102.5, 110, 200, 100], x[:, 1].tolist()]
    assert folding.outward(np.array([297.5, 100])).tolist() == [300, 100]


def test_a_gaussians_rates_are_those_of_the_tutorial():
    # Hansen, "The CMA Evolution Strategy: A Tutorial", table 1, for n = 10 and 16 points.
    search = GaussianSearch(Rig(bounds=[(0, 1)] * 10).state, np.zeros(10), 0.1, 17)
    raw = np.log(8.5 / np.arange(1, 9))
    mass = raw.sum() ** 2 / (raw**2).sum()
    c_1, c_mu = 2 / (11.3**2 + mass), 2 * (0.25 + mass + 1 / mass - 2) / (144 + mass)
    assert search._weights[:8] == pytest.approx(raw / raw.sum())
    assert (search._c_1, search._c_mu, search._decay) == pytest.approx((c_1, c_mu, 1))
    assert search._weights[8:].sum() == pytest.approx(-1 - c_1 / c_mu)
    assert search._c_c == pytest.approx((4 + mass / 10) / (14 + mass / 5))
    assert (search._c_sigma, search._damping - 1) == pytest.approx([(mass + 2) / (mass + 13)] * 2)
    assert search._usual_norm == pytest.approx(chi(10).mean(), rel=1e-3)


@pytest.mark.parametrize("n", [4, 101])
def test_steps_in_random_order_leave_a_gaussian_as_it_is_on_average(n):
    rig, found = Rig(bounds=[(0, 1e3)] * n), []
    for _ in range(60):
        search = GaussianSearch(rig.state, np.full(n, 500.0), 0.01, 32)
        search._path_sigma, search._path_c = rig.state.rng.normal(size=(2, n))
        search._updates, search._unit = 99, 1
        search._update(rig.state.rng.normal(size=(32, n)))
        paths = np.mean(search._path_sigma**2), np.mean(search._path_c**2)
        found.append(
            [*paths, search.sigma / 0.01, (search._deviations() / search.sigma).mean() / 1e3]
        )
    assert np.mean(found, axis=0) == pytest.approx(1, abs=0.3 / n**0.5)


@pytest.mark.parametrize(
    ("n", "batch", "batches", "error"), [(6, 8, 360, 1e-6), (6, 32, 180, 1e-7), (101, 16, 400, 20)]
)
def test_a_gaussian_learns_an_ellipsoid_at_its_usual_pace(n, batch, batches, error):
    rng, weights = np.random.default_rng(0), np.geomspace(1, 1e3 if n < 9 else 10, n)
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0] if n < 9 else np.eye(n)
    rig = Rig(lambda x: np.linalg.norm(weights * ((x - 130) @ turn)), [(-1e3, 1e3)] * n)
    rig.play(GaussianSearch(rig.state, np.full(n, 250.0), 0.01, batch), batches)
    assert rig.state.best_score.imag < error


@pytest.mark.parametrize(("batch", "is_mirrored"), [(24, True), (32, False)])
def test_only_a_small_batch_is_mirrored(batch, is_mirrored):
    rig = Rig()
    (x,) = rig.play(GaussianSearch(rig.state, np.full(2, 200.0), 0.01, batch), 1)
    assert np.allclose(x.mean(axis=0), 200) == is_mirrored


def test_a_point_from_far_outside_moves_a_gaussian_only_so_far():
    search = GaussianSearch(Rig(bounds=[(100, 300)] * 4).state, np.full(4, 200.0), 0.01, 8)
    search._unit, steps = 1, np.zeros((8, 4))
    steps[0, 0] = 1e6
    search._update(steps)
    assert search.mean[0] - 200 == pytest.approx(6 * search._weights[0]) and not search.finished


def test_a_gaussian_keeps_integers_moving_and_stays_narrower_than_the_box():
    rig = Rig(lambda x: bowl(x[:2]), [(100, 300)] * 3, integer=[True, False, False])
    rig.play(search := GaussianSearch(rig.state, rig.state.best, 0.1, 8), 60)
    assert search._deviations()[0] == pytest.approx(0.25)
    rig.play(search := GaussianSearch(rig.state, rig.state.best, 9, 8), 4)
    assert search._deviations().max() == pytest.approx(100, rel=0.01)


def test_a_descent_among_integers_adds_up_steps_and_remembers_its_path():
    rig, known = Rig(bounds=[(100, 300)] * 5, integer=True), Known()

    def remembered(x, evaluate=rig.evaluate):
        known.add(results := evaluate(x))
        return results

    rig.evaluate, start = remembered, np.array([100, 100, 100, 160, 130.0])
    batches = rig.play(search := LatticeSearch(rig.state, known, start))
    assert [len(x) for x in batches[:3]] == [1, 7, 1] and (search.best == 130).all()
    assert (np.vstack(batches[3:7]) - start).tolist() == [[k, k, k, -k, 0] for k in (1, 2, 4, 8)]
    search.sequel(*rig.both)
    assert search.hit == 1 and not rig.play(LatticeSearch(rig.state, known, start))


def test_a_descent_among_integers_trades_two_steps_along_a_constraint():
    site = site_at([3] * 4, 0, 9, rules=rules_for("g"))
    ending, points = run(_descend(site), lambda x: [x @ [1, 3, 2, 0], 9 - x[:3].sum()], "g")
    assert points[9].tolist() == [4, 2, 3, 3] and [9, 0, 0, 3] in points.tolist()
    assert ending.flat.tolist() == [0, 0, 0, 1] and (points >= 0).all()


@pytest.mark.parametrize(
    ("integer", "n", "is_one"), [(True, 200, True), (True, 201, False), ([True, False], 2, False)]
)
def test_a_lattice_has_only_integers_and_not_too_many(integer, n, is_one):
    assert is_lattice(Rig(bounds=[(0, 9)] * n, integer=integer).state) == is_one


def test_an_axis_search_aims_at_the_vertex_of_each_parabola():
    rig = Rig(lambda x: 5 + (x[0] - 137.7) ** 2 + 9 * (x[1] - 251.1) ** 2)
    scan, second = rig.play(AxisSearch(rig.state, rig.state.best, rig.state.best_score), 2)
    assert all(len(set((column - 100) // 12.5)) == 16 for column in scan.T)
    assert np.abs(second - [137.7, 251.1]).min(axis=0) == pytest.approx(0, abs=1e-9)


def test_an_axis_search_solves_a_sum_of_rugged_terms_and_leads_on_only_if_it_gained():
    rig = Rig(lambda x: rastrigin((x - 150) / 20), [(100, 300)] * 4)
    assert rig.sequel(AxisSearch(rig.state, rig.state.best, rig.state.best_score))
    assert rig.state.best == pytest.approx(175, abs=0.01)
    assert rig.sequel(AxisSearch(rig.at([175] * 4).state, rig.state.best, 0j)) is None


def demand(x):
    return x @ [1, 2, 3, 4] + 1e3 * abs(x @ [1, 1, 2, 1] - 1000)


@pytest.mark.parametrize(
    "start", [[200, 200, 200, 200], [300, 300, 150, 100], [250, 250, 250, 250]]
)
def test_a_crease_is_measured_from_on_it_at_walls_and_from_beside_it(start):
    rig = Rig(demand, [(100, 300)] * 4).at(start)
    rig.play(crease := Crease(rig.state, rig.state.best, rig.state.best_score))
    assert crease.normal / crease.normal[0] == pytest.approx([1, 1, 2, 1], rel=0.01)


def test_exchanges_stay_in_the_crease_and_end_when_they_have_long_failed():
    rig = Rig(demand, [(100, 300)] * 4).at([200] * 4)
    search = ExchangeSearch(rig.state.best, rig.state.best_score, np.array([1.0, 1, 2, 1]))
    x = np.vstack(rig.play(search))
    assert (np.abs(x @ [1, 1, 2, 1] - 1000) < 1e-9).mean() > 0.75
    assert search.best == pytest.approx([300, 100, 250, 100]) and 100 < len(x) < 400


def test_exchanges_go_anywhere_or_take_steps_of_many_sizes_between_any_two_axes():
    rig = Rig(lambda x: 1, [(100, 300)] * 3).at([200] * 3)
    search = ExchangeSearch(rig.state.best, 1j, np.array([1.0, 1, 4]))
    moves = np.vstack([search._next(rig.state).x for _ in range(300)]) - 200
    is_pair, sizes = np.count_nonzero(moves, axis=1) == 2, np.abs(moves).max(axis=1)
    assert (moves[is_pair] != 0).mean(axis=0) == pytest.approx(2 / 3, abs=0.03)
    assert is_pair.mean() == pytest.approx(0.85, abs=0.03)
    assert np.abs(moves[is_pair] @ [1, 1, 4]).max() < 1e-9
    for kind, quantiles in ((is_pair, [-1.3, -0.2, 2]), (~is_pair, [-4.6, -2.5, 2])):
        assert np.quantile(np.log10(sizes[kind]), [0.1, 0.25, 0.8]) == pytest.approx(
            quantiles, abs=0.6
        )
    on_walls = [(moves[~is_pair] == side).any(axis=1).mean() for side in (-100, 100)]
    assert on_walls == pytest.approx([1 / 24] * 2, abs=0.025)


def test_exchanges_start_from_other_minima_once_they_have_been_at_the_record():
    rig = Rig(demand, [(100, 300)] * 4).at([200] * 4)
    kind = Exchanges(*rig.both)
    for k in (1, 2):
        rig.board.minima.add(rig.state, np.full(4, 200.0 + 9 * k), k * 1e4j)
    kind.end(rig.state, first := kind.start(rig.state, 1), 0j)
    assert first.best[0] == 200
    assert {kind.start(rig.state, 1).best[0] for _ in range(20)} == {209, 218}


def test_a_swarm_steps_halfway_to_a_wall_with_rates_around_those_that_it_remembers():
    rig = Rig(bounds=[(100, 300)] * 10)
    search = ParticleSearch(rig.state, 2000, 6, lambda *_: 0)
    rig.play(search, 1)
    search._rates[:], pbest = [[0.3, 0.2]] * 5 + [[0.8, 0.9]], search._swarm.pbest
    x = search._next(rig.state).x
    assert np.quantile(search._tried, [0.4, 0.92], axis=0).ravel() == pytest.approx(
        [0.3, 0.2, 0.95, 0.9], abs=0.07
    )
    assert 100 < x.min() < x.max() < 300 and (x == (300 + pbest) / 2).mean() > 0.005
    assert -12 < (x - pbest).mean() < -1.5
    search._adapt(np.array([[0.2, 0.5], [0.8, 0.5]]), np.array([9j, 7j]), np.array([5j, 6j]))
    assert search._rates[0] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(("budget", "spent"), [(None, 1000), (1224, 1163)])
def test_a_swarm_ends_with_its_lifetime_or_just_before_the_budget(budget, spent):
    rng = np.random.default_rng(0)
    rig = Rig(lambda x: rng.random(), budget=budget)
    rig.play(search := Particles(*rig.both).start(rig.state, 1))
    assert search.spent == pytest.approx(spent, abs=7) and search._swarm.size == 6
