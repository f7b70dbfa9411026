import numpy as np
import pytest
from pytest import approx

from pso_adapters.engine import checks
from pso_adapters.variants._hybrid.multistart import Multistart, _far_points

from ...helpers import box_of
from .kinds import Structured, add_minimum, board_of

FIT, STOPS = {"form": Structured()}, {"stops_itself": True}


def kind_after(values, turns=0, box=3, **facts):
    """Independent starts have led to these values, each at a place of its own."""
    kind = Multistart(board := board_of(box, best_score=1j, **facts))
    kind.turns = turns
    for value in values:
        add_minimum(board, [value / 2] * board.state.box.dimension, value)
    return kind


def narrowed(bound):
    box = box_of([-bound, -5], [bound, 5])
    box.narrow(np.array([0]), np.zeros(2), np.array([5.0]))
    return box


@pytest.mark.parametrize(
    ("values", "facts", "share"),
    [
        ([], {}, 0.3),
        ([], {"is_constrained": True}, 2),
        ([1] * 6, {"descends": False}, 0),
        ([1], {}, 0.3 * 11),
        ([1, 2, 3], {}, 0.3 * (1 + 10 / 8)),
        ([1], {"is_noisy": True}, 0.3),
        ([1] * 6, {}, 30),  # the best value is settled
        ([1], STOPS, 0.3 * 81),
        ([1, 2, 2, 2, 2, 2, 2], STOPS, 0.3 * (1 + 80 / 8)),
        ([1, 1, 2, 2, 2], STOPS, 0.3 * (1 + 200 / 2)),  # no start has met a new minimum
        ([1, 1, 2, 2, 3], STOPS, 0.3 * (1 + 200 / 2 * (5 / 6) ** 2)),
    ],
)
def test_the_share_grows_while_starts_agree_or_meet_known_minima(values, facts, share):
    assert kind_after(values, **facts).share() == approx(share)


@pytest.mark.parametrize(("values", "workers", "starts"), [([], 1, 0), ([], 2, 1), ([1], 1, 1)])
def test_a_single_worker_makes_no_second_start_before_the_first_has_ended(values, workers, starts):
    assert (kind_after(values).start(workers) is not None) == starts


@pytest.mark.parametrize(
    ("values", "facts", "counts"),
    [
        ([1], {}, [1, 20, 1, 20]),
        ([1], {"x0": np.ones(3)}, [20, 1, 20, 1]),
        ([1], {"box": 30}, [1, 64, 1, 64]),
        ([1], {"is_constrained": True}, [1, 20, 1, 5]),
        ([1], {"is_constrained": True, "box": 1}, [1, 12, 1, 4]),
        ([1], FIT, [1, 10, 1, 10]),
        ([1] * 6, {}, [1, 1, 1, 1]),
        ([1] * 6, STOPS, [1, 20, 1, 20]),
        ([1] * 4, STOPS | FIT, [1, 10, 1, 10]),
        ([1] * 4, STOPS | {"is_lost": True}, [1, 20, 1, 20]),
        ([1] * 3, STOPS | FIT | {"is_lost": True}, [1, 10, 1, 10]),
        ([1] * 4, FIT | {"is_lost": True}, [1, 10, 1, 10]),
    ],
)
def test_every_other_start_is_chosen_from_a_sample(values, facts, counts):
    samples = [kind_after(values, turns, **facts)._sample() for turns in range(4)]
    assert [count for count, _ in samples] == counts
    by_promise = [count > 1 and turns < 2 for turns, count in enumerate(counts)]
    assert [flag for _, flag in samples] == by_promise


@pytest.mark.parametrize(("starts", "counts"), [(3, [1, 20]), (4, [3, 60])])
def test_samples_triple_once_four_starts_have_led_nowhere(starts, counts):
    kind = kind_after([], **STOPS)
    kind.board.archive.starts = starts
    for kind.turns, count in enumerate(counts):
        assert kind._sample()[0] == count


@pytest.mark.parametrize(("spent", "count"), [(8, 10), (400, 100), (4000, 300)])
def test_a_lost_fit_spends_as_much_on_samples_as_on_descents(spent, count):
    kinds = [kind_after([1] * 4, k, is_lost=True, spent=spent, **STOPS, **FIT) for k in range(4)]
    assert [kind._sample() for kind in kinds] == [(count, False)] + [(count, True)] * 3


def test_one_point_or_the_best_of_a_sample_is_an_independent_start():
    single, sample = (kind_after([1], turns).start(1) for turns in (0, 1))
    assert single.descends and single._is_start
    assert sample.is_start and sample._by_promise and len(sample._x) == 20


@pytest.mark.parametrize(("n_outputs", "count"), [(1, 12), (9, 4)])
def test_a_sample_with_its_residuals_fits_in_memory(n_outputs, count, monkeypatch):
    monkeypatch.setattr(checks, "batch_limit", lambda n: 36 // n)
    assert len(kind_after([1], 1, n_outputs=n_outputs).start(1)._x) == count


def test_every_third_start_comes_from_beyond_a_narrowed_range():
    for turns in (1, 3, 5, 7):
        x = kind_after([1], turns, narrowed(1e3)).start(1)._x
        assert (np.abs(x).max() > 15) == (turns in (1, 7))


def test_an_axis_without_bounds_keeps_to_the_usual_starts():
    kind = kind_after([1], 1, box_of([-np.inf], [np.inf], ([-1], [1])), best=np.array([50.0]))
    assert np.abs(kind.start(1)._x).max() <= 3


def test_far_points_fill_the_box_unless_it_has_no_bounds():
    box = box_of([-1e3, 0, -np.inf], [1e3, 10, np.inf], ([-1e3, 0, -1], [1e3, 10, 1]))
    box.narrow(np.array([0]), np.zeros(3), np.array([5.0]))
    x = _far_points(board_of(box, best=np.array([3, 9, 50.0])).state, 2000)
    expected = np.linspace([-1e3, 0, 48], [1e3, 10, 52], 3)
    assert (np.quantile(x, [0, 0.5, 1], axis=0) - expected) / [2e3, 10, 4] == approx(0, abs=0.06)


def test_within_bounds_that_stand_for_none_they_reach_over_many_decades():
    state = board_of(narrowed(5e11), best=np.zeros(2)).state
    decades = [np.log10(np.abs(_far_points(state, 30)).max()) for _ in range(200)]
    assert np.quantile(decades, [0, 0.5, 1]) == approx([5, 8.5, 11.7], abs=1)
