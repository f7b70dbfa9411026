"""Which search runs next.

The opening is a descent from the best starting point, then a `Probe` of the
objective. After that each kind of search has a share of the evaluations, and the turn goes
to the kind that is furthest behind its share. The kind that set the record gets more.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...engine import ranking
from ...engine.search import Search
from ...engine.state import Proposal, State
from ...local.descent import CONSTRAINED_LIMIT
from ...local.search import LocalSearch
from .axes import AxisSearch
from .gaussian import GaussianSearch
from .hops import Minima, Screening, differential_hops, mutant_of_best
from .particles import ParticleSearch
from .probe import Probe

_LEADER_BONUS = 3.0
_NO_TREND_SHIFT = 2.5
_WIDE_SPREAD = 0.15
_DIFFERENTIAL_HOPS = 0.6
# Searches from scratch that must end at the record before a problem counts as easy.
_AGREEMENT = 5
_FROM_SCRATCH = ("multistart", "wide", "particles")


@dataclass
class _Account:
    share: float
    # Evaluations that the next turn should take: a guess at first, then the last turn's.
    cost: float
    spent: float = 0
    turns: int = 0


# Per kind of search: the switches it needs, its share of the evaluations, and the cost of a
# first turn per variable. Tuned on BBOB; see docs/benchmarks-hybrid.md.
_KINDS = {
    "multistart": ({"local", "multistart"}, 0.2, 30),
    "hop": ({"local", "hops"}, 0.4, 110),
    "wide": ({"gaussian"}, 1.0, 250),
    "narrow": ({"gaussian"}, 0.25, 150),
    "particles": ({"differential"}, 0.5, 300),
    "axes": ({"partition"}, 0.05, 80),
}


def _open_accounts(state: State, parts: set[str]) -> dict[str, _Account]:
    n = max(state.box.dimension, 1)
    # The more variables, the less that hops and particles find for what they cost.
    few = 5 / max(n, 5)
    factors = {"hop": 2 if state.box.integer.any() else few, "particles": few}
    return {
        kind: _Account(share * factors.get(kind, 1), cost * n)
        for kind, (needs, share, cost) in _KINDS.items()
        if needs <= parts
    } or {"particles": _Account(1, 0)}


class Schedule:
    """Runs one search at a time, each followed by a descent from its best point."""

    def __init__(self, state: State, parts: set[str]) -> None:
        self._parts = parts if state.box.continuous.any() else parts - {"local"}
        self._accounts = _open_accounts(state, self._parts)
        self._minima = Minima(state.box.dimension)
        self._search: Search | None = None
        self._kind, self._leader = "opening", ""
        self._record, self._began_at = ranking.FAILED, 0
        # Searches from scratch that ended at the record, and that ended elsewhere.
        self._agreed = self._differed = 0
        # Near a minimum of zero, values this close count as equal.
        self._tie = 0.0
        # Supplies points while a search waits for results that are still out.
        self._stand_in = ParticleSearch(state, afresh=False)

    def propose(self, state: State) -> Proposal:
        while self._search is None or self._search.finished:
            self._search = self._following(state, self._search)
        return self._search.propose(state) or self._stand_in.propose(state)

    def close(self) -> None:
        if self._search is not None:
            self._search.close()

    def patience(self, state: State) -> float:
        """Evaluations without progress after which the record counts as the minimum."""
        if self._agreed >= _AGREEMENT + 3 * self._differed:
            return 0.5
        return max(1000 * (state.box.dimension + 1) + 20 * state.size, state.spent / 2)

    def _following(self, state: State, ended: Search | None) -> Search:
        if ended is None:
            self._tie = 1e-10 * _scale_of(state.pbest_score.imag)
            if "local" in self._parts:
                return _descent(state, state.best, state.best_score)
        elif isinstance(ended, LocalSearch):
            self._minima.add(state, ended.best, ended.best_score)
        elif isinstance(ended, Probe):
            self._apply_probe(state, ended)
        elif self._deserves_descent(ended):
            return _descent(state, ended.best, ended.best_score)
        if ended is not None and self._kind != "opening":
            self._settle(state, ended)
        elif not isinstance(ended, Probe):
            return Probe(state.best)
        if state.budget and state.budget - state.nfev <= state.box.dimension > CONSTRAINED_LIMIT:
            self._parts = self._parts - {"local"}
            self._accounts = _open_accounts(state, self._parts)
        self._kind = min(self._accounts, key=self._lead_over_share)
        may_be_easy = not self._differed and self._agreed < _AGREEMENT
        if state.budget is None and may_be_easy and "multistart" in self._accounts:
            self._kind = "multistart"
        self._record, self._began_at = state.best_score, state.spent
        return self._begin(state, self._kind)

    def _apply_probe(self, state: State, probe: Probe) -> None:
        if probe.is_noisy and not (state.has_gradient or state.is_constrained):
            # Finite differences of noise lead nowhere.
            self._parts = self._parts - {"local"}
            self._accounts = _open_accounts(state, self._parts)
        if probe.is_additive and "axes" in self._accounts:
            self._accounts["axes"] = _Account(0.5, 0)

    def _deserves_descent(self, ended: Search) -> bool:
        if self._kind == "axes" and not ranking.is_better(ended.best_score, self._record):
            return False
        return "local" in self._parts and ranking.is_informative(ended.best_score)

    def _settle(self, state: State, ended: Search) -> None:
        account = self._accounts[self._kind]
        account.cost = max(state.spent - self._began_at, 1)
        account.spent += account.cost
        account.turns += 1
        gained = ranking.improves(state.best_score, self._record, 1e-8, self._tie)
        first_wide = self._kind == "wide" and account.turns == 1 and "multistart" in self._accounts
        if first_wide and not gained and self._leader != "axes":
            # Plain descents did as well for far less: the minima show no overall trend.
            account.share /= _NO_TREND_SHIFT
            self._accounts["multistart"].share *= _NO_TREND_SHIFT
        if gained:
            self._leader, self._agreed = self._kind, 0
            self._differed += 1
        elif self._kind in _FROM_SCRATCH:
            worse = ranking.improves(state.best_score, ended.best_score, 1e-6, self._tie)
            self._differed += worse
            self._agreed += not worse

    def _lead_over_share(self, kind: str) -> float:
        account = self._accounts[kind]
        share = account.share * (_LEADER_BONUS if kind == self._leader else 1)
        return (account.spent + account.cost) / share

    def _begin(self, state: State, kind: str) -> Search:
        turns, n, rng = self._accounts[kind].turns, state.box.dimension, state.rng
        if kind == "axes":
            return AxisSearch(state, state.best, state.best_score)
        if kind == "hop":
            if len(self._minima.x) > 2 and rng.random() < _DIFFERENTIAL_HOPS:
                hops = differential_hops(state, self._minima)
                if len(hops):
                    return Screening(hops)
            return _descent(state, mutant_of_best(state))
        least = 4 + 3 * math.log(n)
        if kind == "narrow":
            return GaussianSearch(state, state.best, 0.1 * 10 ** (-2 * rng.random()), least)
        if kind == "multistart":
            return _descent(state, state.uniform(1)[0])
        state.note_restart()
        if kind == "particles":
            return ParticleSearch(state, afresh=turns > 0)
        batch = least * min(1 + n / 3, 8) * 1.5 ** min(turns, 10)
        if state.budget is not None:
            # A search that cannot converge in what is left would be wasted.
            batch = min(batch, max((state.budget - state.nfev) / (60 + 8 * n), least))
        start = state.uniform(1)[0] if turns % 2 else state.best
        return GaussianSearch(state, start, _WIDE_SPREAD, batch)


def _scale_of(values: np.ndarray) -> float:
    """The size of the objective's values, which a huge penalty on most of them cannot inflate."""
    values = values[np.abs(values) < 1e150]
    return float(min(np.median(values) - values.min(), abs(values.min()))) if values.size else 0.0


def _descent(state: State, start: np.ndarray, score: complex = ranking.FAILED) -> LocalSearch:
    # Enough for a long curved valley, which takes about five steps per variable, but in
    # high dimension not so much that the other searches never get a turn.
    n = state.box.dimension
    allowance = min((200 + 5 * n) * (n + 1), max((state.budget or math.inf) / 2, 100 * n))
    return LocalSearch(state, start, score, allowance)
