import pytest
from support.slurm import running_cluster


@pytest.fixture(scope="module")
def slurm():
    with running_cluster() as cluster:
        yield cluster
