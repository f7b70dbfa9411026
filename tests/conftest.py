import os

# Test processes already fill the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import numpy as np  # noqa: E402
import optuna  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from .clusters import local_client  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def client():
    import dask

    with (
        # Tests kill workers, and Dask gives up one that is down again 15 s after a death.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        local_client(n_workers=2, threads_per_worker=1) as client,
    ):
        yield client
