import pytest

from tests.operation.cluster import own_cluster


@pytest.fixture(scope="session")
def stopped_cluster():
    with own_cluster() as cluster:
        yield cluster


@pytest.fixture
def cluster(stopped_cluster):
    """A running cluster that holds only what this test put there."""
    stopped_cluster.start()
    stopped_cluster.execute("DROP SCHEMA public CASCADE", "CREATE SCHEMA public")
    yield stopped_cluster
    stopped_cluster.crash()
