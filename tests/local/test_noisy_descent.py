"""The fitted quadratic, and the descent that follows it through noise."""

import numpy as np
import pytest

from pso_adapters.local.contract import Ending
from pso_adapters.local.model_descent import _ModelDescent, model_descent
from pso_adapters.local.precision import Precision
from pso_adapters.local.quadratic import Quadratic, fit

from .driving import ripple, run, site_at

SLOPES, HESSIAN = np.array([0.3, -0.7, 0.2]), np.array([[2, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 3]])
MODEL, BLANK = Quadratic(0.4, SLOPES, HESSIAN, 0.1), Quadratic(0, 0 * SLOPES, np.eye(3), 0.1)
POINTS = np.random.default_rng(0).normal(size=(60, 3)) * 0.6


def height(z):
    return z @ SLOPES + ((z @ HESSIAN) * z).sum(axis=-1) / 2


def test_a_step_is_the_minimum_or_the_best_on_the_ball():
    assert MODEL.best_step(9) == pytest.approx(np.linalg.solve(HESSIAN, -SLOPES))
    step = MODEL.best_step(0.1)
    length = np.linalg.norm(step)
    assert 0.08 < length <= 0.1001
    around = length * POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)
    assert MODEL.gain(step) == pytest.approx(-height(step)) and height(step) < height(around).min()


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_on_a_saddle_a_step_goes_down_to_the_ball(unit):
    step = Quadratic(0, unit * np.array([0.1, 0.1]), unit * np.diag([-2, 50]), 0.1).best_step(3)
    assert -3.01 < step[0] < -2.5 and step[1] == pytest.approx(-0.1 / 52, rel=0.01)


def test_a_step_held_on_a_wall_is_the_minimum_along_it():
    normal = np.array([[1.0, 2, 0]])
    step = MODEL.held(normal, np.array([0.3]), 9)
    assert normal @ step == pytest.approx(0.3)
    assert np.cross(SLOPES + HESSIAN @ step, normal[0]) == pytest.approx(0, abs=1e-9)
    assert MODEL.held(np.eye(3), SLOPES, 9) == pytest.approx(SLOPES)


def test_a_fit_recovers_a_quadratic_and_lowers_its_misfit():
    found = fit(POINTS, 0.4 + height(POINTS), np.full(60, 1e-3), BLANK)
    for part, right in zip(found, MODEL._replace(misfit=0.05), strict=True):
        assert part == pytest.approx(right, abs=2e-3)


def test_the_misfit_settles_at_what_the_quadratic_leaves():
    noise, rises, found = np.random.default_rng(1).normal(size=60), height(POINTS), BLANK
    spread = np.hypot(np.maximum(np.linalg.norm(POINTS, axis=1), 0.5) ** 3.5, 0.7 * rises)
    for _ in range(6):
        found = fit(POINTS, rises + 0.025 * spread * noise, np.full(60, 1e-4), found)
    assert found.misfit == 0.025


def test_a_fit_keeps_the_last_curvature_where_points_say_nothing_and_discounts_high_ones():
    z = POINTS * [1, 1, 0]
    rises = height(z) - 5 + 1e3 * (np.arange(60) == 7)
    found = fit(z, rises, np.full(60, 1e-3), BLANK)
    assert found.hessian[2, 2] == 1 and found.hessian[:2, :2] == pytest.approx(
        HESSIAN[:2, :2], abs=0.01
    )
    with pytest.raises(np.linalg.LinAlgError), np.errstate(all="ignore"):
        fit(z, rises * np.nan, np.ones(60), BLANK)


def valley(x):
    return 1e3 * (x[0] - x[1]) ** 2 + (x[0] + x[1] - 1) ** 2 + (x[2] - 3.1) ** 2


@pytest.mark.parametrize(("unit", "size"), [(1, 1), (1e-5, 1e7), (1e5, 1e-7)])
def test_a_model_follows_a_valley_through_noise_to_a_wall(unit, size):
    def noisy(x):
        return size * valley(x / unit - 20) * (1 + 0.02 * ripple(x))

    for start in np.random.default_rng(0).uniform(19, 21, (2, 3)):
        site = site_at(
            start * unit, 17 * unit, 23 * unit, 6 * unit, precision=Precision(0.035, 1.0)
        )
        ending, points = run(model_descent(site), noisy)
        assert min(map(valley, points[:300] / unit - 20)) < 0.0105
        assert ending.is_strict and 130 < len(points) < 400


@pytest.mark.parametrize("unit", [1e-5, 1e5])
def test_a_model_never_spans_the_box_and_calls_an_axis_flat_that_rises_by_no_error(unit):
    known = {"precision": Precision(0.02), "scale": np.full(2, unit)}
    site = site_at([unit] * 2, 0, 9 * unit, 9 * unit, **known)
    descent = _ModelDescent(site)
    run(descent.steps(), lambda x: (x[0] / unit - 4) ** 2)
    assert np.linalg.norm(descent._axes, 2) == pytest.approx(0.3 * 9)
    descent = _ModelDescent(site)
    # Three tenths of the box are 27 of the first ellipsoid's radii.
    descent._model = descent._model._replace(hessian=np.diag([0.021, 0.019]) * 2 / 27**2)
    assert descent._flat(1).tolist() == [False, True]


@pytest.mark.parametrize(("n", "workers", "count"), [(1, 1, 3), (10, 1, 9), (3, 8, 8), (3, 64, 13)])
def test_a_sample_fills_the_workers_with_points_on_the_ellipsoid(n, workers, count):
    descent = _ModelDescent(site_at([50.0] * n, 0, 99, 20))
    descent._workers = workers
    points = run(descent._sample(), np.sum)[1]
    assert np.linalg.norm(points - 50, axis=1) == pytest.approx([0] + [2] * (count - 1))


def test_a_sample_is_mirrored_at_a_wall_and_keeps_only_values():
    descent = _ModelDescent(site_at([0.0], 0, 99, 20))
    value, points = run(descent._sample(), lambda x: np.nan if x[0] else 7)
    assert points.ravel().tolist() == [0, 2, 2] and [value] == descent._values.tolist() == [7]


def test_a_model_goes_back_from_failures_and_ends_if_it_starts_on_one():
    def fun(x):
        return np.nan if x[0] > 0.2 else ((x - 0.5) ** 2).sum() + 1e-3 * ripple(x)

    site = site_at([-0.8, -0.8], width=2, precision=Precision(2e-3))
    assert np.nanmin([fun(x) for x in run(model_descent(site), fun)[1]]) < 0.3
    assert run(model_descent(site_at([0.5, 0])), fun)[0] == Ending()


def test_a_model_closes_in_on_a_speck_where_the_objective_works():
    site = site_at([0.5] * 4, precision=Precision(1e-9))
    _, points = run(
        model_descent(site), lambda x: x.sum() if np.abs(x - 0.5).max() < 1e-3 else np.nan
    )
    assert np.linalg.norm(points[[1, 5, 9]] - 0.5, axis=1) == pytest.approx([0.1, 0.05, 0.025])


@pytest.mark.parametrize("size", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("misfit", "noise", "growth"),
    [(1e-4, 1e-3, 1.15), (2, 1e-3, 0.7), (0.2, 0.05, 0.2 ** (1 / 6)), (2, 0.3, 1.1)],
)
def test_the_ellipsoid_grows_until_the_misfit_shows_beside_the_noise(misfit, noise, growth, size):
    descent = _ModelDescent(site_at([0, 0]))
    descent._model = Quadratic(0, np.zeros(2), size * np.diag([1, 4]), misfit)
    descent._adapt(np.zeros(2), size, size * noise)
    assert np.abs(descent._axes.diagonal()) == pytest.approx(
        0.1 * growth * 2 ** np.array([0.25, -0.25])
    )
