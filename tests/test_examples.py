import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def figures(capsys, monkeypatch, tmp_path):
    """Run an example, and return the numbers that it prints after each label."""

    def run(name):
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        lines = re.findall(r"^  (\S.*?) {2,}(-?[\d.]+(?:e[-+]\d+)?)", capsys.readouterr().out, re.M)
        return {label: float(number) for label, number in lines}

    return run


def test_curve_fit(figures):
    found = figures("scipy_fit")
    assert found["pso.methods.auto"] <= found["scipy default (L-BFGS-B)"]


def test_boosting_study(figures):
    assert figures("optuna_boosting")["PSOSampler"] < 58


def test_digits_search(figures):
    assert figures("sklearn_digits")["PSOSearchCV"] > 0.965


def test_gaussian_process_kernel(figures):
    found = figures("gaussian_process")
    assert found["pso.minimize"] >= found["default (L-BFGS-B)"] - 1e-3
