import pytest

from cdcs_py.cluster.connection import connect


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
