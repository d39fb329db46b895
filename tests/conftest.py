import signal
import sys
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (loads the BLAS that is to be limited)
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from cdcs_py.chordal.ordering import metis

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

# A shell starts background jobs with Ctrl-C ignored, and the tests that send it would then hang.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The dense checks are small, and idle BLAS threads would spin against other test processes."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the outside data files (../shared) are not beside this checkout")
    return folder


@pytest.fixture
def without_metis(monkeypatch):
    """As on the platforms for which pymetis has no wheel."""
    monkeypatch.setitem(sys.modules, "pymetis", None)
    metis.cache_clear()
    yield
    metis.cache_clear()
