"""Run one example for each host, beside the host's own default tool."""

import runpy
from pathlib import Path

for name in ("scipy_fit", "optuna_boosting", "sklearn_digits"):
    runpy.run_path(str(Path(__file__).with_name(f"{name}.py")))
