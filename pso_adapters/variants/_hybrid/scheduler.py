"""Shares the evaluations among the kinds of search, by one rule.

The next batch goes to the kind that has had least for its share (stride scheduling: Waldspurger and
Weihl). A kind's share is what it asks for, raised while it gains and cut after a turn that lost.
Only two things go before that: a turn that its kind calls urgent, and a descent that has held the
best point, the latter as long as such descents have not used up their allowance.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter

from ...engine import ranking
from ...engine.search import Search
from ...engine.state import Results, State
from .kind import LAST_PART, Kind, planned_budget

# Further shares for a kind that has just found the best point; one on its way there gets a part.
_BONUS = 4
# The last part of the run within which a gain counts. Both were tuned on BBOB and CEC 2011.
_MEMORY = 0.4
# Growth of the run between two comparisons of the kinds' gains, and the factor by which those fade
# at each. So gains count for about the last seventh of the run.
_WEIGHING, _FADING = 1.05, 0.7
# Factor on the share after a turn that lost; it applies at most twice in a row, so none starves.
_DEMOTION = 0.3
# The allowance of leading descents: a share of the budget at once, and a share of what is spent.
# A descent that crawls along a kink must not take more.
_HEAD_START, _LEAD_SHARE = 0.02, 0.05
# Evaluations per variable that they have at once in a run with no budget, whose end waits for them.
_HEAD_START_WITHOUT_BUDGET = 200
# Evaluations per variable for which a descent keeps its turn, since choosing takes time too.
_STRIDE = 3
# Workers per variable from which all descents widen their steps, and not only the leader.
_WIDE_DESCENTS = 3


class Account:
    """What one kind has had and found. The one with the lowest `clock` goes next."""

    def __init__(self, kind: Kind) -> None:
        self.kind, self.share, self._standing = kind, kind.share(), 1.0
        # Evaluations so far, each divided by the share at the time.
        self.clock = kind.delay * kind.state.box.dimension / (self.share or 1)
        self._best = ranking.FAILED
        # The run's count of results, and the kind's best score before it, at each improvement.
        self._gains: deque[tuple[int, complex]] = deque()
        # What it has taken off the best value of late, at what cost, and how that compares.
        self.won, self.used, self.weight = 0.0, 0.0, 1.0

    def note(self, score: complex) -> None:
        if ranking.improves(score, self._best, 1e-8):
            self._gains.append((self.kind.state.spent, self._best))
            self._best = score

    def charge(self, evaluations: int) -> None:
        bonus = _BONUS * self._promise() * (self.weight if self.won else 1)
        self.clock += evaluations / ((self.share or 1) * self._standing * (1 + bonus))
        self.used += evaluations

    def judge(self, ended: complex, rival: complex | None) -> None:
        if self.kind.has_just_scouted:
            # Against its early gains, a slower search would show no promise until it had won.
            self._best, self.won = ranking.FAILED, 0.0
            self._gains.clear()
            return
        has_won = rival is None or ranking.improves(ended, rival, 1e-8)
        self._standing = 1.0 if has_won else max(self._standing * _DEMOTION, _DEMOTION**2)

    def _promise(self) -> float:
        """1 if it has found the best point of late, or else the part of the way that it covered."""
        gains, state = self._gains, self.kind.state
        while gains and gains[0][0] < (1 - _MEMORY) * state.spent:
            gains.popleft()
        if not gains:
            return 0.0
        way, left = gains[0][1] - state.best_score, self._best - state.best_score
        whole, rest = (way.real, left.real) if way.real > 0 else (way.imag, left.imag)
        return self.kind.nearing() * (1 - rest / whole) if rest and 0 < whole < math.inf else 1.0


@dataclass(eq=False)
class Turn:
    """The present search of a turn, and the score that the turn must beat."""

    account: Account
    search: Search
    rival: complex | None
    # It is urgent, and so costs its kind nothing while it goes first.
    is_urgent: bool = False
    # It is a descent that has held the best point. Losing that to a lucky one must not stall it.
    has_led: bool = False
    # It was last chosen before its share, and pays in that way for all that it then hands out.
    went_first: bool = False
    # Rows of the search's batch that are out, and the run's count of results at the last.
    issued: int = 0
    issued_at: int = 0

    @property
    def is_waiting(self) -> bool:
        return self.search.asked is not None and self.issued == len(self.search.asked.x)


class Scheduler:
    """The `fallback` runs when no other kind can."""

    def __init__(self, state: State, kinds: Iterable[Kind], fallback: Kind) -> None:
        self._fallback = Account(fallback)
        self._state, self._accounts = state, [Account(kind) for kind in kinds]
        self._turns: list[Turn] = []
        self._best, self._weighed_at = state.best_score, 0
        n, budget = state.box.dimension, planned_budget(state)
        is_open = state.stops_itself or budget == math.inf
        head_start = _HEAD_START_WITHOUT_BUDGET * n if is_open else _HEAD_START * budget
        # However small the budget, it is some 80 gradients, which follow a curved valley. With very
        # many variables it is ten, which meet the bounds that bind.
        self._allowance = max(head_start, min(n * (80 + 4 * n), 2000), 10 * n)
        # The descent that was chosen last, and the count of results then.
        self._last: Turn | None = None
        self._chosen_at, self._stride = 0, _STRIDE * (n + 1)
        self._urgent = [one for one in self._accounts if type(one.kind).urgent is not Kind.urgent]

    def next_turn(self, workers: int, patience: int) -> Turn:
        """A turn with points to hand out. A result is lost once `patience` others have come."""
        state, last = self._state, self._last
        is_in_stride = last is not None and state.spent < self._chosen_at + self._stride
        if last and is_in_stride and workers == 1 and last.search.propose(state):
            last.issued = 0
            return last
        for turn in self._turns:
            if state.spent > turn.issued_at + patience and turn.is_waiting:
                turn.search.stop_waiting(state)
        while True:
            for turn in [turn for turn in self._turns if turn.search.finished]:
                self._follow(turn)
            turn = self._most_deserving(workers)
            turn.went_first = self._goes_first(turn)
            # Wide steps save rounds but cost evaluations, which other searches could use.
            is_narrow = turn.search.descends and 1 < workers < _WIDE_DESCENTS * len(state.best)
            if turn.search.propose(state, 1 if is_narrow and not turn.went_first else workers):
                turn.issued = 0
            if not turn.search.finished:
                self._last, self._chosen_at = turn if turn.search.descends else None, state.spent
                return turn

    def charge(self, turn: Turn, evaluations: int) -> None:
        turn.issued, turn.issued_at = turn.issued + evaluations, self._state.spent
        if turn.went_first and turn.search.descends:
            self._allowance -= evaluations
        if not (turn.went_first and turn.is_urgent):
            turn.account.charge(evaluations)

    def gather(self, turn: Turn, results: Results) -> None:
        search, before = turn.search, turn.search.best_score
        beaten, self._best = self._best, self._state.best_score
        search.gather(self._state, results)
        if search.best_score != before:
            turn.account.note(search.best_score)
            if search.best_score == self._best and beaten.real == 0:
                turn.account.won += beaten.imag - self._best.imag
        if self._state.spent > _WEIGHING * self._weighed_at + 20:
            self._weigh()
        turn.has_led |= search.descends and search.best_score == self._state.best_score

    def adopt(self, results: Results) -> None:
        for turn in self._turns:
            turn.search.adopt(results)

    def close(self) -> None:
        for turn in self._turns:
            turn.search.close()
        self._turns = []

    def _weigh(self) -> None:
        """A kind that improves the best value by a hair earns little while another gains much."""
        self._weighed_at, few = self._state.spent, 3 * self._state.box.dimension
        rates = [account.won / (account.used + few) for account in self._accounts]
        for account, rate in zip(self._accounts, rates, strict=True):
            account.weight = math.sqrt(rate / max(rates)) if 0 < max(rates) < math.inf else 1.0
            account.won, account.used = _FADING * account.won, _FADING * account.used

    def _goes_first(self, turn: Turn) -> bool:
        if not turn.search.descends:
            return turn.is_urgent
        if not (turn.has_led or turn.is_urgent):
            return False
        has_allowance = self._allowance + _LEAD_SHARE * self._state.spent > 0
        return has_allowance or self._state.nfev > LAST_PART * planned_budget(self._state)

    def _most_deserving(self, workers: int) -> Turn:
        ready = [turn for turn in self._turns if not turn.is_waiting and not turn.search.finished]
        for turn in ready:
            if self._goes_first(turn):
                return turn
        for account in self._urgent:
            if (search := account.kind.urgent()) is not None:
                return self._open(Turn(account, search, None, is_urgent=True))
        accounts = sorted(self._accounts, key=attrgetter("clock"))
        for rank, account in enumerate(accounts):
            own = [turn for turn in self._turns if turn.account is account]
            turn = next((one for one in own if one in ready), None)  # type: ignore[assignment]
            if turn is None and account.share and (account.kind.side_by_side or not own):
                turn = self._begin(account, workers)
            if turn is not None:
                # One that passes saves nothing up for later.
                for passed in accounts[:rank]:
                    if all(other.account is not passed for other in self._turns):
                        passed.clock = account.clock
                return turn
        # All are waiting for results, so one takes a second turn.
        turns = (self._begin(one, workers) for one in (*accounts, self._fallback) if one.share)
        return ready[0] if ready else next(filter(None, turns))

    def _begin(self, account: Account, workers: int) -> Turn | None:
        rival = account.kind.rival()
        if (search := account.kind.start(workers)) is None:
            return None
        account.kind.turns += 1
        return self._open(Turn(account, search, rival))

    def _open(self, turn: Turn) -> Turn:
        turn.has_led = turn.search.descends and turn.search.best_score == self._state.best_score
        self._turns.append(turn)
        return turn

    def _follow(self, turn: Turn) -> None:
        self._turns.remove(turn)
        turn.account.charge(1)  # so that a turn which ends at once is not free
        if (sequel := turn.search.sequel()) is not None:
            self._open(Turn(turn.account, sequel, turn.rival, turn.is_urgent))
        else:
            turn.account.judge(turn.search.best_score, turn.rival)
        for account in self._accounts:
            account.share = account.kind.share()
