"""How `hybrid` opens, how its kinds of search begin their turns, and what each deserves."""

import numpy as np
import pytest

from pso_adapters.engine.ranking import FAILED
from pso_adapters.local.contract import Ending
from pso_adapters.variants._hybrid import tuned
from pso_adapters.variants._hybrid.accounts import Account
from pso_adapters.variants._hybrid.axes import Axes
from pso_adapters.variants._hybrid.corners import Corners
from pso_adapters.variants._hybrid.descents import Descent, Screening, descent
from pso_adapters.variants._hybrid.exchange import Exchanges
from pso_adapters.variants._hybrid.gaussian import Narrow, Wide
from pso_adapters.variants._hybrid.guess import from_guess, is_better_guide
from pso_adapters.variants._hybrid.hops import (
    Hops,
    differential_hops,
    mutant_of_best,
    partly_redrawn,
)
from pso_adapters.variants._hybrid.multistart import Multistart
from pso_adapters.variants._hybrid.opening import Opening, guided_size
from pso_adapters.variants._hybrid.particles import Particles
from pso_adapters.variants._hybrid.portfolio import KINDS, Portfolio
from pso_adapters.variants._hybrid.probe import KinkProbe, Probe

from ...helpers import fit_with
from .rig import PLATEAU, STRICT, Rig, bowl

TEN = [(100, 300)] * 10


@pytest.mark.parametrize(
    ("n", "integers", "budget", "size"),
    [
        (10, 0, 80, 40),
        (10, 0, 240, 20),
        (10, 0, 400, 0),
        (10, 2, 80, 80),
        (2, 2, 80, 60),
        (50, 50, 80, 200),
        (51, 0, 80, 0),
    ],
)
def test_guided_chooses_the_first_points_of_a_small_budget(n, integers, budget, size):
    assert (
        guided_size(Rig(bounds=[(0, 9)] * n, integer=np.arange(n) < integers).state.box, budget)
        == size
    )


@pytest.mark.parametrize(
    ("state", "is_guided"),
    [
        ({}, True),
        ({"budget": 220}, False),
        ({"is_constrained": True}, False),
        ({"is_constrained": True, "integer": [True, False]}, True),
        ({"fit": fit_with()}, False),
        ({"first": [1, 1], "bounds": [(0, 1e4)] * 2}, False),
    ],
)
def test_guided_does_not_open_where_descents_or_x0_know_better(state, is_guided):
    assert (
        Opening(Rig(**{"budget": 50} | state).state, True, None, None)._guide is not None
    ) == is_guided


@pytest.mark.parametrize(
    ("budget", "batch", "size"), [(40, None, 6), (200, None, 10), (200, 4, 12), (None, None, 24)]
)
def test_the_sample_is_a_twentieth_of_the_budget_in_whole_batches(budget, batch, size):
    state = Rig(budget=budget).state
    opening = Opening(state, False, batch, None)
    assert len(opening.propose(state, None).x) == size and opening.propose(state, None) is None


@pytest.mark.parametrize(("first", "nudges"), [([50, -3], [1e-6, 1e-2]), ([0, 0], [])])
def test_an_x0_that_fails_is_nudged_twice(first, nudges):
    rig = Rig(lambda x: np.nan if np.abs(x).max() < 99 else 1, [(-1e4, 1e4)] * 2, first)
    opening, moves = Opening(rig.state, False, None, None), []
    while proposal := opening.propose(rig.state, None):
        results = rig.evaluate(proposal.x)
        results.owners = proposal.owners
        proposal.then(rig.state, results)
        moves.append(np.abs(proposal.x[0] - first))
    assert len(moves) == 1 + len(nudges)
    for move, nudge in zip(moves[1:], nudges, strict=True):
        assert (move < nudge * np.abs(first)).all() and move[0] > nudge


@pytest.mark.parametrize(("first", "is_better"), [([9, 0], True), ([11, 0], False), (None, False)])
def test_x0_is_a_better_guide_than_a_box_a_thousand_times_its_size(first, is_better):
    state = Rig(bounds=[(0, 1e4)] * 2, first=first).state
    assert is_better_guide(state, np.array(first or [9, 9])) == is_better


@pytest.mark.parametrize(("floor", "goes_on"), [(9, False), (1, True)])
def test_the_descent_from_x0_is_cautious_and_the_record_is_next_if_it_ends_behind(floor, goes_on):
    rig = Rig(lambda x: bowl(x) if x.min() < 7e7 else floor, [(0, 1e8)] * 2, [100, 100])
    first = rig.sequel(from_guess(*rig.both))
    assert first.goes_first and first.scale == pytest.approx(40)
    assert isinstance(rig.sequel(first), Corners) == goes_on and first.best == pytest.approx(130)


@pytest.mark.parametrize(("record", "is_level"), [(5j, True), (1j, False)])
@pytest.mark.parametrize("ending", [STRICT, PLATEAU, Ending()])
def test_only_a_descent_that_ends_at_the_record_says_what_that_is(ending, record, is_level):
    rig = Rig().at([130, 130])
    rig.state.best_score = rig.findings.gauged = record
    search = descent(*rig.both, rig.state.best, 5j)
    search.ending = ending
    search.sequel(*rig.both)
    assert search.wants_check == is_level != rig.board.is_unpolished(rig.state)
    assert rig.board.ending[1].is_strict == (is_level and ending is STRICT)
    assert rig.findings.flat.any() == (is_level and ending is PLATEAU)


def test_a_descent_follows_a_screening_that_found_a_value():
    rig = Rig(lambda x: bowl(x) if x[0] < 200 else np.nan)
    assert rig.sequel(Screening(np.array([[250.0, 250], [150, 150]]))).best.tolist() == [150, 150]
    assert rig.sequel(Screening(np.array([[250.0, 250]]))) is None


def test_multistart_begins_at_x0_and_screens_every_other_start():
    rig = Rig(first=[290, 290], stops_itself=True)
    kind, sizes = Multistart(*rig.both), []
    assert kind.start(rig.state, 1).best.tolist() == [290, 290]
    agreement = rig.board.agreement
    for kind.turns, agreement.hits, agreement.misses in (
        (1, 0, 0),
        (2, 0, 3),
        (2, 0, 4),
        (2, 1, 4),
    ):
        sizes.append(len(rig.play(kind.start(rig.state, 1))[0]))
    assert sizes == [1, 16, 48, 16]
    rig.board.switches.remove("hops")
    assert isinstance(kind.start(rig.state, 1), Descent)


@pytest.mark.parametrize(("hit", "far"), [(1, 30), (0, 6)])
def test_starts_come_from_beyond_a_narrowed_range_while_they_agree(hit, far):
    rig, count = Rig(bounds=[(1e3, 1e4)] * 2), 0
    rig.state.box.narrow(np.arange(2), rig.at([5000, 5000]).state.best, np.ones(2))
    kind, x = Multistart(*rig.both), []
    kind.turns, rig.fun = 2, lambda x: 1e9
    for _ in range(30):
        search = kind.start(rig.state, 1)
        x.extend(rig.play(search)[0])
        count += np.abs(x[-1] - 5000).max() > 4
        search.descends, search.hit = True, hit
        kind.end(rig.state, search, 0j)
    assert count == pytest.approx(far, abs=1) and 1e3 < np.min(x) < 1200 and 9800 < np.max(x) < 1e4


def test_far_starts_cover_some_decades_of_bounds_that_stand_for_none():
    rig = Rig(bounds=[(-1e12, 1e12)] * 2).at([130, 130])
    rig.state.box.narrow(np.arange(2), rig.state.best, np.full(2, 50))
    kind = Multistart(*rig.both)
    kind.turns = 2
    decades = [np.log10(np.abs(rig.play(kind.start(rig.state, 1))[0]).max()) for _ in range(60)]
    assert np.quantile(decades, [0, 0.5, 1]) == pytest.approx([6, 9, 12], abs=0.8)


@pytest.mark.parametrize(("stops_itself", "factor"), [(False, 1), (True, 21)])
def test_starts_that_agree_are_cheap_in_a_run_that_stops_by_itself(stops_itself, factor):
    rig = Rig(stops_itself=stops_itself)
    kind, rig.board.agreement.misses = Multistart(*rig.both), 1
    kind.charge(rig.state, 63)
    assert kind.account.clock == pytest.approx(63 / 0.3 / factor)


def shares(rig):
    return [kind(*rig.both).share(rig.state) for kind in KINDS]


def test_each_kinds_share_follows_what_is_known_of_the_problem():
    rig = Rig(bounds=[(0, 9)] * 20)
    assert (Multistart, Hops, Wide, Narrow, Particles, Axes, Exchanges) == KINDS
    assert shares(rig) == pytest.approx([0.3, 0.3, 3, 0.1, 0.8, 0.05, 0.2])
    rig.findings.is_kinked = rig.findings.is_additive = rig.board.is_noisy = True
    assert shares(rig) == pytest.approx([0.3, 0.3, 13.5, 0.3, 0.8, 0.5, 0.6])
    assert shares(Rig(fit=fit_with()))[:5] == pytest.approx([2, 2, 1, 0.1, 2])
    assert shares(Rig(bounds=[(0, 9)] * 60, integer=True))[1:3] == pytest.approx([1.8 / 12**0.5, 1])


def test_populations_start_later_under_constraints_and_hops_among_integers():
    def delays(rig):
        return [
            one.account.clock * one.account.share for one in (kind(*rig.both) for kind in KINDS)
        ]

    assert delays(Rig(is_constrained=True)) == pytest.approx([0, 40, 30, 30, 30, 110, 70])
    assert delays(Rig(integer=True)) == pytest.approx([0, 120, 0, 0, 0, 80, 40])


def test_a_finding_gives_its_kind_a_turn_at_once():
    rig = Rig(bounds=TEN)
    axes, exchanges = Axes(*rig.both), Exchanges(*rig.both)
    rig.findings.is_kinked = rig.findings.is_additive = True
    for kind in (axes, exchanges):
        kind.review(rig.state)
    assert (axes.account.clock, exchanges.account.clock) == (-2000, 0)
    assert exchanges.is_usable(rig.state) and not Exchanges(*Rig().both).is_usable(Rig().state)


@pytest.mark.parametrize(
    ("kind", "turns", "workers", "budget", "size"),
    [
        (Narrow, 0, 1, None, 8),
        (Narrow, 0, 128, None, 32),
        (Wide, 0, 1, None, 48),
        (Wide, 2, 1, None, 104),
        (Wide, 2, 1, 8088, 24),
        (Wide, 0, 128, 100, 64),
        (Particles, 0, 1, None, 60),
        (Particles, 2, 1, None, 135),
        (Particles, 0, 1, 10**6, 180),
        (Particles, 0, 1, 12_024, 30),
        (Particles, 0, 128, 8000, 64),
    ],
)
def test_a_population_grows_with_its_turns_and_fits_the_budget_and_the_workers(
    kind, turns, workers, budget, size
):
    rig = Rig(bounds=TEN, budget=budget)
    kind = kind(*rig.both)
    kind.turns = turns
    assert len(rig.play(kind.start(rig.state, workers), 2)[1]) == pytest.approx(size, rel=0.1)
    assert len(rig.state.restarts) == bool(turns)


def test_hops_land_in_the_box_where_differences_of_minima_point_and_not_on_one():
    rig = Rig()
    for k, x in enumerate([[150, 150], [170, 150], [150, 290]]):
        rig.board.minima.add(rig.state, np.array(x, float), k * 1j)
    hops = {
        tuple(x) for _ in range(9) for x in differential_hops(rig.state, rig.board.minima).tolist()
    }
    assert hops == {(130, 150), (190, 150), (170, 290), (130, 290)}


def test_a_mutant_moves_integers_to_neighbours_and_a_fit_keeps_most_parameters():
    rig = Rig(bounds=TEN, integer=np.arange(10) < 5)
    moves = np.array([mutant_of_best(rig.state) for _ in range(200)]) - rig.state.best
    assert not moves[:, 5:].any() and np.median(np.abs(moves[moves != 0])) == 1
    redrawn = [(partly_redrawn(*rig.both) != rig.state.best).sum() for _ in range(200)]
    assert set(redrawn) == {1, 2, 3, 4, 5, 6}


def test_an_account_pays_less_while_it_sets_the_record_or_closes_in_on_it():
    state = Rig(spent=76).at([130, 130]).state

    def cost(*scores, at=100):
        account, state.spent = Account(0.5, 0, 0.8), 100
        for state.spent, score in zip((1, 100), scores, strict=False):
            account.note(state, score)
        state.spent = at
        account.charge(state, 10)
        return account.clock

    assert [cost(), cost(9j, 5j), cost(9j, 5j, at=170), cost(9j, 6j)] == pytest.approx(
        [20, 4, 20, 20 / 3.4]
    )
    assert cost(4 + 1j, 1 + 9j) == pytest.approx(20 / 3.4)


def test_an_account_is_demoted_twice_at_most_and_weighed_by_its_gains():
    state, account, costs = Rig().state, Account(1, 0, 1), []
    for ended in (9j, 9j, 9j, 1j):
        account.clock = 0
        account.judge(ended, 5j)
        account.charge(state, 9)
        costs.append(account.clock)
    assert costs == pytest.approx([30, 100, 100, 9])
    account.won, other = 42, Account(1, 0, 1)
    other.won = 24
    Account.weigh([account, other], 2)
    assert (account._weight, other._weight, other.won) == pytest.approx((0.5, 1, 24 * 0.7))


def test_waiting_times_grow_with_the_variables():
    assert [tuned.least_urgency(n) for n in (5, 30, 300)] == [500, 2000, 3000]
    assert [tuned.patience(n) for n in (1, 2, 5, 6, 10)] == [400, 5400, 11_000, 15_840, 35_200]
    assert [tuned.closing_reserve(3, budget) for budget in (3000, 10**6)] == [100, 200]
    assert [tuned.kink_probe_delay(3, spent) for spent in (0, 200)] == [120, 600]


def turns_of(rig, most, workers=1):
    """Each search, with the count of results when it began."""
    portfolio, began = Portfolio(*rig.both, workers), {}
    while rig.state.spent < most:
        turn = portfolio.next_turn(rig.state, workers, 99)
        began.setdefault(turn.search, rig.state.spent)
        portfolio.charge(rig.state, turn, len(turn.search.asked.x))
        portfolio.gather(rig.state, turn, rig.evaluate(turn.search.asked.x))
    return portfolio, began


def test_a_run_looks_descends_and_probes_before_populations_begin():
    rig = Rig()
    portfolio, began = turns_of(rig, 900)
    names = [type(search).__name__ for search in began]
    assert (
        names[:5] == ["Corners", "Gauge", "Descent", "Gauge", "Probe"] and names.count("Probe") == 1
    )
    first, second = (at for search, at in began.items() if isinstance(search, KinkProbe))
    assert 90 < first < 120 and second / first == pytest.approx(3, abs=0.2)
    assert {"GaussianSearch", "ParticleSearch", "Screening"} <= {*names}
    assert rig.board.minima.x[0] == pytest.approx(130) and portfolio.patience(rig.state) < 5400


def valley(x):
    return 1e4 * ((x[1:] / 100 - (x[:-1] / 100) ** 2) ** 2).sum() + (x[0] / 100 - 1.04) ** 2


def test_a_leading_descent_lets_only_probes_pass_and_quadruples_the_patience():
    rig = Rig(valley, TEN[:5], budget=3000)
    portfolio, began = turns_of(rig, 300)
    (_, descended), (probe, at), (other, _) = list(began.items())[2:]
    assert (type(probe), type(other)) == (Probe, KinkProbe) and 60 < at - descended < 80
    assert portfolio.patience(rig.state) == 44_000


def test_with_workers_a_descent_does_not_wait_and_a_lost_result_counts_as_failed():
    rig = Rig()
    portfolio = Portfolio(*rig.both, 4)
    turn = portfolio.next_turn(rig.state, 4, 99)
    portfolio.charge(rig.state, turn, len(asked := turn.search.asked.x))
    assert isinstance(turn.search, Descent) and turn.is_waiting
    for more, spent in ((99, 0), (1, len(asked))):
        rig.state.spent += more
        portfolio.next_turn(rig.state, 4, 99)
        assert turn.search.spent == spent


def test_the_last_evaluations_of_a_budget_go_to_a_descent_from_the_record():
    rig = Rig(lambda x: bowl(x) + 1, budget=900)
    portfolio, _ = turns_of(rig, 700)
    rig.fun, rig.state.spent = bowl, 870
    turn = portfolio.next_turn(rig.at([130.1, 130]).state, 1, 999)
    assert (
        isinstance(turn.search, Descent)
        and turn.leads(rig.state)
        and turn.search.best_score != FAILED
    )


@pytest.mark.parametrize(
    ("fit", "minima", "single"), [(None, 2, 1), (None, 3, 0.4), (fit_with(), 3, 0.76)]
)
def test_hops_blend_minima_once_there_are_three_and_a_fit_mostly_redraws(fit, minima, single):
    rig = Rig(fit=fit)
    for k, x in enumerate([[150, 150], [170, 150], [150, 290]][:minima]):
        rig.board.minima.add(rig.state, np.array(x, float), k * 1j)
    kind = Hops(*rig.both)
    assert isinstance(kind.start(rig.state, 1), Descent)
    sizes = np.array([len(kind.start(rig.state, 1)._x) for _ in range(300)])
    assert (sizes == 1).mean() == pytest.approx(single, abs=0.06)


def test_a_kind_is_credited_with_what_it_takes_off_the_record():
    rig = Rig()
    first = rig.state.best_score.imag
    portfolio = Portfolio(*rig.both, 1)
    portfolio._weighed_at, gains = np.inf, 0
    while rig.state.best_score.imag > 5.1:
        turn, before = portfolio.next_turn(rig.state, 1, 99), rig.state.best_score.imag
        portfolio.gather(rig.state, turn, rig.evaluate(turn.search.asked.x))
        gains += (before - rig.state.best_score.imag) * turn.search.descends
    assert turn.kind.account.won == pytest.approx(gains) == pytest.approx(first - 5, abs=0.2)


@pytest.mark.parametrize(
    ("state", "span"),
    [({}, 9000), ({"budget": 10**6}, 150_000), ({"budget": 10**6, "stops_itself": True}, 9000)],
)
def test_a_leading_descent_goes_first_for_a_part_of_the_budget_while_its_kind_has_credit(
    state, span
):
    rig, found = Rig(bounds=TEN * 2, **state), []
    portfolio = Portfolio(*rig.both, 4)
    turn = portfolio.next_turn(rig.state, 4, 99)
    for kind in portfolio._kinds:
        kind.account.clock = span
    for turn.search.spent, debt in ((span - 1, 0.59), (span + 1, 0), (0, 0.61)):
        turn.kind.account.clock = (1 + debt) * span
        found.append(portfolio._is_urgent(rig.state, turn))
    assert found == [True, False, False]


@pytest.mark.parametrize(
    ("workers", "is_leading", "used"), [(5, True, 5), (5, False, 1), (6, False, 6)]
)
def test_a_descent_that_trails_fills_only_plentiful_workers(workers, is_leading, used):
    rig = Rig()
    portfolio = Portfolio(*rig.both, workers)
    del portfolio._turns[1:]
    portfolio._is_probed = True
    rig.state.best_score -= 1j * (not is_leading)
    turn = portfolio.next_turn(rig.state, workers, 99)
    assert turn.search.descends and turn.search.workers == used


@pytest.mark.parametrize(
    ("workers", "has_led", "gap", "goes_on"),
    [(8, True, 5, True), (8, True, 7, False), (8, False, 5, False), (1, True, 5, False)],
)
def test_a_leader_that_is_passed_on_its_own_slope_is_not_given_up(workers, has_led, gap, goes_on):
    rig = Rig().at([200, 200])
    search = descent(*rig.both, rig.state.best, rig.state.best_score + 1j * (not has_led))
    search.workers = workers
    rig.at([200 - gap, 200])
    assert any(search._is_hopeless(rig.state) for _ in range(3)) != goes_on
