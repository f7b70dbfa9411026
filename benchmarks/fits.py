"""NIST's 27 certified nonlinear regressions, with every solver left to stop by itself.

Give --nist the folder with the .dat files of NIST's Statistical Reference Datasets.
"""

import warnings
from pathlib import Path

import common
import numpy as np
from scipy import optimize

import pso_adapters as pso

SEEDS = range(6)
SETTINGS = {"open": "far start, no bounds", "box": "box", "around": "box around 0"}
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "cos", "sin", "arctan", "pi")}


def read(path):
    """The residuals as a function, NIST's two starts as rows, and the certified sum of squares."""
    lines = [line.strip() for line in Path(path).read_text().splitlines()]
    begins = next(
        k for k, line in enumerate(lines) if line.split()[:2] in (["y", "="], ["log[y]", "="])
    )
    ends = next(k for k in range(begins, len(lines)) if lines[k].split()[-2:] == ["+", "e"])
    response, formula = " ".join(lines[begins : ends + 1]).split("=")
    model = compile(formula.rpartition("+")[0].strip().translate({91: 40, 93: 41}), path, "eval")
    starts = [line.split()[2:4] for line in lines if line[:1] == "b" and line.split()[1] == "="]
    certified = next(line for line in lines if line.startswith("Residual Sum of Squares"))
    header = max(k for k, line in enumerate(lines) if line.startswith("Data:"))
    table = np.array([line.split() for line in lines[header + 1 :] if line], float)
    names = FUNCTIONS | dict(zip(lines[header].split()[1:], table.T, strict=True))
    observed = np.log(names["y"]) if "log" in response else names["y"]

    def residuals(parameters):
        return observed - eval(model, names, {f"b{k + 1}": b for k, b in enumerate(parameters)})

    return residuals, np.array(starts, float).T, float(certified.split()[-1])


def fit(solver, setting, path, seed):
    """Whether the fit came within a relative 1e-4 of the certified one, and its evaluations."""
    warnings.simplefilter("ignore")
    (residuals, starts, certified), calls = read(path), []

    def counted(parameters):
        calls.append(None)
        return residuals(parameters)

    def misfit(parameters):
        return (counted(parameters) ** 2).sum()

    def finite(parameters):
        return np.fmin(misfit(parameters), 1e300)

    edge = 10 * np.abs(starts).max(axis=0) * np.sign(starts[1])
    box = np.sort([edge, -edge if setting == "around" else 0 * edge], axis=0).T
    where = {"x0": starts[0]} if setting == "open" else {"bounds": box}
    found = {
        "auto": lambda: pso.minimize(misfit, rng=seed, **where),
        "Levenberg-Marquardt": lambda: optimize.least_squares(counted, starts[0], method="lm"),
        "basinhopping": lambda: optimize.basinhopping(misfit, starts[0], seed=seed),
        "differential_evolution": lambda: optimize.differential_evolution(finite, box, seed=seed),
        "dual_annealing": lambda: optimize.dual_annealing(finite, box, seed=seed),
    }[solver]()
    return bool((residuals(found.x) ** 2).sum() <= 1.0001 * certified + 1e-12), len(calls)


def fits(options):
    paths = sorted(map(str, Path(options.nist or "").glob("*.dat")))
    if len(paths) != 27:
        raise SystemExit(__doc__)
    rows = [["share solved (median evaluations)", *SETTINGS.values()]]
    for solver, settings in {
        "auto": SETTINGS,
        "Levenberg-Marquardt": ["open"],
        "basinhopping": ["open"],
        "differential_evolution": ["box", "around"],
        "dual_annealing": ["box", "around"],
    }.items():
        cells, halves = dict.fromkeys(SETTINGS, ""), dict.fromkeys(SETTINGS, "")
        for setting in settings:
            tasks = [(solver, setting, path, seed) for seed in SEEDS for path in paths]
            found = common.run_all(fit, tasks, options, peer=solver != "auto")
            found = np.reshape(found, (len(SEEDS), len(paths), 2))
            for row, part in ((cells, found), (halves, found[:, 1::2])):
                share = common.mean_and_error(part[..., 0].mean(axis=1), 2)
                row[setting] = f"{share} ({np.median(part[..., 1]):,.0f})"
        rows.append([solver, *cells.values()])
        if solver == "auto":
            rows.append(["auto, on the 13 not tuned on", *halves.values()])
    return rows


if __name__ == "__main__":
    common.command_line(__doc__, {"fits": fits})
