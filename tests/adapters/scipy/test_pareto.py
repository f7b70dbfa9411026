"""`pareto`: what it returns, and that `minimize`'s promises hold for it."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, OptimizeWarning

import pso_adapters as pso
from pso_adapters import plotting

from ...helpers import never_called
from ...rates import slow, succeeds

BOX = [(-4, 5)] * 2
CHEAP = {"rng": 0, "model": False}  # the first points, without the cost of a model


def bowls(x):
    """Its front is sqrt(f1) + sqrt(f2) = 2, from (1, 2) to (3, 2)."""
    return np.array([(x[0] - centre) ** 2 + (x[1] - 2) ** 2 for centre in (1, 3)])


def missing(values):
    return 1 - moocore.hypervolume(values / 4, ref=1.1) / (1.21 - 1 / 6)


@pytest.mark.parametrize("options", [CHEAP, {"method": "smpso"}, CHEAP | {"method": "guided"}])
def test_the_result_is_every_feasible_point_that_is_not_dominated(options):
    def fun(x):
        seen.append((x, bowls(x).round(1)))  # so that some tie
        return (np.nan if x[0] > 2.8 or len(seen) < 9 else seen[-1][1]), [1.5 - x[0]]

    seen = []
    found = pso.pareto(fun, BOX, constraints=True, maxfev=250, **options)
    x, values = map(
        np.array, zip(*(one for one in seen[8:] if 1.5 <= one[0][0] <= 2.8), strict=True)
    )
    is_beaten = ((values[:, None] >= values).all(2) & (values[:, None] > values).any(2)).any(1)
    assert sorted(map(tuple, found.x)) == sorted({*map(tuple, x[~is_beaten])})
    assert (found.fun == bowls(found.x.T).T.round(1)).all() and (
        np.diff(found.fun[:, 0]) >= 0
    ).all()
    assert (found.success, found.nfev, len(seen)) == (True, 250, 250)


@pytest.mark.parametrize(
    ("method", "maxfev", "most"),
    [("auto", 600, 0.004), slow("auto", 60, 0.08), ("smpso", 2000, 0.01)],
)
@succeeds(0.9, sample=1)
def test_it_finds_the_front_in_any_units(method, maxfev, most, seed):
    units = np.array([1e-9, 1e12])
    found = pso.pareto(lambda x: (bowls(x) - 7) * units, BOX, (), method, maxfev=maxfev, rng=seed)
    assert missing(found.fun / units + 7) < most


def test_it_stops_by_itself_and_thins_the_front():
    found = pso.pareto(bowls, BOX, size=5, vectorized=True, **CHEAP)
    assert "stopped growing" in found.message and found.success and found.nfev < 10_000
    assert found.x[[0, 2, 4], 0] == pytest.approx([1, 2, 3], abs=0.03)
    assert np.linalg.norm(np.diff(found.fun, axis=0), axis=1).min() > 1.3
    assert pickle.loads(pickle.dumps(found)).fun.shape == (5, 2)
    assert (
        plotting.front(found, metrics=["a", "b"]).collections[0].get_offsets() == found.fun
    ).all()


def test_it_goes_on_while_the_front_grows():
    def far_to_go(x):
        return bowls(x) + 99 * (x[2] - x[0] ** 2 / 4) ** 2 + 99 * (x[3] - x[2] ** 2 / 2) ** 2

    assert missing(pso.pareto(far_to_go, BOX * 2, vectorized=True, **CHEAP).fun) < 0.01


def front_under_an_equality(is_linear, seed=0):
    def fun(x):
        return x[:2], [], [x.sum() - 1 if is_linear else x @ x - 1]

    bounds = [(0 if is_linear else -2, 3), (-2, 3), (-2, 1)]
    found = pso.pareto(fun, bounds, constraints=True, maxfev=1000, **CHEAP | {"rng": seed})
    return found, [fun(x)[2] for x in found.x]


@pytest.mark.parametrize("is_linear", [False, True])
def test_equalities_are_met(is_linear):
    assert np.abs(front_under_an_equality(is_linear)[1]).max() <= 1e-6


def test_a_front_is_followed_along_a_linear_equality():
    found, _ = front_under_an_equality(True)
    assert len(found.x) > 50 and np.median(found.fun.sum(axis=1)) < 1e-3


@succeeds(0.55, sample=7)
def test_a_front_is_followed_along_a_curved_equality(seed):
    found, _ = front_under_an_equality(False, seed)
    assert len(found.x) > 50 and np.median(found.fun.sum(axis=1)) < -1.15


def test_a_finite_space_is_tried_in_full_and_a_guard_holds():
    def fun(x):
        assert x.sum() <= 4
        return bowls(x)

    limit = LinearConstraint([1, 1, 0], ub=4, keep_feasible=True)
    found = pso.pareto(fun, [*BOX, (0, 0)], integrality=True, constraints=limit, **CHEAP)
    assert found.x.tolist() == [[1, 2, 0], [2, 2, 0]] and "every point" in found.message


def test_one_seed_is_one_run_however_it_is_evaluated_watched_or_resumed(tmp_path):
    def fun(x):
        return np.where(x[0] > 3.5, np.nan, bowls(x))

    def stop(intermediate_result):
        if intermediate_result.nfev > 150 and intermediate_result.fun.shape[1] == 2:
            raise StopIteration

    options, path = CHEAP | {"maxfev": 300}, tmp_path / "run"
    whole = pso.pareto(fun, BOX, **options)
    cut = pso.pareto(fun, BOX, callback=stop, checkpoint=path, **options)
    assert (cut.status, cut.success) == (99, False) and cut.nfev < 200
    with ThreadPoolExecutor(3) as pool:
        for way in ({"vectorized": True}, {"workers": pool}, {"checkpoint": path}):
            assert np.array_equal(pso.pareto(fun, BOX, **options | way).x, whole.x)
    other = pso.pareto(never_called, BOX, method="smpso", maxfev=300, checkpoint=path)
    assert np.array_equal(other.x, whole.x)
    with pytest.raises(ValueError, match="was written by pareto"):
        pso.minimize(never_called, bounds=BOX, checkpoint=path)


def test_another_number_of_objectives_is_an_error_that_loses_nothing(tmp_path):
    counts, options = iter([2] * 30 + [3]), CHEAP | {"checkpoint": tmp_path / "run"}
    with pytest.raises(ValueError, match="there were 2, and now 3") as caught:
        pso.pareto(lambda x: np.resize(bowls(x), next(counts)), BOX, **options)
    again = pso.pareto(never_called, BOX, maxfev=30, **options)
    assert caught.value.pso_result.nfev == 30 and np.array_equal(caught.value.pso_result.x, again.x)


@pytest.mark.parametrize(("returned", "status"), [(np.nan, 6), (([1, 2], [1]), 5)])
def test_no_front(returned, status):
    found = pso.pareto(lambda x: returned, BOX, constraints=True, maxfev=120, **CHEAP)
    assert (found.success, found.status, found.x.shape) == (False, status, (0, 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "standard"}, "smpso"),
        ({"size": 0}, "size"),
        ({"bounds": [(0, None)]}, "finite bounds"),
        ({"fun": lambda x: (x, x)}, "constraints=True"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        pso.pareto(**{"fun": never_called, "bounds": BOX} | options)


def test_most_choices_of_k_among_n_have_k():
    def fun(x):
        counts.append(x.sum())
        return costs @ x

    costs, counts = np.random.default_rng(0).random((2, 30)), []
    three = LinearConstraint(np.ones(30), 3, 3)
    pso.pareto(fun, [(0, 1)] * 30, integrality=True, constraints=three, maxfev=700, **CHEAP)
    assert np.mean(np.equal(counts[300:], 3)) > 0.6


@succeeds(0.95, seeds=20)
def test_an_inequality_that_never_holds_with_room_is_warned_of(seed):
    def simulate(x):
        return bowls(x), [max(abs(x[1] - 2) - 0.05, 0) + max(abs(x[0] - 2) - 0.5, 0)]

    with pytest.warns(OptimizeWarning, match="holds only barely"):
        assert pso.pareto(
            simulate, BOX, constraints=True, maxfev=600, **CHEAP | {"rng": seed}
        ).success
