import sys

import optuna
import pytest

from tests import servers, workers
from tests.support import TWO, Crash, new_study

pytestmark = pytest.mark.services


def test_postgresql():
    with servers.postgresql() as url:
        workers.assert_shared_well(workers.run_processes(url))


@pytest.mark.skipif(not hasattr(optuna.storages, "GrpcStorageProxy"), reason="new in Optuna 4.2")
def test_the_grpc_proxy():
    port = servers.free_port()
    code = "from optuna.storages import *; run_grpc_proxy_server(InMemoryStorage(), host='127.0.0.1', port={})"  # noqa: E501
    with servers.serving([sys.executable, "-c", code.format(port)], port):
        workers.assert_shared_well(workers.run_processes(f"grpc:{port}"))


def test_dask():
    from distributed import Client, LocalCluster
    from optuna_integration import DaskStorage

    cluster = LocalCluster(3, host="127.0.0.1", threads_per_worker=1, dashboard_address=None)
    with cluster, Client(cluster) as client:
        study = new_study(TWO, storage=DaskStorage())
        task = (study.optimize, workers.slow_arc, 2)
        client.gather([client.submit(*task, catch=(Crash,), pure=False) for _ in range(27)])
        workers.assert_shared_well(study)
