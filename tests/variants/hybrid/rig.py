"""A run's state and board, on which single searches are played without an engine."""

import numpy as np

from pso_adapters.engine import ranking
from pso_adapters.engine.state import Results, State
from pso_adapters.local.contract import Ending
from pso_adapters.variants._hybrid.board import Board

from ...helpers import box_of

SWITCHES = {"local", "multistart", "hops", "partition", "exchange", "gaussian", "differential"}
STRICT, PLATEAU = Ending(flat=np.array([False, False])), Ending(flat=np.array([False, True]))


def bowl(x):
    return 5 + ((x - 130) ** 2).sum()


class Rig:
    """The sample is the `first` point, if given, and random ones. Keywords set the state."""

    def __init__(
        self, fun=bowl, bounds=((100, 300),) * 2, first=None, start=None, integer=False, **state
    ):
        box = box_of(*zip(*bounds, strict=True), start and [*zip(*start, strict=True)], integer)
        self.fun, self.state = fun, State(box, 24, np.random.default_rng(0))
        vars(self.state).update(state, n_given=int(first is not None))
        if first is not None:
            self.state.position[0] = first
        self.board = Board(self.state, {*SWITCHES}, self.evaluate(self.state.position), None)
        self.findings, self.both = self.board.findings, (self.state, self.board)

    def evaluate(self, x):
        x = self.state.box.snap(np.array(x, float, ndmin=2))
        results = Results(
            x, ranking.scores(np.array([self.fun(one) for one in x], float)), np.arange(len(x))
        )
        row, top = ranking.best_of(results.score)
        self.state.spent += len(x)
        if ranking.is_better(top, self.state.best_score):
            self.state.best, self.state.best_score = x[row], top
        return results

    def at(self, x):
        """Make `x` the record."""
        self.state.best_score = ranking.FAILED
        self.evaluate(x)
        return self

    def play(self, search, most=1000):
        """The batches that a search asks for until it ends."""
        batches = []
        while len(batches) < most and (proposal := search.propose(self.state)):
            search.gather(self.state, results := self.evaluate(proposal.x))
            batches.append(results.x)
        return batches

    def sequel(self, search):
        """What follows a search once it has been played."""
        self.play(search)
        return search.sequel(*self.both)
