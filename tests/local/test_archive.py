"""Which minima are the same, which starts agree, and where a descent is heading."""

import numpy as np
import pytest

from pso_adapters.engine.ranking import FAILED
from pso_adapters.local.archive import Archive
from pso_adapters.local.contract import End, Ending, Iteration
from pso_adapters.local.precision import Precision

RADII = np.full(2, 0.01)
MINIMUM = Ending(End.CONVERGED, flat=np.zeros(2, bool), radii=RADII, reach=10 * RADII)
PLATEAU = MINIMUM._replace(flat=np.array([False, True]))
COLLAPSED, UNFINISHED = MINIMUM._replace(is_degenerate=True), MINIMUM._replace(flat=None)
WIDE = MINIMUM._replace(radii=100 * RADII)
NOISY = Precision(0.1, 5)


def archive_of(*endings, precision=None):
    """Each is a first coordinate or a point, a value or a score, and perhaps an `Ending`."""
    archive = Archive(2)
    archive.precision = precision or Precision()
    for x, value, *ending in endings:
        score = value if isinstance(value, complex) else complex(0, value)
        archive.add(point(x), score, *ending or [MINIMUM], is_start=True)
    return archive


def point(x):
    return np.array(x if np.ndim(x) else [x, 0], float)


def table(minima):
    return [(one.x[0], one.hits) for one in minima]


def test_endings_at_one_place_merge_and_keep_the_better_point():
    archive = archive_of((1, 5 + 1e-8), (3, 7), (1.005, 5), (4, 9))
    assert table(archive.minima) == [(1.005, 2), (3, 1), (4, 1)]
    assert (archive.starts, archive.hits, archive.singles) == (4, 2, 2)


def test_minima_of_one_value_agree_and_are_listed_apart():
    archive = archive_of((1, 5), (-1, 5), (-1, 5))
    assert archive.hits_at(5j) == 3 and archive.hits_at(4.9j) == 0
    assert [one.hits for one in archive.listed(np.array([1.0, 0]), 5j)] == [1, 2]


def test_a_hop_is_no_start():
    archive = archive_of((1, 5))
    archive.add(np.array([1.0, 0]), 4.9999999j, MINIMUM, is_start=False)
    archive.join(archive.minima[0], is_start=False)
    assert (archive.hits, archive.starts, archive.additions, archive.baseline) == (1, 1, 2, 5j)
    archive.join(archive.minima[0], is_start=True)
    assert archive.hits == archive.starts == 2


@pytest.mark.parametrize(("error", "hits"), [(0, 1), (1e-4, 2)])
def test_values_are_the_same_within_their_error(error, hits):
    assert archive_of((1, 5), (1, 5.0005), precision=Precision(error, 5)).hits == hits


def test_points_of_a_plateau_do_not_agree_unless_the_variable_is_idle():
    archive = archive_of((1, 5, PLATEAU), (2, 5, PLATEAU), (3, 5, PLATEAU))
    assert archive.hits == 0 and len(archive.listed(np.array([1.0, 0]), 5j)) == 1
    archive.idle = PLATEAU.flat
    archive.recount()
    assert archive.hits == 3


def test_one_descent_that_saw_a_model_collapse_outweighs_the_others():
    assert archive_of((1, 5), (2, 5), (3, 5, COLLAPSED)).hits == 0


@pytest.mark.parametrize(
    ("x", "value", "step", "gain", "hits", "is_heading"),
    [
        pytest.param(1.001, 5.001, None, 1e-3, 1, True, id="arrived"),
        pytest.param(2, 6, -0.9, 0.9, 2, True, id="aimed"),
        pytest.param(2, 6, -0.9, 0.9, 1, False, id="unconfirmed"),
        pytest.param(2, 6, 0.5, 0.9, 2, False, id="aimed elsewhere"),
        pytest.param(2, 6, -0.9, 2, 2, False, id="expects a better value"),
        pytest.param(1.001, 4.9, None, 0, 2, False, id="already better"),
        pytest.param(6, 6, -5, 1, 2, False, id="another minimum is as near"),
        pytest.param(5, 6, -4, 1, 2, True, id="the other is over twice as far"),
        pytest.param(1.0029, 5.009, None, 0, 1, True, id="just arrived"),
        pytest.param(1.0031, 5.009, None, 0, 2, False, id="not quite there"),
        pytest.param(1.0029, 5.011, None, 0, 2, False, id="there, but too high"),
        pytest.param(1, 5 - 1e-7, None, 1e-7, 1, True, id="better by a tie"),
        pytest.param(3, 7, -1.3, 1.3, 2, True, id="foresees just enough"),
        pytest.param(3, 7, -1.1, 2, 2, False, id="falls short of the place"),
        pytest.param(3, 7, -2, 1.1, 2, False, id="falls short of the value"),
        pytest.param(3, 7, -2, 2.7, 2, True, id="overshoots a little"),
        pytest.param(1.09, 6, -0.01, 0, 2, True, id="nearing within reach"),
        pytest.param(1.09, 6, 0.01, 0, 2, False, id="leaving within reach"),
        pytest.param(1.11, 6, -0.01, 0, 2, False, id="nearing beyond reach"),
    ],
)
def test_a_descent_is_heading_for_a_minimum_that_its_model_foresees(
    x, value, step, gain, hits, is_heading
):
    archive = archive_of(*[(1, 5)] * hits, (-8, 9))
    iteration = Iteration(np.array([x, 0.0]), value, step and point(step), gain)
    assert (archive.heading_for(iteration) is archive.minima[0]) == is_heading
    assert bool(archive.heading_for(iteration, must_arrive=True)) == (is_heading and x < 1.01)


def test_a_descent_that_need_not_list_a_minimum_arrives_by_its_reach():
    archive = archive_of((1, 5, MINIMUM._replace(reach=1000 * RADII)))
    iteration = Iteration(point(1.2), 5)
    assert archive.heading_for(iteration) and not archive.heading_for(iteration, must_arrive=True)


def test_no_descent_is_heading_for_a_plateau_or_for_nothing():
    for archive in (archive_of(), archive_of((1, 5, PLATEAU))):
        assert archive.heading_for(Iteration(point(1), 5)) is None


def test_an_idle_variable_tells_no_points_apart_until_a_descent_sees_it_matter():
    archive, far = archive_of((1, 5, PLATEAU)), point([1, 3])
    assert not archive.is_known(far[None]).any()
    archive.idle = PLATEAU.flat
    archive.add(point([1, 2]), 5j, PLATEAU, True)
    assert table(archive.minima) == [(1, 2)] and archive.is_known(far[None]).all()
    assert archive.heading_for(Iteration(far, 5))
    assert archive.heading_for(Iteration(point([1.09, 3]), 6, point(-0.01), 0))
    archive.add(point(2), 6j, UNFINISHED, True)
    assert archive.idle[1]
    archive.add(point(3), 7j, MINIMUM, True)
    assert not archive.idle.any()


def test_a_point_is_known_within_the_radii_of_any_minimum():
    x = np.array([[1.009, -0.009], [3, 0], [1.011, 0], [-1, 0]])
    assert archive_of((1, 5), (3, 6)).is_known(x).tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("value", "precision", "slack", "tie"),
    [
        pytest.param(-50, Precision(), 0, 5e-6, id="seven digits"),
        pytest.param(5, Precision(1e-4, 5), 0, 1e-3, id="ten errors"),
        pytest.param(5, NOISY, 0, 0.3, id="three under noise"),
        pytest.param(5, Precision(), 0.1, 0.2, id="the slack of both"),
        pytest.param(-1e-10, Precision(floor=1e-9), 0, 1e-9, id="near zero"),
        pytest.param(-1e-8, Precision(floor=1e-9), 0, 1e-15, id="above the floor"),
    ],
)
def test_a_value_is_better_only_by_more_than_a_tie(value, precision, slack, tie):
    archive = archive_of((1, value, MINIMUM._replace(slack=slack)), precision=precision)
    assert archive.is_better(1j * value, 1j * (value + 1.1 * tie))
    assert not archive.is_better(1j * value, 1j * (value + 0.9 * tie))


def test_infeasible_points_are_compared_by_their_violation_alone():
    is_better = archive_of().is_better
    assert is_better(1 + 9j, 1.001 + 5j) and is_better(complex(0, -np.inf), 5j)
    assert not is_better(1 + 5j, 1 + 9j) and not is_better(1 + 5j, 1 + 1e-9 + 5j)


def test_a_start_that_failed_counts_and_leaves_no_minimum():
    archive = archive_of((1, FAILED), (2, 6), (3, 5), (4, 7))
    assert (archive.starts, len(archive.minima), archive.baseline) == (4, 3, 5j)
    assert archive_of((1, FAILED)).hits_at(5j) == 0


@pytest.mark.parametrize(("dimension", "kept"), [(300_000, 3), (600_000, 2)])
def test_only_the_best_of_many_long_points_are_kept(dimension, kept):
    archive, ones = Archive(dimension), np.ones(dimension)
    for k in (4, 3, 2, 1):
        archive.add(k * ones, 1j * k, Ending(End.GIVEN_UP, radii=0 * ones, reach=ones), True)
    assert [one.score.imag for one in archive.minima] == [1, 2, 3][:kept]


@pytest.mark.parametrize(
    ("worse", "hits"), [(15.9, 2), (16.1, 1), (1 + 15.1j, 1)], ids=["roughly", "not", "infeasible"]
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_poor_minimum_is_the_same_within_a_share_of_its_gap(worse, hits, order):
    archive = archive_of((0, 5), *[(1, 15, UNFINISHED), (1.005, worse)][::order])
    assert table(archive.minima) == [(0, 1), (1, hits)]
    # What the finished descent has measured holds for both only if they are one.
    assert archive.minima[1].is_finished == (hits == 2)


def test_an_unfinished_descent_takes_nothing_from_a_finished_one():
    assert archive_of((1, 5), (1, 5 + 1e-8, UNFINISHED)).hits == 2
    assert archive_of((1, 5, UNFINISHED), (1, 5, UNFINISHED)).hits == 0


def test_on_a_plateau_the_further_starts_at_one_point_agree():
    assert archive_of(*[(1, 5, PLATEAU)] * 3, (2, 5, PLATEAU)).hits == 2


@pytest.mark.parametrize(
    ("others", "equals", "singles"),
    [([], 0, 0), ([(4, 6)], 2, 1), ([(4, 6)] * 2, 2, 0), ([(4, 6, UNFINISHED)], 0, 1)],
)
def test_equal_places_count_only_if_a_start_has_found_a_worse_minimum(others, equals, singles):
    assert archive_of((1, 5), (2, 5), (3, 5), *others).equals == 0  # they may lie in one valley
    archive = archive_of((1, 5), (1, 5), (2, 5), (3, 5), *others)
    for x, score in ((-1, 5j), (-2, 7j)):
        archive.add(point(x), score, MINIMUM, is_start=False)
    assert (archive.equals, archive.singles) == (equals, singles)


@pytest.mark.parametrize(
    ("other", "hits"),
    [((5.05,), 1), ((5.05, UNFINISHED), 1), ((5.05, PLATEAU), 0), ((5.2,), 0), ((5,), 0)],
)
def test_worse_minima_within_a_tolerance_are_counted_apart(other, hits):
    assert archive_of((1, 5), (2, *other)).hits_within(5j, 0.01, 0.05) == hits


@pytest.mark.parametrize(
    ("others", "listed"),
    [
        pytest.param([(2, 6), (3, 7, PLATEAU), (4, 1 + 5j)], [(1, 1), (2, 1)], id="real ones"),
        pytest.param([(3, 6), (3.5, 6, WIDE)], [(1, 1), (3, 2)], id="the wider radii count"),
        pytest.param([(3, 6), (3.5, 7, WIDE)], [(1, 1), (3, 1), (3.5, 1)], id="another value"),
        pytest.param([(3, 6), (4.5, 6, WIDE)], [(1, 1), (3, 1), (4.5, 1)], id="another place"),
        pytest.param([(1.015, 5, MINIMUM._replace(radii=RADII / 9))], [(1, 1), (1.015, 1)]),
        pytest.param([(0.992, 5, MINIMUM._replace(radii=RADII / 9))], [(1, 2)], id="the answer"),
    ],
)
def test_minima_are_listed_once_each_after_the_answer(others, listed):
    archive = archive_of((1, 5), *others)
    # Twice, since listing must not change the counts.
    assert table(archive.listed(point(1), 5j)) == table(archive.listed(point(1), 5j)) == listed


@pytest.mark.parametrize(
    ("rest", "listed"),
    [
        pytest.param((4, 8j), [(3, 1), (4, 1)], id="the best point was a probe's"),
        pytest.param((3, 7j), [(3, 2)], id="and the minimum is known"),
        pytest.param((2.005, 8j), [(2, 1), (3, 1)], id="one place"),
        pytest.param((4, 6j), [(2, 1), (3, 1)], id="one value"),
        pytest.param((4, 1 + 8j), [(2, 1), (3, 1)], id="infeasible"),
    ],
)
def test_a_minimum_is_listed_where_its_descent_came_to_rest(rest, listed):
    archive = archive_of((1, 5), (2, 6, MINIMUM._replace(last=(point(rest[0]), rest[1]))), (3, 7))
    assert table(archive.listed(point(1), 5j)) == [(1, 1), *listed]


def test_an_answer_that_beats_the_minimum_at_its_place_has_none_of_its_hits():
    assert table(archive_of((1, 5)).listed(point(1), 4j)) == [(1, 0)]


def test_under_noise_only_the_answer_is_listed():
    archive = archive_of((1, 5), (2, 5.1), (3, 9), precision=NOISY)
    assert table(archive.listed(point(1), 5j)) == [(1, 2)]
