import gc
import os
import signal
import sys
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (loads the BLAS that is to be limited)
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from cdcs_py.chordal.ordering import metis
from cdcs_py.cluster.connection import connect
from sdplib.options import DEFAULT_FOLDER

CHECKOUT = Path(__file__).resolve().parents[1]
SHARED = CHECKOUT.parent / "shared"

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

# Dask's watch on itself takes a tenth of a core from the other tests, even in an idle cluster.
os.environ |= {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "10s",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
}

# A shell starts background jobs with Ctrl-C ignored, and the tests that send it would then hang.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """What the imports have made lives to the end, so the collector need not search it."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The dense checks are small, and idle BLAS threads would spin against other test processes."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the outside data files (../shared) are not beside this checkout")
    return SHARED


@pytest.fixture(scope="session")
def sdplib_folder():
    """Where `python -m sdplib download` puts the library, or else among the outside data."""
    for folder in CHECKOUT / os.environ.get("SDPLIB_DIR", DEFAULT_FOLDER), SHARED / "sdplib":
        if any(folder.glob("*.dat-s")):
            return folder
    pytest.skip("SDPLIB is not here: run `python -m sdplib download`, or set SDPLIB_DIR")


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """A scheduler with two workers, which the tests must leave running."""
    pytest.importorskip("distributed")
    from tests.cluster.processes import Cluster

    def freeze_imports():
        """After each test the workers are searched for what it left. That can skip the modules."""
        import gc

        import cdcs_py.cluster.actors  # noqa: F401

        gc.freeze()

    with Cluster(tmp_path_factory.mktemp("cluster"), threads=[1, 2]) as started:
        with connect(started.address) as client:
            client.run(freeze_imports)
        yield started


@pytest.fixture
def without_metis(monkeypatch):
    """As on the platforms for which pymetis has no wheel."""
    monkeypatch.setitem(sys.modules, "pymetis", None)
    metis.cache_clear()
    yield
    metis.cache_clear()
