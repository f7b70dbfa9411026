"""The last descents of a fit, and which of several equal fits it returns."""

from types import SimpleNamespace

import numpy as np
import pytest

from pso_adapters.engine.rests import Rest, Rests
from pso_adapters.local.levenberg import levenberg
from pso_adapters.running.fit_closing import Closing
from pso_adapters.running.fit_run import FitRun
from pso_adapters.running.residuals import Record

from ..helpers import fit_with

SCIPY = object()


def record(x, cost=8.0):
    return Record(np.array(x, float), cost, np.array([(2 * cost) ** 0.5]))


def rest(x, cost=8.0, slopes=(1, 1), slack=0.0):
    return Rest(np.array(x, float), cost, True, np.diag(slopes), slack)


def closed(rests, nearest=None, gain=0, **fit):
    """The answer, and each descent after the first. The best point is the first of the `rests`."""
    box = SimpleNamespace(lower=np.zeros(2), upper=np.full(2, 50))
    state, descents = SimpleNamespace(rests=Rests(rests), fit=fit_with(**fit), box=box), []

    def descend(x, routine):
        descents.append((x.tolist(), {levenberg: "ours", SCIPY: "SciPy"}.get(routine, "far")))
        return record(x, 8 - gain * (descents[-1][1] == "far"))

    def is_level(cost, least, rtol):
        return cost <= least * (1 + rtol)

    closing = Closing(state, np.ones(2), lambda: record(rests[0].x), descend, is_level)
    return closing.answer(nearest, SCIPY).x.tolist(), descents[1:]


@pytest.mark.parametrize(("cost", "slack", "count"), [(8, 7e-8, 0), (8, 9e-8, 1), (8.1, 0, 1)])
def test_scipy_has_a_last_try_where_digits_are_few_or_no_descent_has_ended(cost, slack, count):
    assert closed([rest([5, 7], cost, slack=slack)])[1] == [([5, 7], "SciPy")] * count


@pytest.mark.parametrize(
    ("slope", "gain", "routines"),
    [(6e-7, 1, []), (5e-7, 0, ["far"]), (5e-7, 1, ["far", "ours"] * 2)],
)
def test_a_parameter_without_effect_is_tried_at_other_sizes(slope, gain, routines):
    descents = closed([rest([5, 7], slopes=[1, slope])], gain=gain)[1]
    assert [routine for _, routine in descents] == routines


@pytest.mark.parametrize(
    ("nearest", "is_blind", "answer"),
    [
        (record([9, 9]), False, [9, 9]),
        (record([9, 9], 9), False, [0.1, 40]),
        (None, False, [0.1, 40]),
        (record([9, 9]), True, [20, 20]),
        (record([-30.06, 30], 8 + 1e-9), False, [-30, 30]),
        (record([-30.07, 30], 8 + 1e-9), False, [-30.07, 30]),
    ],
)
def test_of_equal_fits_the_nearest_is_returned_and_with_no_start_the_plainest(
    nearest, is_blind, answer
):
    rests = [rest([-30, 30]), rest([20, 20]), rest([0.1, 40]), rest([1, 1], 9)]
    assert closed(rests, nearest, is_blind=is_blind, aliases=lambda value: [])[0] == answer


@pytest.mark.parametrize(("is_blind", "starts"), [(True, [[5, 3], [1, 3]]), (False, [])])
def test_with_no_start_the_aliases_of_the_sharpest_parameter_are_tried(is_blind, starts):
    descents = closed([rest([5, 30])], is_blind=is_blind, aliases=lambda v: [v / 10, -v, 2 * v])[1]
    assert [x for x, _ in descents] == starts


@pytest.mark.parametrize(
    ("cost", "least", "known", "is_level"),
    [
        (100.0000009, 100, (100, 0), True),
        (100.0000011, 100, (100, 0), False),
        (100.0001, 100, (150, 1e-5), True),
        (100.0002, 100, (150, 1e-5), False),
        (100.0001, 100, (250, 1e-5), False),
        (100.0009, 100, (100, 1), True),
        (100.0011, 100, (100, 1), False),
        (9e-9, 0, (5e-8, 1e-9), True),
        (9e-9, 0, (1e-7, 1e-9), False),
        (9e-9, 0, (0, 1e-10), False),
        (2e-8, 0, (0, 1e-8), False),
    ],
)
def test_costs_are_equal_within_their_error_or_if_both_are_exact(cost, least, known, is_level):
    rests = [rest([1, 1], known[0], slack=known[1])]
    run = SimpleNamespace(_state=SimpleNamespace(rests=rests), _sampled=1e4)
    assert FitRun._is_level(run, cost, least, 1e-8) == is_level
