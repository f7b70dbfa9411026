import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
QUIET_RUN = """
import logging, sys
import pso_adapters as pso
pso.minimize(lambda x: x @ x, bounds=[(-1, 2)] * 2, maxfev=500)
assert not {"optuna", "sklearn", "matplotlib", "pandas", "dask"} & set(sys.modules)
assert not logging.root.handlers and logging.root.level == logging.WARNING
"""


def test_import_and_run_leave_no_trace(tmp_path):
    run = subprocess.run([sys.executable, "-c", QUIET_RUN], cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, b"", b"")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("layer", "above"), [("engine", "variants adapters"), ("variants", "adapters")]
)
def test_imports_point_one_way(layer, above):
    files = list((ROOT / "pso_adapters" / layer).glob("*.py"))
    assert files
    for path in files:
        assert not [name for name in above.split() if f"from ..{name}" in path.read_text()], path
