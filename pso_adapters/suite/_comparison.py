"""The statistics of a comparison, as a table."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import pandas


class RunRecord(NamedTuple):
    error: float
    # Evaluations up to the first success; NaN if there was none.
    to_success: float


class Comparison:
    """What `compare` found. Print it, or convert it with `to_frame`.

    Attributes
    ----------
    rows : list of dict
        One per problem and method: ``problem``, ``method``; ``mean``, ``std`` and ``median``
        of the final error; ``success_rate``; ``evaluations``, the mean number to success;
        ``rank`` by median; and ``p_value``, from a two-sided Mann-Whitney test against the
        method of rank 1.
    errors : dict
        ``(problem, method)`` to the final errors, of shape ``(runs,)``.
    """

    def __init__(self, records: dict[tuple[str, str], list[RunRecord]]) -> None:
        from scipy.stats import mannwhitneyu

        self.errors = {key: np.array([run.error for run in runs]) for key, runs in records.items()}
        self.rows: list[dict[str, Any]] = []
        for (problem, method), runs in records.items():
            errors = self.errors[problem, method]
            rivals = [found for key, found in self.errors.items() if key[0] == problem]
            leader = min(rivals, key=np.median)
            costs = [run.to_success for run in runs if not math.isnan(run.to_success)]
            with np.errstate(invalid="ignore"):
                spread = float(errors.std(ddof=1)) if len(runs) > 1 else math.nan
            tied = len({*errors, *leader}) == 1
            p_value = 1.0 if tied else float(mannwhitneyu(errors, leader).pvalue)
            self.rows.append(
                {
                    "problem": problem,
                    "method": method,
                    "mean": float(errors.mean()),
                    "std": spread,
                    "median": float(np.median(errors)),
                    "success_rate": len(costs) / len(runs),
                    "evaluations": float(np.mean(costs)) if costs else math.nan,
                    "rank": 1 + sum(bool(np.median(r) < np.median(errors)) for r in rivals),
                    "p_value": math.nan if errors is leader else p_value,
                }
            )

    def to_frame(self) -> "pandas.DataFrame":
        """The rows as a pandas DataFrame."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas.") from error
        return pandas.DataFrame(self.rows)

    def __repr__(self) -> str:
        def text(column: str, value: Any) -> str:
            if not isinstance(value, float):
                return str(value)
            style = {"success_rate": ".0%", "evaluations": ".0f"}.get(column, ".3g")
            return "-" if math.isnan(value) else format(value, style)

        lines = [list(self.rows[0])] + [[text(*cell) for cell in row.items()] for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
