import os

# Test processes already fill the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import optuna  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)
