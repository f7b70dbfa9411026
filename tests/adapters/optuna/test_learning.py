"""What the sampler learns from trials: where pruned ones were heading, and when a name is used."""

import numpy as np
import pytest

from pso_adapters.adapters.optuna.activity import Activity
from pso_adapters.adapters.optuna.curves import Curves, _local_intercept
from pso_adapters.adapters.optuna.ranges import milestone

from ...helpers import box_of

RNG = np.random.default_rng(0)
BOX = box_of([100, 0], [300, 1], categories=[1])
X = np.column_stack([RNG.uniform(100, 300, 30), RNG.integers(2, size=30)])


def curves_of(reports, ends, sign=1):
    curves = Curves(BOX)
    for x, report, end in zip(X, reports, ends, strict=False):
        curves.add(x, {3: sign * report}, end, sign)
    return curves


@pytest.mark.parametrize("sign", [1, -1])
def test_among_few_curves_a_pruned_trial_keeps_its_place(sign):
    curves = curves_of([10, 30, 20, np.inf], [1, 5, 9, 0], sign)
    assert [curves.estimate(X[0], 3, report) for report in (5, 15, 40)] == [1, 3, 13]
    assert np.isnan([curves.estimate(X[0], *at) for at in ((4, 15), (None, 15), (3, np.inf))]).all()
    assert [curves.is_ahead_of_all(*at) for at in ((3, 9), (3, 11), (4, 9))] == [True, False, False]


def test_among_many_curves_the_parameters_enter_unless_the_report_is_far_off():
    reports = RNG.uniform(50, 60, 30)
    ends = 2 * reports + X @ [-0.1, 7]
    curves = curves_of(reports, ends)
    assert curves.estimate(np.array([150, 1]), 3, 65) == pytest.approx(122, abs=0.01)
    beyond = np.ptp(ends) / np.ptp(reports) * (75 - reports.max())
    assert curves.estimate(np.array([150, 1]), 3, 75) == pytest.approx(ends.max() + beyond)


def test_an_estimate_is_the_weighted_ridge_that_foretells_left_out_curves_best():
    leads, offsets = 9 * RNG.normal(size=12), RNG.normal(size=(12, 3)) * [1, 0.3, 2] + 0.5
    y = 5 + 0.1 * leads + offsets[:, 0] + RNG.normal(size=12)
    squares, z = (offsets**2).sum(axis=1), np.column_stack([leads, offsets])
    weights = (squares + np.sort(squares)[5]) ** -2
    weights /= weights.sum()
    variances = np.cov(z.T, aweights=weights, ddof=0).diagonal()
    penalty, terms = np.diag([0, variances[0], *[variances[1:].mean()] * 3]), np.c_[np.ones(12), z]

    def solution(ridge, kept=1):
        weighted = terms.T * weights * kept
        return np.linalg.solve(weighted @ terms + ridge * penalty, weighted @ y)

    def error(ridge):
        return (
            weights @ (y - [terms[k] @ solution(ridge, np.arange(12) != k) for k in range(12)]) ** 2
        )

    best = min(10.0 ** np.arange(-6, 3), key=error)
    assert 1e-3 < best < 10 and _local_intercept(leads, offsets, y) == pytest.approx(
        solution(best)[0]
    )


def test_a_milestone_keeps_five_binary_digits():
    assert [milestone(count) for count in (0, 31, 33, 1000)] == [0, 31, 32, 992]


def used_by(rule, tried, count=60):
    """Two categories, a float, and a parameter that they switch on by the `rule`."""
    rng = np.random.default_rng(0)
    x = np.column_stack(
        [rng.integers(4, size=(count, 2)), 100 + 10 * rng.integers(21, size=count), np.ones(count)]
    )
    x[~rule(*x.T[:3], np.arange(count)), 3] = np.nan
    activity = Activity(
        box_of([0, 0, 100, 0], [3, 3, 300, 9], categories=[0, 1]), x, list(range(100, 100 + count))
    )
    activity.blank(tried := np.column_stack([tried, np.ones(len(tried))]))
    return (~np.isnan(tried[:, 3])).tolist(), activity.added


@pytest.mark.parametrize(
    ("rule", "tried", "added"),
    [
        pytest.param(lambda a, b, c, k: a == 2, [[2, 0, 100], [1, 0, 100]], {}, id="a level"),
        pytest.param(lambda a, b, c, k: c > 245, [[0, 0, 246], [0, 0, 244]], {}, id="above"),
        pytest.param(lambda a, b, c, k: c > 135, [[0, 0, 136], [0, 0, 134]], {}, id="not below"),
        pytest.param(lambda a, b, c, k: a == b, [[1, 1, 200], [1, 2, 200]], {}, id="a pair"),
        pytest.param(
            lambda a, b, c, k: (a == 1) & (c < 205), [[1, 0, 150], [1, 0, 290]], {}, id="nested"
        ),
        pytest.param(
            lambda a, b, c, k: (a > 0) & (k > 29), [[1, 0, 150], [0, 0, 150]], {3: 130}, id="added"
        ),
    ],
)
def test_the_rule_that_switches_a_parameter_on_is_learned(rule, tried, added):
    assert used_by(rule, tried) == ([True, False], added)


@pytest.mark.parametrize(
    ("rule", "is_used"), [(lambda a, b, c, k: k < 40, False), (lambda a, b, c, k: k % 2 == 0, True)]
)
def test_a_parameter_without_a_rule_counts_as_used_unless_it_has_long_been_missing(rule, is_used):
    assert used_by(rule, [[0, 0, 100], [3, 3, 300]]) == ([is_used] * 2, {})
