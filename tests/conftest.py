import os

# Test processes already fill the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import numpy as np  # noqa: E402
import optuna  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def client():
    import dask
    from distributed import Client, LocalCluster

    layout = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        # Tests kill workers, and Dask gives up one that is down again 15 s after a death.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(**layout) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
