import pytest


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """A scheduler with two workers, which the tests must leave running."""
    pytest.importorskip("distributed")
    from tests.cluster.processes import Cluster

    with Cluster(tmp_path_factory.mktemp("cluster"), threads=[1, 2]) as started:
        yield started
