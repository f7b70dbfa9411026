"""When a constraint counts as met: within a tolerance that fits its own size and precision."""

from typing import NamedTuple

import numpy as np

from . import ranking
from .box import FAR
from .relations import contradicting, opposite_columns, rounding_only

# An equality that varies by less than a tenth holds to this share of that, and not to 1e-6.
_RELATIVE = 1e-5
# No tolerance is less than this share of what its row changes over the variables' scale.
_FINEST = 1e-13
# The least factor on a tolerance for terms that are mostly an offset of the variables.
_OFFSET = 1e-4
# Results from which the sizes are taken, and among which pairs are looked for.
_FEWEST, _SAMPLE = 4, 16
# Results kept in case a tolerance changes, before those that cannot matter are dropped.
_CONTENDERS = 2000
# Tolerances are tightened at most so often, since the searches then begin anew.
_MOST_REVISIONS = 3
# Share of its usual violation by which an inequality must hold somewhere, to leave room to move.
_ROOM = 1e-3


class Rules(NamedTuple):
    """Arrays with an entry for each inequality, and then each equality."""

    tolerance: np.ndarray
    # The first of two inequalities with no room between them is one too; the second is its twin.
    is_equality: np.ndarray
    is_twin: np.ndarray
    # Mask of the tolerances that a descent may revise.
    is_open: np.ndarray

    def excess(self, rows: np.ndarray) -> np.ndarray:
        """By how much values of the constraints pass their tolerances; not positive if met."""
        return np.asarray(np.where(self.is_equality, np.abs(rows), rows) - self.tolerance)

    def revised(
        self,
        values: np.ndarray,
        sizes: np.ndarray,
        errors: np.ndarray,
        changes: np.ndarray,
        is_best: bool,
        spans: np.ndarray | float = np.inf,
    ) -> np.ndarray:
        """Tolerances after a descent has ended at these `values` of the constraints.

        `sizes` are those of their terms there, and `changes` are what they change over the scale.
        `spans` are what they change over the problem's own lengths, which no offset inflates.
        """
        tolerance, off = self.tolerance, np.abs(values)
        # The terms of a row such as x == 0 vanish as it is met.
        wanted = np.maximum(_RELATIVE * sizes / 10, _FINEST * changes)
        wanted = np.minimum(wanted, ranking.EQUALITY_TOLERANCE)
        is_there = (off <= np.maximum(1e-2 * sizes, tolerance)) & (sizes > 1e-250)
        finest = np.maximum(_OFFSET * wanted, _FINEST * changes)
        closest = np.minimum(np.maximum(_RELATIVE * spans / 10, finest), wanted)
        is_coarse = (errors < 1e-3 * changes) & (4 * errors > closest)
        closest = np.where(is_coarse, 4 * errors, closest)
        tolerance = np.where(is_there & (tolerance > 10 * closest), closest, tolerance)
        # One that was tightened where its terms vanish must not bar a better point elsewhere.
        is_barring = is_there & is_best & (tolerance < _OFFSET * wanted / 2)
        tolerance = np.where(is_barring, wanted, tolerance)
        is_unmet = (off > tolerance) & (off <= 4 * errors) & is_coarse & is_best
        return np.where(self.is_open, np.where(is_unmet, 4 * errors, tolerance), self.tolerance)


class Feasibility:
    """Scores results, and learns the tolerances unless they are `given`, one or one per column."""

    def __init__(self, dimension: int, learns: bool = False) -> None:
        self.given: np.ndarray | None = None
        self._learns, self.has_late_rows = learns, False
        # The first results are a sample. If not, whoever draws one must give it to `measure`.
        self.is_sampling = True
        # None until constraints have been seen.
        self.rules: Rules | None = None
        # The numbers of inequalities and equalities, and their values at the best point.
        self.widths, self.at_best = (0, 0), np.empty(0)
        # How often a descent has tightened a tolerance, which outdates every score.
        self.revisions, self.has_changed = 0, False
        self._sample, self._sizes = np.empty((0, 0)), np.empty(0)
        self._twins = np.empty((0, 2), int)
        # Of each column: its median, or NaN unless all the sample broke it; and its least value.
        self._gaps = self._least = np.empty(0)
        self._contenders: list[np.ndarray] = []
        self._held = 0
        # Values of the equalities, kept until some point has met them all.
        self._unmet: list[np.ndarray] | None = []
        self._dimension, self._n_unmet = dimension, 0
        self.contradiction: np.ndarray | None = None

    def scores(self, values: np.ndarray, g: np.ndarray | None, h: np.ndarray | None) -> np.ndarray:
        if g is None:
            return ranking.scores(values, g, h)
        h = g[:, :0] if h is None else h
        rows = np.concatenate([g, h], axis=1)
        if self.rules is None and not np.isnan(values).all():
            self._begin(g.shape[1], h.shape[1])
        elif self.has_late_rows and self.rules is not None and rows.shape[1] > sum(self.widths):
            # A guard has kept the objective from returning its own until now.
            self.rules, self._sizes, self._twins = None, np.empty(0), np.empty((0, 2), int)
            self._contenders, self._held, self._unmet = [], 0, []
            self._begin(g.shape[1], h.shape[1])
        if self.rules is None or self.widths != (g.shape[1], h.shape[1]):
            return ranking.scores(values, g, h)
        if self.is_sampling:
            self.measure(rows)
        return self.judge(values, rows)

    def note(self, x: np.ndarray, score: np.ndarray, rows: np.ndarray, best: int | None) -> None:
        """Take in results that have been scored, of which row `best` is the new best point."""
        if best is not None:
            self.at_best = rows[best].copy()
        if (rules := self.rules) is None or rows.shape[1] != sum(self.widths):
            return
        self._least = np.fmin(self._least, np.fmin.reduce(rows, initial=np.inf))
        if rules.is_equality.any():
            self._keep(rules, x, rows, score)

    @property
    def has_sliver(self) -> bool:
        """Whether an inequality has nowhere held with room to spare, as ``abs(h) <= 0`` cannot."""
        if (rules := self.rules) is None:
            return False
        is_thin = self._least > -_ROOM * self._gaps
        return bool((is_thin & ~rules.is_equality & ~rules.is_twin).any())

    def judge(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        assert self.rules is not None
        excess = self.rules.excess(rows)
        if self._twins.size and self.given is None:
            excess[:, self.rules.is_twin] = 0
        # What the objective would have returned is missing where a guard has stopped it.
        if self.has_late_rows:
            is_skipped = (values == np.inf) & (excess > 0).any(axis=1)
            excess[is_skipped] = np.nan_to_num(excess[is_skipped], posinf=np.inf)
        return ranking.scores(values, excess)

    def revise(self, tolerance: np.ndarray) -> None:
        """Take what a descent has measured."""
        if (rules := self.rules) is None:
            return
        if self.revisions >= _MOST_REVISIONS:
            tolerance = np.maximum(tolerance, rules.tolerance)
        if (tolerance != rules.tolerance).any():
            self.revisions += bool((tolerance < rules.tolerance).any())
            self.rules = rules._replace(tolerance=tolerance)
            self._sample, self.has_changed = np.empty((_SAMPLE, 0)), True

    def best_again(self, x: np.ndarray, value: float) -> tuple[np.ndarray, complex]:
        """The best point and its score after a change, given the one that was best before."""
        n, self.has_changed = self._dimension, False
        known = [np.concatenate([x, [value], self.at_best])[None]] * (
            self.at_best.size == sum(self.widths)
        )
        if not (parts := known + self._contenders):
            return x, ranking.FAILED
        table = np.vstack(parts)
        row, top = ranking.best_of(self.judge(table[:, n], table[:, n + 1 :]))
        self.at_best = table[row, n + 1 :]
        return table[row, :n].copy(), top

    def typical(self, columns: np.ndarray) -> np.ndarray:
        """The size of these constraints' values among the first results."""
        sizes = self._sizes[columns] if self._sizes.size else np.ones(len(columns))
        return np.where(np.isfinite(sizes), sizes, 1.0)

    def find_contradiction(self) -> np.ndarray | None:
        """The equalities, by number, that all results so far show cannot hold together."""
        if self._unmet and self.rules is not None:
            (columns,) = self.rules.is_equality.nonzero()
            rows = contradicting(np.vstack(self._unmet), self.rules.tolerance[columns])
            self.contradiction = None if rows is None else columns[rows]
        self._unmet = None
        return self.contradiction

    def _begin(self, n_inequalities: int, n_equalities: int) -> None:
        self.widths, m = (n_inequalities, n_equalities), n_inequalities + n_equalities
        self._sample = np.empty((0, m))
        self._gaps, self._least = np.full((2, m), np.nan)
        self._set_rules()

    def _set_rules(self) -> None:
        columns = np.arange(sum(self.widths))
        is_equality = (columns >= self.widths[0]) | np.isin(columns, self._twins[:, 0])
        tolerance = np.full(len(columns), ranking.EQUALITY_TOLERANCE)
        if self._sizes.size:
            tolerance = np.minimum(tolerance, _RELATIVE * self._sizes)
        tolerance = tolerance * is_equality if self.given is None else 0 * tolerance + self.given
        is_open, before = is_equality & (self.given is None), self.rules
        self.rules = Rules(tolerance, is_equality, np.isin(columns, self._twins[:, 1]), is_open)
        if before is not None and not np.array_equal(before.tolerance, tolerance):
            self.has_changed = True
            self.revisions += bool((tolerance < before.tolerance).any() and not self.is_sampling)

    def measure(self, rows: np.ndarray) -> None:
        """Learn the constraints' sizes and pairs from their values at points of a sample."""
        is_due = self._learns and self.rules is not None and len(self._sample) < _SAMPLE
        if not is_due or rows.shape[1] != sum(self.widths):
            return
        self._sample = sample = np.vstack([self._sample, rows[: 4 * _SAMPLE]])
        if len(sample) < _FEWEST:
            return
        self._twins = opposite_columns(sample[:, : self.widths[0]])
        if not self._sizes.size:
            sizes = np.sort(np.nan_to_num(np.abs(sample), nan=np.inf), axis=0)[len(sample) // 2]
            self._sizes = np.where((sizes > 0) & ~rounding_only(sample), sizes, np.inf)
            self._gaps = np.where((sample > 0).all(axis=0) & (sizes < FAR), sizes, np.nan)
        self._set_rules()

    def _keep(self, rules: Rules, x: np.ndarray, rows: np.ndarray, score: np.ndarray) -> None:
        values = score.imag
        if self._unmet is not None:
            equalities = rows[:, rules.is_equality]
            if self._unmet and self._unmet[0].shape[1] != equalities.shape[1]:
                self._unmet = []
            self._unmet.append(equalities)
            self._n_unmet += len(rows)
            if (score.real == 0).any() or self._n_unmet * equalities.shape[1] > 1e7:
                self._unmet = None
            elif self._n_unmet > 40 * (self._dimension + 1) + 3 * equalities.shape[1]:
                self.find_contradiction()
        is_met = (rows <= rules.tolerance) | rules.is_equality | rules.is_twin
        is_kept = is_met.all(axis=1) & np.isfinite(values)
        if self.given is None and is_kept.any():
            self._contenders.append(np.column_stack([x, values, rows])[is_kept])
            self._held += len(self._contenders[-1])
        if self._held > _CONTENDERS:
            # One can only ever be best if every point of lower value is further off.
            table, n = np.vstack(self._contenders), self._dimension
            table = table[table[:, n].argsort()]
            off = np.abs(table[:, n + 1 :][:, rules.is_equality])
            off = (off / rules.tolerance[rules.is_equality]).max(axis=1)
            is_nearer = off < np.fmin.accumulate(np.append(np.inf, off[:-1]))
            self._contenders, self._held = [table[is_nearer]], 0
