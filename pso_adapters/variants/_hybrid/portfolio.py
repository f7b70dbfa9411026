"""The searches that are under way: which goes next, and what follows one that has ended."""

from dataclasses import dataclass

import numpy as np

from ...engine import ranking
from ...engine.search import Search
from ...engine.state import Results, State
from ...local.quasi_newton import Ending
from ...local.search import LocalSearch, can_descend
from . import tuned
from .accounts import Account
from .axes import AxisSearch
from .convergence import Agreement
from .exchange import Crease, ExchangeSearch
from .particles import ParticleSearch
from .probe import Probe
from .starts import Starts, planned_budget


@dataclass(eq=False)
class Turn:
    """A search at its kind's expense. `record` is the one that stood when its turn began."""

    kind: str
    search: Search
    record: complex
    is_descent: bool
    # Rows of the search's batch that are out, and the run's count of results at the last.
    issued: int = 0
    issued_at: int = 0
    # It is a descent that has held the record. Losing it to a lucky point must not stall it.
    has_led: bool = False

    @property
    def is_waiting(self) -> bool:
        return self.search.asked is not None and self.issued == len(self.search.asked.x)


class Portfolio:
    """Opens with a descent from the best starting point, and a `Probe` of the objective."""

    def __init__(self, state: State, switches: set[str]) -> None:
        n = state.box.dimension
        self._switches = switches if n > 2 else switches - {"exchange"}
        self._accounts = {name: Account(kind, n) for name, kind in tuned.KINDS.items()}
        self._accounts["hop"].share *= tuned.INTEGER_HOPS if state.box.integer.any() else 1
        self._starts, self._agreement = Starts(state, switches), Agreement(state.pbest_score.imag)
        self._turns: list[Turn] = []
        self._is_noisy = self._is_probed = self._is_closing = False
        # The last record at which a descent ended, and how.
        self._ending = ranking.FAILED, Ending(None, False)
        budget = planned_budget(state)
        span = min(budget, 3000 * n) if state.stops_itself or budget == np.inf else budget
        self._urgent_for = max(tuned.URGENCY * span, tuned.least_urgency(n))
        self._closes_at = budget - tuned.closing_reserve(n, budget)
        self._choose_kinds(state)
        self._opening = self._descend_from_record(state, "multistart") if self._descends else None

    def next_turn(self, state: State, workers: int, patience: int) -> Turn:
        """A turn with points to hand out. A result is lost once `patience` others have come."""
        for turn in self._turns:
            if state.spent > turn.issued_at + patience and turn.is_waiting:
                turn.search.stop_waiting(state)
        while True:
            for turn in [turn for turn in self._turns if turn.search.finished]:
                self._follow(state, turn)
            turn = self._most_deserving(state, workers)
            # Wide steps save rounds but cost evaluations, which other searches could use.
            is_narrow = turn.is_descent and 1 < workers < tuned.WIDE_DESCENTS * state.box.dimension
            is_narrow = is_narrow and not self._is_urgent(state, turn)
            if turn.search.propose(state, 1 if is_narrow else workers):
                turn.issued = 0
            if not turn.search.finished:
                return turn

    def charge(self, state: State, turn: Turn, evaluations: int) -> None:
        turn.issued, turn.issued_at = turn.issued + evaluations, state.spent
        is_proving = turn.kind == "multistart" and state.stops_itself
        factor = 1 + tuned.AGREEING * self._agreement.rate**2 if is_proving else 1
        self._accounts[turn.kind].charge(state, evaluations, factor)

    def gather(self, state: State, turn: Turn, results: Results) -> None:
        before = turn.search.best_score
        turn.search.gather(state, results)
        if ranking.is_better(turn.search.best_score, before):
            self._accounts[turn.kind].note(state, turn.search.best_score)
        if self._leads(state, turn):
            self._starts.descended, turn.has_led = state.best_score, True
        elif turn.kind == "multistart" and self._has_arrived(state, turn.search):
            turn.search.close()

    def adopt(self, results: Results) -> None:
        for turn in self._turns:
            if isinstance(turn.search, ParticleSearch):
                turn.search.adopt(results)

    def patience(self, state: State) -> float:
        """Evaluations without progress after which the run has converged."""
        patience = self._agreement.patience(state)
        if self._descends and self._agreement.hits < 2:
            is_moving = any(self._leads(state, t) and not t.search.finished for t in self._turns)
            # A valley's floor may fall too slowly to count as progress, and still go a long way.
            patience *= 4 if is_moving or self._starts.is_unpolished(state) else 1
        return patience

    def gradient(self, state: State) -> np.ndarray | None:
        score, ending = self._ending
        return ending.gradient if self._agreement.is_level(state.best_score, score) else None

    def close(self) -> None:
        for turn in self._turns:
            turn.search.close()

    def _choose_kinds(self, state: State) -> None:
        self._descends = "local" in self._switches and can_descend(state) and not self._is_noisy
        usable = self._switches if self._descends else self._switches - {"local"}
        usable = usable - {"exchange"} if self._is_noisy else usable
        self._kinds = [name for name, kind in tuned.KINDS.items() if usable >= {*kind.switches}]
        self._kinds = self._kinds or ["particles"]

    def _has_arrived(self, state: State, search: Search) -> bool:
        """Whether a descent is at a record that another has finished, and so need not go on."""
        score, ending = self._ending
        if not (ending.is_strict and self._agreement.is_level(state.best_score, score)):
            return False
        return bool((np.abs(search.best - state.best) < 1e-4 * state.box.width).all())

    def _leads(self, state: State, turn: Turn) -> bool:
        return turn.is_descent and turn.search.best_score == state.best_score

    def _is_urgent(self, state: State, turn: Turn) -> bool:
        if not (turn.has_led or self._leads(state, turn)):
            return type(turn.search) is Probe
        debt = self._accounts[turn.kind].clock - self._least_clock()
        has_credit = debt < tuned.DEBT * self._urgent_for
        return self._is_closing or (has_credit and turn.search.spent < self._urgent_for)

    def _least_clock(self) -> float:
        return max(min(self._accounts[kind].clock for kind in self._kinds), 0)

    def _most_deserving(self, state: State, workers: int) -> Turn:
        if not self._is_closing and state.nfev > self._closes_at:
            self._is_closing = True
            if self._descends and self._starts.is_unpolished(state):
                self._descend_from_record(state, "hop")
        ready = [turn for turn in self._turns if not turn.is_waiting and not turn.search.finished]
        urgent = [turn for turn in ready if self._is_urgent(state, turn)]
        if self._opening in ready and self._opening not in urgent:
            # It would stand still until every other kind had caught up, so its debt is written off.
            self._opening, self._accounts["multistart"].clock = None, self._least_clock()
        is_due = not urgent or urgent[0].search.spent > tuned.probe_delay(state.box.dimension)
        if is_due and not self._is_probed:
            self._is_probed = True
            return self._open("axes", Probe(state.best), state.best_score)
        if urgent:
            return urgent[0]
        kinds = sorted(self._kinds, key=lambda kind: self._accounts[kind].clock)
        for kind in kinds:
            for turn in ready:
                if turn.kind == kind:
                    return turn
            # Any number of descents can run side by side, but a second population adds little.
            if tuned.KINDS[kind].descends or all(turn.kind != kind for turn in self._turns):
                return self._begin(state, kind, workers)
        return ready[0] if ready else self._begin(state, kinds[0], workers)

    def _begin(self, state: State, kind: str, workers: int) -> Turn:
        account, agreement = self._accounts[kind], self._agreement
        self._starts.is_elusive = state.stops_itself and agreement.misses > 3 and not agreement.hits
        if account.turns and kind in ("wide", "particles"):
            state.note_restart()
        search = getattr(self._starts, kind)(state, account.turns, workers)
        account.turns += 1
        return self._open(kind, search, state.best_score)

    def _descend_from_record(self, state: State, kind: str) -> Turn:
        descent = self._starts.descent(state, state.best, state.best_score)
        return self._open(kind, descent, state.best_score)

    def _open(self, kind: str, search: Search, record: complex) -> Turn:
        self._turns.append(turn := Turn(kind, search, record, isinstance(search, LocalSearch)))
        return turn

    def _follow(self, state: State, turn: Turn) -> None:
        ended, account, starts = turn.search, self._accounts[turn.kind], self._starts
        self._turns.remove(turn)
        account.charge(state, 1)  # so that a turn which ends at once is not free
        is_record, is_last = ended.best_score == state.best_score, True
        if isinstance(ended, Probe):
            self._apply(state, ended)
        elif isinstance(ended, Crease):
            search = ExchangeSearch(ended.best, ended.best_score, ended.normal)
            self._open(turn.kind, search, turn.record)
        elif isinstance(ended, LocalSearch):
            is_level = self._agreement.is_level(state.best_score, ended.best_score)
            is_hit = (is_level and ended.ending.is_strict) or self._has_arrived(state, ended)
            if is_level and ended.ending.is_strict:
                self._ending = ended.best_score, ended.ending
            if turn.kind == "multistart":
                self._agreement.add(state, is_hit)
        elif isinstance(ended, ExchangeSearch):
            starts.exchanged = ended.best_score if is_record else starts.exchanged
        else:
            is_idle = isinstance(ended, AxisSearch) and ended.best_score == turn.record
            is_last = is_idle or not (self._descends and ranking.is_informative(ended.best_score))
        self._choose_kinds(state)
        if not is_last:
            self._open(turn.kind, starts.descent(state, ended.best, ended.best_score), turn.record)
        elif not isinstance(ended, (Probe, Crease)):
            starts.minima.add(state, ended.best, ended.best_score)
            if not tuned.KINDS[turn.kind].descends:
                # A search from scratch must beat plain descents, and one from the record, that.
                is_fresh = turn.kind in ("wide", "particles")
                rival = self._accounts["multistart"].best_score if is_fresh else turn.record
                account.judge(ended.best_score, rival)

    def _apply(self, state: State, probe: Probe) -> None:
        # Finite differences of noise lead nowhere.
        self._is_noisy = probe.is_noisy and not (state.has_gradient or state.is_constrained)
        if self._is_noisy:
            self._starts.least_batch *= tuned.NOISE
            self._starts.kept_part = tuned.KEPT_UNDER_NOISE
            for kind in ("wide", "narrow"):
                self._accounts[kind].share *= tuned.NOISE
            for turn in self._turns:
                if turn.is_descent:
                    turn.search.close()
        if probe.is_additive:
            account = self._accounts["axes"]
            account.share *= tuned.ADDITIVE
            account.clock = -100 * state.box.dimension / account.share  # one whole turn at once
