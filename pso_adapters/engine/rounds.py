"""One proposal on its way out, and its results on their way back."""

import numpy as np

from .state import Proposal, Results

# What a result may carry besides its score, in the order of the fields of `Results`.
Extras = tuple[np.ndarray | None, np.ndarray | None, np.ndarray | None]


class Round:
    """Collects the results of a proposal, so that their order of arrival has no effect."""

    __slots__ = (
        "actual",
        "arrived",
        "issued",
        "number",
        "points",
        "proposal",
        "settled",
        "tickets",
    )

    def __init__(self, proposal: Proposal, points: np.ndarray, number: int, first: int) -> None:
        self.proposal, self.points, self.number = proposal, points, number
        self.tickets = range(first, first + len(points))
        self.issued = 0
        self.settled: set[int] = set()
        # Rows whose point the host replaced; NaN marks an axis that it did not use.
        self.actual: dict[int, np.ndarray] = {}
        self.arrived: dict[int, tuple[complex, Extras]] = {}

    def point(self, row: int) -> np.ndarray:
        """The point in `row`, with the proposal filling in for unused axes."""
        if row not in self.actual:
            return self.points[row]
        return np.where(np.isnan(self.actual[row]), self.points[row], self.actual[row])

    def drain(self, born: np.ndarray) -> Results | None:
        """Hand over what has arrived, less the results of particles reborn since."""
        arrived, self.arrived = self.arrived, {}
        owners = self.proposal.owners
        rows = [r for r in sorted(arrived) if owners is None or born[owners[r]] <= self.number]
        if not rows:
            return None
        results = Results(
            self.points[rows],
            np.array([arrived[row][0] for row in rows]),
            np.array(rows),
            None if owners is None else owners[rows],
            *(_stack([arrived[row][1][part] for row in rows]) for part in range(3)),
        )
        if self.actual:
            actual = np.array([self.actual.get(row, self.points[row]) for row in rows])
            results.inactive = np.isnan(actual)
            results.changed = ~results.inactive & (actual != results.x)
            results.x = np.where(results.changed, actual, results.x)
        return results


def _stack(rows: list) -> np.ndarray | None:
    if any(row is None or len(row) != len(rows[0]) for row in rows):
        return None
    return np.array(rows)
