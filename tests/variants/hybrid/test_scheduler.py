import numpy as np
import pytest
from pytest import approx

from pso_adapters.engine.ranking import FAILED
from pso_adapters.engine.search import Search
from pso_adapters.engine.state import Proposal
from pso_adapters.variants._hybrid.kind import Kind
from pso_adapters.variants._hybrid.scheduler import Account, Scheduler

from .kinds import board_of, results_at


class Endless(Search):
    """Asks for two points at a time."""

    def __init__(self, score=FAILED, descends=False, then=None):
        super().__init__(np.zeros(1), score)
        self.descends, self.then, self.adopted = descends, then, []

    def sequel(self):
        return self.then

    def adopt(self, results):
        self.adopted.append(results)

    def _next(self, state):
        return Proposal(np.zeros((2, 1)))

    def _learn(self, *_):
        pass


class Plain(Kind):
    """Begins the `searches` in order, and then endless ones."""

    def __init__(self, board, *searches, asked=1, delay=0, **traits):
        super().__init__(board)
        vars(self).update(traits, searches=[*searches], asked=asked, delay=delay)

    def share(self):
        return self.asked

    def start(self, workers):
        return self.searches.pop(0) if self.searches else Endless()


class Urgent(Plain):
    def urgent(self):
        return self.searches.pop(0) if self.searches else None


def scheduler_of(*kinds):
    return Scheduler(kinds[0].state, kinds, Plain(kinds[0].board))


def issue(scheduler, workers=1, count=2):
    turn = scheduler.next_turn(workers, 50)
    scheduler.charge(turn, count)
    return turn


def tell(scheduler, turn, score=9j):
    state = turn.account.kind.state
    state.spent += 2
    state.best_score = np.array([state.best_score, score]).min().item()
    scheduler.gather(turn, results_at(np.zeros((2, 1)), score))
    return turn


def served(scheduler, batches, workers=1):
    return [tell(scheduler, issue(scheduler, workers)).search for _ in range(batches)]


def speed(account):
    """The share by which its next evaluations are charged."""
    before = account.clock
    account.charge(6)
    return 6 / (account.clock - before)


@pytest.mark.parametrize(("share", "clock"), [(2, 7.5), (0, 15)])
def test_a_delay_counts_as_evaluations_per_variable_already_spent(share, clock):
    account = Account(Plain(board_of(3), asked=share, delay=5))
    assert account.clock == clock and speed(account) == approx(share or 1)


def test_a_lost_turn_cuts_the_share_twice_at_most_and_a_won_one_restores_it():
    account, shares = Account(Plain(board_of())), []
    for ended, rival in [(2j, 1j), (1j - 1e-9j, 1j), (2j, 1j), (0j, 1j), (2j, 1j), (2j, None)]:
        account.judge(ended, rival)
        shares.append(speed(account))
    assert shares == approx([0.3, 0.09, 0.09, 1, 0.3, 1])


@pytest.mark.parametrize(
    ("before", "after", "best", "now", "share"),
    [
        (9j, 1j, 1j, 100, 5),
        (9j, 3j, 1j, 100, 1 + 4 * 0.75 * 0.5),
        (9 + 0j, 7 + 5j, 1 + 9j, 100, 1 + 4 * 0.25 * 0.5),  # the violation goes first
        (FAILED, 3j, 1j, 100, 5),
        (9j, 1j, 1j, 166, 5),
        (9j, 1j, 1j, 167, 1),
        (9j, 9j - 1e-9j, 1j, 100, 1),
    ],
)
def test_a_recent_gain_raises_the_share_by_its_part_of_the_way(before, after, best, now, share):
    account = Account(Plain(board := board_of(best_score=best), nearing=lambda: 0.5))
    account.note(before)
    board.state.spent = 100
    account.note(after)
    board.state.spent = now
    assert speed(account) == approx(share)


@pytest.mark.parametrize(("won", "share"), [(0, 5), (1, 2)])
def test_the_bonus_of_a_kind_that_has_lowered_the_best_value_is_weighed(won, share):
    account = Account(Plain(board_of(best_score=1j)))
    account.note(1j)
    account.won, account.weight = won, 0.25
    assert speed(account) == approx(share) and account.used == 6


@pytest.mark.parametrize(
    ("best", "found", "won"), [(5j, 2j, 3), (5j, 5j, 0), (5j, 7j, 0), (1 + 5j, 2j, 0)]
)
def test_a_kind_wins_what_it_takes_off_the_best_feasible_value(best, found, won):
    scheduler = scheduler_of(Plain(board_of(best_score=best)))
    turn = tell(scheduler, issue(scheduler), found)
    assert turn.account.won == won and not turn.has_led
    assert tell(scheduler, issue(scheduler), found).account.won == won


@pytest.mark.parametrize(
    ("won", "weights"), [([8, 1, 0], [1, 0.5, 0]), ([0] * 3, [1] * 3), ([np.inf, 1, 0], [1] * 3)]
)
def test_gains_are_weighed_by_their_cost_against_the_best_kind_and_then_fade(won, weights):
    board = board_of(3)
    accounts = (scheduler := scheduler_of(*(Plain(board) for _ in won)))._accounts
    for account, gain, used in zip(accounts, won, [11, 1, 0], strict=True):
        account.won, account.used = gain, used  # each also pays three per variable
    scheduler._weigh()
    assert [account.weight for account in accounts] == approx(weights)
    assert (accounts[0].won, accounts[0].used) == approx((0.7 * won[0], 7.7))


@pytest.mark.parametrize(("spent", "is_due"), [(1066, False), (1070, True)])
def test_gains_are_weighed_whenever_the_run_has_grown_by_a_twentieth(spent, is_due):
    scheduler = scheduler_of(Plain(board := board_of(spent=998, best_score=0j)))
    account = tell(scheduler, issue(scheduler)).account
    account.won, board.state.spent = 1, spent
    served(scheduler, 1)
    assert (account.won < 1) == is_due


def test_a_leading_descent_goes_first_and_goes_on_when_it_is_overtaken():
    board, leader = board_of(best_score=1j), Endless(1j, descends=True)
    scheduler = scheduler_of(Plain(board, leader), Plain(board))
    assert served(scheduler, 5, workers=2) == [leader] * 5
    board.state.best_score = 0j
    assert served(scheduler, 5, workers=2) == [leader] * 5


@pytest.mark.parametrize(
    ("descends", "found", "leads"), [(True, 0j, True), (True, 2j, False), (False, 0j, False)]
)
def test_only_a_descent_goes_first_for_having_found_the_best_point(descends, found, leads):
    board, search = board_of(best_score=1j), Endless(3j, descends)
    scheduler = scheduler_of(Plain(board, search), Plain(board))
    tell(scheduler, issue(scheduler, 2), found)
    assert (issue(scheduler, 2).search is search) == leads


@pytest.mark.parametrize(
    ("n", "facts", "allowance"),
    [
        (3, {}, 600),
        (3, {"budget": 10**6, "stops_itself": True}, 600),
        (3, {"budget": 10**6}, 20_000),
        (5, {"budget": 1000}, 500),
        (50, {"budget": 1000}, 2000),
        (300, {"budget": 1000}, 3000),
    ],
)
def test_leaders_go_first_for_a_head_start_and_a_twentieth_of_the_run(n, facts, allowance):
    board = board_of(n, best_score=1j, spent=400, **facts)
    scheduler = scheduler_of(Plain(board, Endless(1j, descends=True)))
    turn = issue(scheduler, count=allowance + 19)
    assert turn.went_first and scheduler._goes_first(turn)
    scheduler.charge(turn, 2)
    assert not scheduler._goes_first(turn)


@pytest.mark.parametrize(("spent", "goes_first"), [(969, False), (971, True)])
def test_the_end_of_the_budget_is_the_leaders_whatever_it_has_had(spent, goes_first):
    board = board_of(best_score=1j, spent=spent, budget=1000)
    scheduler = scheduler_of(Plain(board, Endless(1j, descends=True)))
    assert scheduler._goes_first(issue(scheduler, count=900)) == goes_first


@pytest.mark.parametrize("descends", [False, True])
@pytest.mark.parametrize("kind", [Plain, Urgent])
def test_an_urgent_turn_is_free_and_only_descents_that_go_first_use_the_allowance(kind, descends):
    scheduler = scheduler_of(kind(board_of(best_score=1j), Endless(2j, descends)))
    turn = issue(scheduler)
    assert turn.account.clock == (0 if kind is Urgent else 2)
    assert scheduler._allowance == 600 - 2 * (kind is Urgent and descends)


def test_an_urgent_descent_pays_once_the_allowance_is_used_and_a_leader_always():
    board = board_of(best_score=1j)
    assert issue(scheduler_of(Plain(board, Endless(1j, True)))).account.clock == 2
    scheduler = scheduler_of(Urgent(board, Endless(2j, True)))
    scheduler._allowance = -1
    assert issue(scheduler).account.clock == 2


def test_an_urgent_turn_and_its_sequel_go_before_a_more_deserving_kind():
    board, first = board_of(best_score=1j), Endless(then=Endless())
    scheduler = scheduler_of(Plain(board), Urgent(board, first, delay=99))
    assert served(scheduler, 2) == [first] * 2
    first.close()
    assert served(scheduler, 2) == [first.then] * 2


@pytest.mark.parametrize(("descends", "workers", "kept"), [(1, 1, 6), (1, 2, 1), (0, 1, 1)])
def test_with_one_worker_a_descent_keeps_its_turn_for_three_gradients(descends, workers, kept):
    board, search = board_of(3, best_score=1j, spent=100), Endless(descends=bool(descends))
    searches = served(scheduler_of(Plain(board, search), Plain(board)), kept + 1, workers)
    assert searches[:-1] == [search] * kept and searches[-1] is not search


@pytest.mark.parametrize(
    ("score", "descends", "workers", "given"),
    [(2j, True, 8, 1), (2j, True, 9, 9), (1j, True, 8, 8), (2j, False, 8, 8)],
)
def test_a_trailing_descent_takes_wide_steps_only_with_many_workers(
    score, descends, workers, given
):
    scheduler = scheduler_of(Plain(board_of(3, best_score=1j), Endless(score, descends)))
    assert issue(scheduler, workers).search.workers == given


def test_a_batch_is_handed_out_in_parts_and_the_next_one_from_its_start():
    scheduler = scheduler_of(Plain(board_of(best_score=1j), Endless(descends=True)))
    for _ in range(2):
        turn = issue(scheduler, count=1)
        assert turn.issued == 1 and not turn.is_waiting
        assert issue(scheduler, count=1) is turn and turn.is_waiting
        assert not tell(scheduler, turn).is_waiting


@pytest.mark.parametrize(("later", "is_lost"), [(50, False), (51, True)])
def test_results_that_many_others_have_overtaken_are_given_up(later, is_lost):
    scheduler = scheduler_of(Plain(board := board_of(spent=100)))
    turn = issue(scheduler)
    board.state.spent += later
    assert (issue(scheduler) is turn) == is_lost and turn.search.spent == 2 * is_lost


@pytest.mark.parametrize(("side_by_side", "order"), [(True, [0, 0, 0]), (False, [0, 1, 0])])
def test_a_second_population_begins_only_when_all_kinds_wait(side_by_side, order):
    board = board_of()
    kinds = [Plain(board, side_by_side=side_by_side), Plain(board, delay=9), Plain(board, asked=0)]
    scheduler = scheduler_of(*kinds)
    assert [kinds.index(issue(scheduler).account.kind) for _ in order] == order
    assert [kind.turns for kind in kinds] == [order.count(0), order.count(1), 0]


def test_a_kind_that_passes_saves_nothing_up_but_one_that_waits_keeps_its_place():
    board = board_of(1)
    scheduler = scheduler_of(Plain(board), Plain(board, None, delay=5), Plain(board, delay=30))
    issue(scheduler)
    scheduler.next_turn(1, 50)
    assert [account.clock for account in scheduler._accounts] == [2, 30, 30]


def test_the_fallback_runs_when_no_kind_can_and_keeps_its_turn():
    scheduler = scheduler_of(Plain(board := board_of(), asked=0), Plain(board, *[None] * 9))
    first, second = (tell(scheduler, issue(scheduler)) for _ in range(2))
    assert first is second and first.account is scheduler._fallback


@pytest.mark.parametrize(("ended", "share"), [(0j, 2), (2j, 0.6)])
def test_a_turn_is_judged_by_its_last_search_and_then_shares_are_asked_again(ended, share):
    first = Endless(5j, then=Endless(ended))
    scheduler = scheduler_of(kind := Plain(board_of(best_score=1j), first))
    account = scheduler.next_turn(1, 50).account
    first.close()
    assert scheduler.next_turn(1, 50).search is first.then and account.clock == 1
    first.then.close()
    kind.asked = 2
    scheduler.next_turn(1, 50)
    assert kind.turns == 2 and speed(account) == approx(share)


def test_a_search_that_has_ended_at_once_is_passed_over():
    (ended := Endless()).close()
    assert issue(scheduler_of(Plain(board_of(), ended))).search.asked is not None


def test_all_running_searches_hear_of_outside_points_and_are_closed():
    scheduler, outside = scheduler_of(Plain(board_of())), results_at([[0]], 0j)
    searches = [issue(scheduler).search for _ in range(2)]
    scheduler.adopt(outside)
    scheduler.close()
    assert all(search.finished and search.adopted == [outside] for search in searches)


@pytest.mark.parametrize(("has_scouted", "clock"), [(True, 2), (False, 10 / 0.3)])
def test_what_a_scout_has_won_or_lost_does_not_count_against_the_next_turn(has_scouted, clock):
    kind = type("Scouting", (Plain,), {"has_just_scouted": has_scouted})(board_of(1))
    account = Account(kind)
    account.note(5j)
    account.won, account.weight, kind.state.best_score, kind.state.spent = 1e-9, 0, 4j, 100
    account.judge(5j, 4j)
    account.note(9j)
    account.charge(10)
    assert account.clock == approx(clock)
