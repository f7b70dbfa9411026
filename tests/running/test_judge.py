"""The rules of `running/verdict.py`, each on a run that is told what has happened."""

import time
from bisect import bisect_left

import numpy as np
import pytest

from pso_adapters.engine.problem import Limits
from pso_adapters.local.contract import End
from pso_adapters.local.form import Proof
from pso_adapters.running.verdict import Judge, Reason, Status, patience

from ..engine.test_feasibility import A, learned_from
from ..helpers import box_of
from ..local.test_archive import MINIMUM, PLATEAU
from ..local.test_board import LATTICE, PLANE, SQUARE, Scene, form_with

FIT = Proof(doubt="Only one start.", reassuring=2)


class Judged(Scene):
    def __init__(
        self, box=SQUARE, x0=None, proof=None, has_starts=True, left=np.inf, scene=(), **limits
    ):
        form = form_with(proof=lambda *_: proof or Proof())
        super().__init__(box, x0, form, limits := Limits(**limits), **dict(scene))
        self.judge = Judge(self.engine, self.board, has_starts, limits, time.monotonic() + left)

    def after(self, spent, *values, **where):
        """The evidence once so much is spent, and these values have come."""
        for value in values:
            self.reach(value, **where)
        self.state.spent = spent
        return self.judge.evidence()

    def wait(self):
        """The results after which it ends if nothing more is found."""
        now = self.state.spent
        end = bisect_left(range(10**5), True, now, key=lambda spent: bool(self.after(spent)))
        return end - 1 - now

    def starts_to_agree(self, x=1):
        self.after(10, 99)
        return next(
            (n for n in range(1, 30) if self.ended((x, 5)).after(99) is Reason.AGREED), None
        )


@pytest.mark.parametrize(
    ("value", "violation", "reason"), [(3, 0, Reason.TARGET), (3.1, 0, None), (2, 1, None)]
)
def test_a_target_counts_only_at_a_feasible_point(value, violation, reason):
    (run := Judged(target=3)).reach(value, violation=violation)
    assert run.judge.limit() is reason


@pytest.mark.parametrize(
    ("spent", "skipped", "is_spent"),
    [(99, 0, False), (100, 0, True), (1999, 1990, False), (2000, 1990, True)],
)
def test_points_that_skip_the_objective_spend_a_budget_slowly(spent, skipped, is_spent):
    run = Judged(maxfev=100)
    run.state.spent, run.state.skipped = spent, skipped
    assert run.judge.limit() is (Reason.MAXFEV if is_spent else None)


@pytest.mark.parametrize(("left", "reason"), [(600, None), (400, None), (-1, Reason.MAXTIME)])
def test_time_ends_a_run_only_once_it_has_a_result(left, reason):
    run = Judged(maxtime=1000, left=left)
    assert run.judge.limit() is None and run.judge.is_past_half_time() == (left < 500)
    run.reach(1)
    assert run.judge.limit() is reason and not Judged(left=left).judge.is_past_half_time()


def test_constraints_that_contradict_each_other_end_a_run():
    (run := Judged()).state.feasibility.contradiction = np.arange(2)
    assert run.judge.limit() is Reason.INFEASIBLE


@pytest.mark.parametrize(
    ("way", "fall", "verdicts"),
    [
        (1e101, 1, "at once"),
        (1e99, 1, "unless settled"),
        (1e29, 1, "never"),
        (1, 1e101, "at once"),
        (1, 1e99, "never"),
        (0, 1e101, "never"),
        (1e31, 1e31, "at once"),
        (1e29, 1e31, "unless settled"),
        (1e7, 1e16, "unless settled"),
        (1e5, 1e16, "never"),
        (1e7, 1e14, "never"),
        (1e101, -0.5, "never"),
    ],
)
@pytest.mark.parametrize(("x0", "unit"), [(None, 1), (-1e3, 1e3), (1e-3, 1e-3)])
def test_an_escape_is_measured_by_the_start_and_its_value(way, fall, verdicts, x0, unit):
    size = max(unit, 1)
    for ending in (MINIMUM._replace(why=End.STALLED), MINIMUM):
        (run := Judged(PLANE, x0 and [x0, 0])).reach(unit * 0.9)
        run.ended(((x0 or 0) - way * size, -fall * size, ending))
        assert (run.judge.limit() is Reason.UNBOUNDED) == (verdicts == "at once")
        is_unbounded = verdicts == "at once" or (verdicts != "never" and ending is not MINIMUM)
        assert ("unbounded" in run.judge.verdict(Reason.MAXFEV).message) == is_unbounded


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("x", [1e110, -1e110])
def test_only_a_side_without_a_bound_can_be_escaped_along(sign, x):
    low, high = sorted([-1e120 * sign, np.inf * sign])
    (run := Judged(box_of([low, 0], [high, 1], ([0, 0], [1, 1])))).reach(-1, x)
    assert (run.judge.limit() is Reason.UNBOUNDED) == (x * sign > 0)


@pytest.mark.parametrize(
    ("value", "violation", "reason"),
    [
        (-1e300, 0, Reason.MAXFEV),
        (-np.inf, 0, Reason.UNBOUNDED),
        (-np.inf, 1, Reason.INFEASIBLE),
        (np.nan, 0, Reason.NOT_FINITE),
        (np.inf, None, Reason.NOT_FINITE),
    ],
)
def test_an_end_counts_only_with_a_finite_feasible_point(value, violation, reason):
    (run := Judged()).reach(value, violation=violation)
    assert run.judge.verdict(Reason.MAXFEV)[:2] == reason.value
    assert run.judge.verdict(Reason.CALLBACK)[:2] == Reason.CALLBACK.value


def test_a_target_that_was_reached_overrules_all_but_a_callback_and_is_no_escape():
    (run := Judged(PLANE, target=-1)).reach(-2, 1e40)
    assert run.judge.verdict(Reason.MAXITER).status is Status.TARGET
    assert run.judge.verdict(Reason.CALLBACK).status is Status.CALLBACK


def test_generations_end_a_run_once_the_first_is_whole():
    assert Judged(maxiter=0).after(9, 1) is None
    assert Judged(maxiter=0).after(10, 1) is Reason.MAXITER
    assert Judged(maxiter=1).after(10, 1) is None
    # A finite space may hold fewer points than a generation.
    assert Judged(LATTICE, maxiter=0, scene={"distinct": True}).after(0) is None


def test_the_second_half_of_a_finite_space_is_tried_to_its_end():
    run = Judged(box_of([0, 0], [5, 3], integer=True), scene={"distinct": True})
    assert run.ended(*[(1, 5)] * 6).after(11) is Reason.AGREED and run.after(12) is None
    for x in np.ndindex(6, 4):
        run.reach(6, x)
    assert run.after(24) is Reason.EXHAUSTED
    assert Judged(box_of([1], [1])).after(1, 5) is Reason.EXHAUSTED


@pytest.mark.parametrize("scene", [{"box": LATTICE}, {"box": SQUARE, "scene": {"distinct": True}}])
def test_a_space_is_finite_only_if_it_has_few_points_and_none_is_repeated(scene):
    assert Judged(**scene).starts_to_agree() == 6


@pytest.mark.parametrize(
    ("options", "starts"),
    [
        ({}, 6),
        ({"effort": 2}, 12),
        ({"effort": 0.01}, 2),
        ({"proof": Proof(hits=3)}, 3),
        ({"maxfev": 1000}, None),
        ({"maxfev": 1000, "are_caps": True}, 6),
    ],
)
def test_the_starts_that_must_agree(options, starts):
    assert Judged(**options).starts_to_agree() == starts


@pytest.mark.parametrize(("singles", "hits", "starts"), [(5, 6, 6), (6, 6, 7), (12, 3, 4)])
def test_starts_that_led_where_no_other_did_ask_for_more(singles, hits, starts):
    run = Judged(proof=Proof(hits)).ended(*((-k / 10, 6 + k) for k in range(singles)))
    assert run.starts_to_agree() == starts


@pytest.mark.parametrize(("others", "starts"), [(1, 9), (2, 12), (3, 12)])
def test_equal_minima_beside_a_worse_one_ask_for_up_to_twice_the_starts(others, starts):
    run = Judged().ended((4, 6), *((-k, 5) for k in range(others)))
    assert others + run.starts_to_agree() == starts


def test_a_start_within_the_tolerance_counts_half():
    assert Judged(tolerance=(0, 0.1)).ended(*[(2, 5.05)] * 4).starts_to_agree() == 4


def test_agreement_says_nothing_beside_a_cliff():
    (run := Judged()).board.take_cliff()
    assert run.starts_to_agree() is None and run.wait() > 5300


def test_the_patience_is_the_manuals():
    assert [patience(n) for n in (1, 2)] == [400, 5400]
    per_variable = [patience(n) / n for n in (3, 5, 6, 8, 100)]
    assert per_variable == pytest.approx([2200, 2200, 2640, 3500, 3500], rel=0.01)


@pytest.mark.parametrize(
    ("options", "value", "found_at", "wait"),
    [
        ({}, 5, 10, 5400),
        ({"effort": 4}, 5, 10, 21_600),
        ({"proof": Proof(patience=0.5)}, 5, 10, 2700),
        ({"scene": {"pace": 2000}}, 5, 10, 10_000),
        ({}, 5, 30_000, 30_000),
        ({"effort": 4}, 5, 30_000, 60_000),
        ({"effort": 2}, np.nan, 10, 30_000 - 10),
        ({"has_starts": False, "effort": 2}, 5, 10, 2200),
        ({"has_starts": False}, 5, 30_000, 10_000),
    ],
)
def test_the_wait_for_progress_grows_with_the_effort_and_the_run(options, value, found_at, wait):
    (run := Judged(**options)).after(found_at, value)
    assert run.wait() == wait
    assert run.after(found_at + wait + 1) is Reason.NO_PROGRESS
    assert run.judge.convergence() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("hits", "effort", "wait"), [(1, 1, 5400), (3, 1, 2700), (5, 1, 1800), (5, 2, 5400)]
)
def test_each_start_that_agrees_shortens_the_wait(hits, effort, wait):
    (run := Judged(effort=effort)).ended(*[(1, 5)] * hits).after(10)
    assert run.judge.convergence() == pytest.approx(hits / (6 * effort))
    assert run.wait() == wait


def test_a_run_that_spends_its_budget_never_nears_convergence():
    assert Judged(maxfev=10**6).after(10**5, 5) is None
    assert Judged(maxfev=10**6).ended((1, 5)).judge.convergence() == 0


SWARM = {"has_starts": False}


@pytest.mark.parametrize(
    ("options", "first", "least"),
    [
        pytest.param({}, [1000], 1e-4, id="a tie"),
        pytest.param({"proof": Proof(progress=0.01)}, [1000], 10, id="the form's share"),
        pytest.param({"tolerance": (0.01, 0)}, [2000, 1000], 10, id="rtol"),
        pytest.param({"tolerance": (0, 3)}, [2000, 1000], 3, id="atol"),
        pytest.param({"tolerance": (0, 1e-9)}, [2000, 1000], 1e-4, id="no less than a tie"),
        pytest.param(SWARM | {"tolerance": (0, 1e-9)}, [2000, 1000], 1e-9, id="a swarm's atol"),
        pytest.param(SWARM, [1e6, 1000], 1e-5, id="a swarm"),
        pytest.param(SWARM, [1010, 1000], 1e-7, id="an added constant"),
        pytest.param(SWARM, [100, 0], 1e-38, id="at zero"),
        pytest.param(SWARM, [1e30, 0], 1e-30, id="at zero in a generous box"),
    ],
)
def test_the_least_gain_that_is_progress(options, first, least):
    for share in (0.8, 1.2):
        (run := Judged(**options)).after(10, *first)
        run.after(500, first[-1] - share * least)
        assert (run.judge.convergence() == 0) == (share > 1)


@pytest.mark.parametrize(
    ("options", "violation", "is_progress"),
    [({}, 1, False), ({}, 1 - 5e-5, False), ({}, 1 - 2e-4, True), (SWARM, 1 - 5e-5, True)],
)
def test_while_infeasible_only_less_violation_is_progress(options, violation, is_progress):
    (run := Judged(**options)).after(10, 5, violation=1)
    run.after(500, -5, violation=violation)
    assert (run.judge.convergence() == 0) == is_progress


def test_the_wait_begins_anew_when_a_tighter_tolerance_takes_the_best_point_away():
    (run := Judged()).after(10, 5)
    run.state.best_score = 6j
    assert run.after(5000) is None and run.wait() == 5400


@pytest.mark.parametrize(("effort", "cap"), [(0.1, 300_000), (2, 600_000)])
def test_only_a_run_without_limits_is_capped_while_it_improves(effort, cap):
    run = Judged(effort=effort)
    assert run.after(cap, 5) is None and run.after(cap + 1, 4) is Reason.CEILING
    assert "still improving" in run.judge.verdict(Reason.CEILING).doubt
    assert Judged(effort=effort, maxfev=10**9, are_caps=True).after(cap + 1, 4) is None


@pytest.mark.parametrize(
    ("worst", "violation", "is_flat"), [(-97.1, 0, True), (-96.9, 0, False), (-99, 1, False)]
)
def test_values_within_the_tolerance_end_a_run_after_five_generations(worst, violation, is_flat):
    (run := Judged(tolerance=(0.02, 1))).reach(worst, violation=violation)
    assert run.after(10, -100, violation=0) is run.after(60) is None
    assert run.after(61) is (Reason.FLAT if is_flat else None)
    assert ("lower tol" in str(run.judge.verdict(Reason.NO_PROGRESS).doubt)) == is_flat


def test_one_value_outside_the_tolerance_is_never_forgotten():
    (run := Judged(tolerance=(0, 1))).after(10, 5, 5.5)
    run.after(30, 7)
    assert run.after(31, *[5] * 10) is run.after(100) is None


def test_the_span_is_that_of_the_ordinary_values_of_the_first_two_generations():
    run = Judged()
    run.after(10, 5, 7, 1e200, np.nan)
    run.after(19, 8)
    run.after(20, 100)
    assert run.judge.span == 3
    # Until the values differ, it goes on looking.
    (run := Judged()).after(10, 5)
    run.after(100, 9)
    assert run.judge.span == 4


@pytest.mark.parametrize(
    ("hits", "others", "reason", "options", "words"),
    [
        (6, 1, Reason.AGREED, {}, "6 of 7 independent starts led to this value."),
        (5, 1, Reason.AGREED, {}, "5 of 6 independent starts led to this value, which is too few"),
        (1, 0, Reason.MAXFEV, {"proof": Proof(is_certain=True)}, "start led to this value."),
        (1, 0, Reason.MAXFEV, {"target": 5}, "start led to this value."),
        (0, 0, Reason.MAXFEV, {"target": 5}, "No independent start has been followed"),
        (0, 0, Reason.MAXFEV, {}, "No descent has ended"),
    ],
)
def test_the_verdict_says_how_many_starts_have_agreed(hits, others, reason, options, words):
    (run := Judged(**options)).ended(*[(1, 5)] * hits, *[(2, 6)] * others).reach(5)
    verdict = run.judge.verdict(reason)
    assert words in verdict.seen and verdict.starts == hits + others


def test_starts_go_unmentioned_where_they_say_nothing():
    run = Judged().ended((1, 5), is_start=False)
    assert "No independent start" in run.judge.verdict(Reason.MAXFEV).seen
    assert not run.ended((1, 5)).judge.verdict(Reason.EXHAUSTED).seen
    run.board.draws_starts = False
    assert run.judge.verdict(Reason.MAXFEV)[3:] == (0, "")


def doubt_of(run, reason=Reason.NO_PROGRESS):
    run.after(10)
    return str(run.judge.verdict(reason).doubt)


@pytest.mark.parametrize(
    ("proof", "hits", "reason", "words"),
    [
        (FIT, 1, Reason.MAXTIME, "The limit ended"),
        (FIT, 2, Reason.MAXFEV, "None"),
        (FIT, 1, Reason.MAXITER, "None"),
        (FIT, 1, Reason.NO_PROGRESS, FIT.doubt),
        (FIT, 2, Reason.NO_PROGRESS, "None"),
        (FIT, 1, Reason.AGREED, "None"),
        (FIT, 1, Reason.EXHAUSTED, "None"),
        (FIT._replace(is_certain=True), 1, Reason.NO_PROGRESS, "None"),
        (Proof(reassuring=2), 1, Reason.MAXFEV, "None"),
        (Proof(is_suspect=True), 1, Reason.MAXFEV, "explains little"),
        (Proof(is_suspect=True), 1, Reason.NO_PROGRESS, "explains little"),
        (Proof(is_suspect=True), 1, Reason.MAXITER, "None"),
    ],
)
def test_a_fit_is_doubted_until_a_second_start_confirms_it(proof, hits, reason, words):
    assert words in doubt_of(Judged(proof=proof).ended((2, 6), *[(1, 5)] * hits), reason)


@pytest.mark.parametrize("proof", [FIT, Proof()])
def test_only_a_fit_is_doubted_for_a_poor_value(proof):
    (run := Judged(proof=proof).ended((2, 6), (1, 5), (1, 5))).board.form.__class__.poor_value = 4
    assert ("explains little" in doubt_of(run)) == (proof is FIT)


@pytest.mark.parametrize("reason", [Reason.MAXFEV, Reason.NO_PROGRESS, Reason.MAXITER])
def test_a_cliff_is_named_unless_the_user_has_counted_the_generations(reason):
    (run := Judged().ended((2, 6), (1, 5))).board.take_cliff()
    assert ("jumps" in doubt_of(run, reason)) == (reason is not Reason.MAXITER)


@pytest.mark.parametrize(
    ("values", "reason", "is_named"),
    [
        ([7, 6, 5], Reason.NO_PROGRESS, True),
        ([7, 6, 5], Reason.MAXFEV, True),
        ([7, 6, 5], Reason.TARGET, False),
        ([7, 6, 5], Reason.EXHAUSTED, False),
        ([6, 5], Reason.MAXFEV, False),
        ([6, 5, 5], Reason.MAXFEV, False),
    ],
)
def test_a_sliver_is_named_where_several_starts_have_not_agreed(values, reason, is_named):
    run = Judged().ended(*((value - 4, value) for value in values))
    assert "barely" not in doubt_of(run, reason)
    run.state.feasibility = learned_from([*A, 0])
    assert ("barely" in doubt_of(run, reason)) == is_named


@pytest.mark.parametrize("excuse", [None, "another value", "constraints", "residuals"])
def test_one_value_everywhere_is_doubted(excuse):
    run = Judged(scene={"is_constrained": excuse == "constraints"})
    run.board.form.has_structure = excuse == "residuals"
    run.after(10, 5, 5 + (excuse == "another value"))
    assert ("one value everywhere" in doubt_of(run)) == (excuse is None)


@pytest.mark.parametrize("excuse", [None, "no x0", "a better point", "a descent"])
def test_a_start_that_nothing_has_beaten_or_polished_is_doubted(excuse):
    run = Judged(x0=None if excuse == "no x0" else [1, 0])
    run.after(10, 5, 4 if excuse == "a better point" else 6)
    run.board.descended = 5j if excuse == "a descent" else 6j
    assert ("better than the first" in doubt_of(run)) == (excuse is None)


@pytest.mark.parametrize("excuse", [{}, SWARM, {"box": LATTICE}])
def test_a_plateau_is_named_by_the_users_variables(excuse):
    run = Judged(**{"box": box_of([-5, 1, -5], [5, 1, 5])} | excuse)
    run.after(10, 6, 5)
    run.board.archive.add(run.state.best, 5j, PLATEAU, True)
    assert (
        "variables [2] change nothing" in doubt_of(run) if not excuse else doubt_of(run) == "None"
    )


@pytest.mark.parametrize(
    ("low", "high", "x0", "is_doubted"),
    [
        (-6e14, 6e14, None, True),
        (0, 2e15, None, True),
        (-2e15, 0, None, True),
        (-4e14, 4e14, None, False),
        (-6e14, 6e14, [1, 0], False),
        (1e15, 3e15, None, False),
        (-3e15, -1e15, None, False),
        (0, np.inf, None, False),
    ],
)
def test_vast_bounds_around_zero_are_doubted_without_a_start(low, high, x0, is_doubted):
    run = Judged(box_of([low, 0], [high, 1], ([low, 0], [low + 1, 1])), x0).ended((2, 6), (1, 5))
    assert ("say little of where to look" in doubt_of(run)) == is_doubted
