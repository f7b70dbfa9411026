"""The user's rows of constraints, and the second look at them once a run has ended."""

from types import SimpleNamespace

import numpy as np
import pytest

from pso_adapters.engine.evaluations import Evaluations
from pso_adapters.engine.feasibility import Feasibility
from pso_adapters.running.recheck import recheck
from pso_adapters.running.rows import ConstraintRows

# One constraint of three rows: a band, an equality and an upper limit.
LAYOUT = SimpleNamespace(g_rows=np.array([0, 0, 2]), h_rows=np.array([1]), sizes=[3])


def rows_with(returns_constraints, catol=None):
    objective = SimpleNamespace(
        constraints=SimpleNamespace(layout=LAYOUT), returns_constraints=returns_constraints
    )
    return ConstraintRows(objective, catol, Feasibility(1))


def result(value, n_g, n_h):
    return Evaluations(np.ones((1, 1)), np.array([value]), np.ones((1, n_g)), np.ones((1, n_h)))


def test_columns_become_the_users_rows_with_those_of_the_objective_last():
    rows = rows_with(True, np.arange(6.0))
    rows.check(result(np.inf, 3, 1))
    assert np.isnan(rows.violations(np.ones(4))).all()
    rows.check(result(1, 5, 2))
    assert rows._feasibility.given.tolist() == [0, 0, 2, 3, 4, 1, 5]
    found = rows.violations(np.array([-9, 2, -1, 4, -5, -6, 7]))
    assert [part.tolist() for part in found] == [[2, 6, 0], [4, 0, 7]]
    assert np.isnan(rows.violations(np.ones(4))).all()


def test_only_an_objective_without_a_value_may_leave_its_rows_out():
    rows = rows_with(True)
    rows.check(whole := result(1, 5, 2))
    rows.check(short := result(np.inf, 3, 2))
    assert rows.completed(whole) is whole
    assert np.isnan(rows.completed(short).inequalities).tolist() == [[0, 0, 0, 1, 1]]
    for other, wrong in (
        (rows, result(1, 3, 1)),
        (rows, result(np.inf, 6, 2)),
        (rows_with(False), result(np.inf, 2, 1)),
    ):
        with pytest.raises(ValueError, match="same number of values"):
            other.check(wrong)
    with pytest.raises(ValueError, match="catol has 2 entries but the constraints have 3"):
        rows_with(False, np.ones(2))


@pytest.mark.parametrize(
    ("values", "is_serial", "come_first", "reported", "warning", "is_known"),
    [
        ([5e3 + 4e-6] * 6, False, True, 5e3, None, True),
        ([5e3 + 6e-6] * 6, True, False, 5e3, None, True),
        ([5e3 + 6e-6] * 6, False, False, 5e3, "stored", True),
        ([9] * 6, True, True, 5e3, "stored", False),
        ([1, 2, 3, 4, 5, 6], True, False, 3.5, "lucky draws", True),
        ([], True, False, 5e3, None, True),
        ([], False, False, 5e3, "stored", True),
    ],
)
def test_constraints_that_differ_at_the_result_are_random_or_read_stored_values(
    values, is_serial, come_first, reported, warning, is_known
):
    feasibility, draws = Feasibility(1), list(values)
    # An inequality of the functions, one of the objective, and an equality of the functions.
    feasibility.widths, feasibility.at_best = (2, 1), np.array([-1, -2, 5e3])
    state = SimpleNamespace(
        feasibility=feasibility, best=np.ones(1), box=SimpleNamespace(expand=np.copy)
    )
    constraints = SimpleNamespace(
        parts=[SimpleNamespace(is_linear=False)], limits=lambda x: (-x, x * draws.pop())
    )
    found = recheck(state, constraints, is_serial, come_first)
    assert found.columns.tolist() == [-1, -2, reported] and found.is_known == is_known
    assert warning in found.warning if warning else found.warning is None
