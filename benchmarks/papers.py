"""The papers' tables again: the published figure, ours, and ours with a shifted optimum."""

import math
from functools import cache, partial

import common

from pso_adapters import suite

RUNS = 10


def text(column, value):
    if value is None or math.isnan(value):
        return "-"
    if column == "success_rate":
        return f"{100 * value:.0f}"
    if column == "evaluations":
        return f"{value / 1000:.{int(value < 20_000)}f}"
    if value < 1e-13:
        return "0"
    return (
        f"{value:.0f}"
        if value >= 100
        else f"{value:.2g}".replace("e-0", "e-").replace("1e+02", "100")
    )


@cache
def measure(name, jobs):
    experiment = suite.EXPERIMENTS[name]
    runs = (experiment.run(runs=RUNS, n_jobs=jobs, shifted=shifted) for shifted in (False, True))
    ours = [{(row["problem"], row["method"]): row for row in run.rows} for run in runs]
    return [experiment.published, *ours]


def table(name, column, options):
    experiment, sources = suite.EXPERIMENTS[name], measure(name, options.jobs)

    def cell(key):
        # Runs that stop at the goal have no final error to speak of.
        figures = [source.get(key, {}) for source in sources]
        stopped = column == "mean" and name == "vbr_stop_go"
        return " / ".join(
            "goal" if stopped and one["success_rate"] == 1 else text(column, one.get(column))
            for one in figures
        )

    rows = [["", *experiment.methods]]
    for problem in experiment.problems:
        cells = [cell((problem.name, method)) for method in experiment.methods]
        rows.append(
            [problem.name.removesuffix(" 30-D") if len(cells) < 9 else problem.name, *cells]
        )
    return rows if len(rows[0]) < 9 else list(zip(*rows, strict=True))


def defaults(options):
    methods = ["standard", "tvw", "tvac", "aging", "mortal", "cooperative", "aggregation", "vbr"]
    methods += ["stop_go", "mixed_stop_go", "vbr_stop_go", "clpso", "fips"]
    problems = [
        suite.problem("rastrigin", shift=0.25, rotate=turn, seed=100) for turn in (False, True)
    ]
    found = suite.compare(methods, problems, maxfev=200_000, runs=RUNS, rng=1, n_jobs=options.jobs)
    medians = [text("median", row["median"]) for row in found.rows]
    header = ["method", "shifted", "shifted and rotated"]
    return [header, *zip(methods, medians, medians[len(methods) :], strict=False)]


TABLES = {"defaults": defaults}
for _name, _columns in {
    "aggregation": ["mean"],
    "mortal": ["mean", "success_rate"],
    "cooperative_2": ["mean"],
    "cooperative_3": ["mean"],
    "aging": ["mean", "success_rate", "evaluations"],
    "vbr_stop_go": ["success_rate", "mean", "evaluations"],
}.items():
    TABLES |= {f"{_name}-{column}": partial(table, _name, column) for column in _columns}

if __name__ == "__main__":
    common.command_line(__doc__, TABLES)
