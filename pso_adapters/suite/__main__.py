"""Compare methods from the shell."""

import argparse
import sys

from ..variants._table import METHOD_NAMES
from . import EXPERIMENTS, FUNCTIONS, compare, problem


def _main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m pso_adapters.suite",
        description="Compare swarm methods on test functions, or repeat a paper's experiment.",
    )
    add = parser.add_argument
    for name, valid, default in (
        ("--methods", METHOD_NAMES, ["standard", "mortal", "auto"]),
        ("--functions", FUNCTIONS, ["rosenbrock", "rastrigin"]),
    ):
        add(name, nargs="+", choices=valid, default=default, metavar="NAME", help=", ".join(valid))
    add("--dimension", type=int, default=10, help="default: 10")
    add("--shift", type=float, help="share of the box; default 0.25, or none in an experiment")
    add("--rotate", action="store_true", help="rotate each function at random")
    add("--experiment", choices=EXPERIMENTS, help="take methods and problems from a paper")
    add("--maxfev", type=int, help="evaluations per run; default 20000, or the paper's")
    add("--runs", type=int, default=10, help="default: 10")
    add("--seed", type=int, default=0, help="default: 0")
    add("--jobs", type=int, default=1, help="parallel processes; -1 for all cores")
    given = parser.parse_args()
    options = {"runs": given.runs, "rng": given.seed, "n_jobs": given.jobs}
    options |= {"progress": sys.stderr.isatty()}
    options |= {} if given.maxfev is None else {"maxfev": given.maxfev}
    try:
        if given.experiment:
            print(EXPERIMENTS[given.experiment].run(shifted=bool(given.shift), **options))
            return
        shift = 0.25 if given.shift is None else given.shift
        problems = [
            problem(name, given.dimension, shift=shift, rotate=given.rotate, seed=given.seed)
            for name in given.functions
        ]
        print(compare(given.methods, problems, **options))
    except ValueError as error:
        parser.error(str(error))


if __name__ == "__main__":
    _main()
