"""A real Dask cluster, on this machine."""

from contextlib import contextmanager


@contextmanager
def local_client(**layout):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **layout) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
