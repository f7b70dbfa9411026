"""Ask and tell: the loop that every adapter drives. It never calls the objective."""

from collections.abc import Sequence

import numpy as np

from . import checks, ranking
from .box import Box
from .design import unit_design
from .local import LocalSearch
from .motion import inherit_categories
from .rounds import Ledger, Round
from .state import Need, Proposal, Results, State
from .variant import HistoryVariant, Variant
from .visited import Visited


class Engine:
    """Hands out points under numbered tickets, and takes results back by ticket.

    When more points are wanted than the current proposal holds, the variant goes on with
    the results it has; the missing ones are applied if and when they come.

    Points cross this boundary with their fixed variables in place. With `distinct`, no
    configuration is handed out twice while untried ones remain.
    """

    def __init__(
        self,
        box: Box,
        variant: Variant,
        rng: np.random.Generator,
        *,
        budget: int | None = None,
        design: str = "latinhypercube",
        first_points: np.ndarray | None = None,
        distinct: bool = False,
    ) -> None:
        size = variant.swarm_size or variant._default_size(box.dimension)
        checks.fits_in_memory(size, box.dimension)
        self.variant = variant
        self.state = state = State(box, size if box.dimension else 1, rng)
        state.budget = budget
        self._history = variant if isinstance(variant, HistoryVariant) else None
        if distinct or self._history:
            state.visited = Visited(box)
        state.position = box.from_unit(unit_design(design, state.size, box.dimension, rng))
        if first_points is not None:
            given = first_points[: state.size, box.free]
            state.position[: len(given)] = given
        state.pbest[:] = state.position
        variant.start(state)
        # Rows of (results spent, best feasible value), one per improvement.
        self.trace: list[tuple[int, float]] = []
        self.need: Need = "value"
        self.polish: LocalSearch | None = None
        self._has_best = self._informed = False
        self._steps = tuple(variant.steps())
        self._next_step = 0
        # Lags state.nfev while an adapter counts the skipped points of a batch.
        self._nfev = 0
        self._ledger = Ledger(state)

    def ask(self, n: int | None = None, most: int | None = None) -> tuple[range, np.ndarray]:
        """Tickets and points: exactly `n`, or else the rest of a batch, cut at `most`."""
        if n is not None:
            parts = [self._hand_out(n, n)]
            first = parts[0][0].start
            while (missing := first + n - parts[-1][0].stop) > 0:
                parts.append(self._hand_out(missing, missing))
            return range(first, first + n), np.concatenate([x for _, x in parts])
        return self._hand_out(None, most)

    def assume(self, x: np.ndarray) -> int:
        """Take the next ticket for a point `x` that was chosen elsewhere or earlier."""
        if self._history:
            proposal = Proposal(x[None], then=self.variant._welcome)
            self._ledger.open(proposal, self._fill_inactive(x[None]))
        round_, row, _ = self._issue(1, 1)
        self.replace(round_.tickets[row], x)
        return round_.tickets[row]

    def replace(self, ticket: int, x: np.ndarray) -> None:
        """Say which point a ticket really stands for; NaN marks an axis not in use."""
        round_, row = self._ledger.find(ticket)
        round_.actual[row] = x
        if self.state.visited is not None:
            self.state.visited.hold(ticket, x)

    def forget(self, ticket: int) -> None:
        """Give up on a ticket's result."""
        round_, row = self._ledger.find(ticket)
        if self.state.visited is not None:
            self.state.visited.release(ticket)
        self._ledger.settle(round_, row)

    def tell(
        self,
        tickets: Sequence[int],
        values: np.ndarray,
        inequalities: np.ndarray | None = None,
        equalities: np.ndarray | None = None,
        gradient: np.ndarray | None = None,
    ) -> None:
        """Take ``(n,)`` values, with ``(n, m)`` constraints and gradients if there are any."""
        state = self.state
        score = ranking.scores(values, inequalities, equalities)
        state.is_constrained = inequalities is not None
        if gradient is not None:
            gradient = gradient[:, state.box.free]
        if (round_ := self._ledger.take_whole(tickets)) is not None:
            # The usual case, a whole batch at once, needs no bookkeeping by row.
            proposal, points = round_.proposal, round_.points
            self._note_best(points, score)
            rows = state.everyone if len(points) == state.size else np.arange(len(points))
            results = Results(
                points, score, rows, proposal.owners, inequalities, equalities, gradient
            )
            proposal.then(state, results)
            return
        places = [self._ledger.find(ticket) for ticket in tickets]
        if len(set(tickets)) < len(places):
            raise ValueError("The batch holds one point twice. Tell each result once.")
        self._note_best(np.array([round_.point(row) for round_, row in places]), score)
        for index, (round_, row) in enumerate(places):
            g, h, slope = (
                p if p is None else p[index] for p in (inequalities, equalities, gradient)
            )
            round_.arrived[row] = score[index], (g, h, slope)
            if state.visited is not None:
                state.visited.pending.pop(round_.tickets[row], None)
            self._ledger.settle(round_, row)

    def tell_outside(
        self,
        x: np.ndarray,
        values: np.ndarray,
        inequalities: np.ndarray | None = None,
        equalities: np.ndarray | None = None,
    ) -> None:
        """Take results at ``(n, D)`` points in the box that the swarm did not propose."""
        state = self.state
        x = x[:, state.box.free]
        if state.visited is not None:
            state.visited.add(x)
        score = ranking.scores(values, inequalities, equalities)
        results = Results(self._fill_inactive(x), score, np.arange(len(x)), inactive=np.isnan(x))
        results.inequalities = inequalities
        self._note_best(results.x, score)
        self.variant._welcome(state, results)

    def begin_polish(self) -> LocalSearch:
        """Let a local solver descend from the best point before the swarm goes on."""
        self._ledger.drain()
        self._ledger.current = None
        self.polish = LocalSearch(self.state, self.state.best, self.state.best_score)
        return self.polish

    def drain(self) -> None:
        """Give the variant the results that arrived one by one."""
        self._ledger.drain()

    def close(self) -> None:
        """End any local solver that is in mid-descent."""
        for part in (self.polish, *vars(self.state.memory).values()):
            if hasattr(part, "close"):
                part.close()  # type: ignore[union-attr]

    def _hand_out(self, wanted: int | None, most: int | None) -> tuple[range, np.ndarray]:
        round_, start, stop = self._issue(wanted, most)
        self.need = round_.proposal.need
        tickets, x = round_.tickets, round_.points
        if stop - start < len(x):
            tickets, x = tickets[start:stop], x[start:stop]
        if self.state.visited is not None:
            x = self._claim(round_, tickets, x, may_cut=wanted is None)
            tickets = tickets[: len(x)]
        return tickets, self.state.box.expand(x)

    def _issue(self, wanted: int | None, most: int | None) -> tuple[Round, int, int]:
        round_ = self._ledger.current
        if round_ is None or round_.issued == len(round_.points):
            self._ledger.drain()
            proposal = self._propose(wanted)
            round_ = self._ledger.open(proposal, self._points_of(proposal))
        start, stop = round_.issued, len(round_.points)
        round_.issued = stop if most is None else min(stop, start + most)
        return round_, start, round_.issued

    def _propose(self, wanted: int | None) -> Proposal:
        state = self.state
        if not state.box.dimension:
            return Proposal(state.position, state.everyone)
        if self.polish is not None and (proposal := self.polish.propose(state)):
            return proposal
        if self._history:
            return self._history._suggest(state, wanted) if wanted else self._history.move(state)
        if state.round == 0:
            # Outside points told beforehand have taken some of the starting places.
            unplaced = np.flatnonzero(state.pbest_score == ranking.FAILED)
            if unplaced.size:
                return Proposal(state.position[unplaced], unplaced, exact=True)
        if not self._informed:
            state.generation += not self.variant._paced_by_results
            state.position = state.uniform(state.size)
            return Proposal(state.position, state.everyone, exact=True)
        while True:
            step = self._steps[self._next_step]
            self._next_step = (self._next_step + 1) % len(self._steps)
            proposal = step(state)
            if self._next_step == 0:
                state.generation += not self.variant._paced_by_results
            if proposal is not None and len(proposal.x):
                return proposal
            if self._next_step == 0:
                raise ValueError(f"The last step of {self.variant} must propose a point.")

    def _points_of(self, proposal: Proposal) -> np.ndarray:
        box, x = self.state.box, proposal.x
        if box.categories.size and not proposal.exact:
            x = x.copy()
            inherit_categories(self.state, x, proposal.owners)
        return box.round(x.copy()) if proposal.inside else box.snap(x)

    def _claim(self, round_: Round, tickets: range, x: np.ndarray, may_cut: bool) -> np.ndarray:
        """Replace repeats by untried points; once there are none, end the batch if allowed."""
        state, visited, x = self.state, self.state.visited, x.copy()
        assert visited is not None
        for row, ticket in enumerate(tickets):
            if not round_.proposal.may_repeat and not visited.is_fresh(x[row, None])[0]:
                if may_cut and row and visited.is_exhausted():
                    round_.issued -= len(x) - row
                    return x[:row]
                # Its own stream, so that a replay, which skips this, stays in step.
                x[row] = visited.nearest_fresh(x[row], np.random.default_rng([state.seed, ticket]))
            self.replace(ticket, state.box.as_evaluated(x[row, None])[0])
        return x

    def _fill_inactive(self, x: np.ndarray) -> np.ndarray:
        inactive = np.isnan(x)
        return self.state.box.snap(np.where(inactive, self.state.best, x)) if inactive.any() else x

    def _note_best(self, x: np.ndarray, score: np.ndarray) -> None:
        state = self.state
        row = score.argmin()
        top = score.item(row)
        if ranking.is_better(top, state.best_score) or not self._has_best:
            state.best, state.best_score = x[row].copy(), top
            self._has_best, self._informed = True, ranking.is_informative(top)
            state.box.follow(state.best)
            if top.real == 0:
                called = (
                    np.count_nonzero(score.imag[: row + 1] < np.inf) if state.skipped else row + 1
                )
                self.trace.append((self._nfev + int(called), top.imag))
        state.spent += len(score)
        self._nfev = state.nfev
        if self.variant._paced_by_results:
            generation, most = max(state.spent // state.size - 1, 0), state.max_generations
            state.generation = generation if most is None else min(generation, most)
