"""Writes the fixtures of a release. With that release installed: python record.py COMMIT

Use the oldest supported hosts, whose pickles the newer ones can read.
"""

import inspect
import json
import pickle
import sys
from dataclasses import is_dataclass
from pathlib import Path

import joblib
import optuna
from scipy.optimize import rosen
from scipy.stats import loguniform
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression

import pso_adapters as pso

FIXTURES = Path(__file__).with_name("fixtures")


def objective(trial):
    return rosen([trial.suggest_float("x", -2, 2), trial.suggest_int("n", -9, 9) / 4])


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, repr(p.default).split(" at 0x")[0]]
        for p in parameters
        if not p.name.startswith("_")
    ]


def surface():
    """From each public name to its parameters, or to None if it takes none."""
    found = {}
    for prefix in ("", "methods.", "variants.", "suite.", "plotting."):
        module = getattr(pso, prefix[:-1]) if prefix else pso
        for name in module.__all__:
            value = getattr(module, name)
            found[prefix + name] = signature(value) if callable(value) else None
            for base in value.__mro__ if isinstance(value, type) else ():
                for member in vars(base) if base.__module__.startswith("pso_adapters") else ():
                    if not member.startswith(("_", "set_")):
                        attribute = getattr(value, member)
                        if inspect.isfunction(attribute):
                            found[f"{prefix}{name}.{member}"] = signature(attribute)
                        elif not is_dataclass(value):
                            found[f"{prefix}{name}.{member}"] = None
    return found


def stored():
    v = pso.variants
    study = optuna.create_study(sampler=pso.PSOSampler(seed=0))
    study.optimize(objective, n_trials=20)
    names = [name for name in pso.methods.__all__ if name != "from_variant"]
    return {
        "samplers": {name: pso.PSOSampler(name, seed=3) for name in names},
        "configured": pso.PSOSampler(v.VBR(threshold=v.Absolute(0.5), topology="ring"), seed=3),
        "study": study,
        "method": pso.methods.from_variant(v.Hybrid(hops=False)),
        "result": pso.minimize(rosen, bounds=[(-2, 2)] * 2, maxfev=300, rng=0),
        "problem": pso.suite.problem("ackley", 3, shift=0.25, rotate=True),
        "comparison": pso.suite.compare(["fips"], ["sphere"], maxfev=50, runs=2),
    }


def fitted_search():
    space, method = {"C": loguniform(0.01, 1)}, pso.variants.Guided(batch_size=2)
    search = pso.PSOSearchCV(LogisticRegression(), space, method=method, cv=2, random_state=0)
    return search.fit(*load_iris(return_X_y=True))


if __name__ == "__main__":
    commit = sys.argv[1]
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items()]
    (FIXTURES / f"surface-{commit}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (FIXTURES / f"objects-{commit}.pickle").write_bytes(pickle.dumps(stored()))
    joblib.dump(fitted_search(), FIXTURES / f"search-{commit}.joblib")
