import os

# Test processes already fill the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import optuna  # noqa: E402
from hypothesis import settings  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
