"""A descent as a search inside a run: which one it is, and when it is given up."""

import numpy as np
import pytest

from pso_adapters.engine.problem import Limits, Problem
from pso_adapters.engine.rests import Rest
from pso_adapters.local.contract import Ask, Ending
from pso_adapters.local.precision import Precision
from pso_adapters.local.search import (
    LocalSearch,
    can_descend,
    descent_for,
    first_scale,
    why_no_descent,
)

from ..helpers import fit_with
from ..variants.hybrid.rig import Rig


@pytest.mark.parametrize(
    ("state", "n", "is_noisy", "name"),
    [
        ({}, 20, False, "quasi_newton"),
        ({}, 20, True, "model_descent"),
        ({}, 21, True, "quasi_newton"),
        ({}, 501, False, "scipy_descent"),
        ({"has_gradient": True}, 2, False, "scipy_descent"),
        ({"is_constrained": True}, 2, False, "scipy_descent"),
        ({"fit": fit_with()}, 501, True, "levenberg"),
    ],
)
def test_the_descent_suits_the_problem(state, n, is_noisy, name):
    assert descent_for(Rig(**state).state, n, is_noisy).__name__ == name


@pytest.mark.parametrize(
    ("n", "budget", "more", "why"),
    [
        (500, 9, {"is_constrained": True}, None),
        (501, None, {"is_constrained": True}, "With constraints"),
        (501, 501, {}, "cannot pay"),
        (501, 501, {"has_gradient": True}, None),
        (501, 526, {}, None),
        (501, None, {}, None),
    ],
)
def test_very_many_variables_rule_out_a_descent_with_a_reason(n, budget, more, why):
    state = Rig(bounds=[(0, 1)] * n, budget=budget, **more).state
    found = why_no_descent(Problem(state.box, Limits(budget), **more))
    assert can_descend(state) == (why is None) == (found is None) and (not why or why in found)


def test_without_walls_the_first_step_goes_by_a_variables_size():
    box = Rig(bounds=[(-np.inf, np.inf)] * 4 + [(0, 50)], start=[(0, 50)] * 5).state.box
    assert first_scale(box, np.array([-3, 0, 1e-30, 99, 3])) == pytest.approx([6, 50, 5e-6, 50, 50])


def scripted(values, rests=(), stops_itself=False, allowance=np.inf):
    """A descent whose gradients reach these values, behind a record of 5."""

    def routine(site):
        for value in values:
            yield Ask(np.array([[200, 100 + value]] * 2))
        return Ending(flat=np.zeros(2, bool))

    rig = Rig(lambda x: x[1] - 100, stops_itself=stops_itself).at([130, 105])
    rig.state.rests += rests
    search = LocalSearch(
        rig.state, np.full(2, 200.0), 100j, Precision(), routine=routine, allowance=allowance
    )
    return len(rig.play(search)), [rest.value for rest in rig.state.rests[len(rests) :]]


FAR_OFF, HERE = Rest(np.array([130, 105]), 5.0), Rest(np.array([200, 155]), 54.0)


@pytest.mark.parametrize(
    ("values", "options", "gradients", "listed"),
    [
        pytest.param([57, 56, 55, 50], {}, 4, [50], id="gaining"),
        pytest.param([57, 56, 55, 50], {"allowance": 3}, 2, [], id="beyond its allowance"),
        pytest.param([56, 55.5, 55, 50], {}, 3, [], id="crawling"),
        pytest.param([56, 55.5, 55, 50], {"stops_itself": True}, 3, [], id="crawling evenly"),
        pytest.param([56, 55.01, 55, 50], {}, 3, [], id="dwindling"),
        pytest.param(
            [56, 55.01, 55, 50], {"stops_itself": True, "rests": [FAR_OFF] * 7}, 4, [50], id="news"
        ),
        pytest.param(
            [56, 55.01, 55, 50],
            {"stops_itself": True, "rests": [FAR_OFF] * 8},
            3,
            [],
            id="list full",
        ),
        pytest.param(
            [56, 55.01, 55, 50], {"stops_itself": True, "rests": [HERE]}, 3, [], id="known"
        ),
        pytest.param([56, 55 + 4e-5, 55, 50], {}, 3, [55], id="converged"),
        pytest.param([56, 55 + 6e-5, 55, 50], {}, 3, [], id="not quite"),
        pytest.param([5 + 4e-6] * 4, {}, 4, [5 + 4e-6], id="at the record"),
    ],
)
def test_a_descent_behind_the_record_ends_early_unless_it_may_add_a_minimum(
    values, options, gradients, listed
):
    assert scripted(values, **options) == (gradients, pytest.approx(listed))


def test_a_descent_leaves_out_integers_and_idle_axes_and_reports_on_all():
    rig = Rig(bounds=[(100, 300)] * 3, integer=[True, False, False]).at([200] * 3)
    search = LocalSearch(
        rig.state, rig.state.best, rig.state.best_score, Precision(), idle=np.arange(3) == 1
    )
    rig.play(search)
    assert search.best == pytest.approx([200, 200, 130]) and search.ending.gradient is None
    assert search.ending.flat.tolist() == [False] * 3
