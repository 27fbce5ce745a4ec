import shutil

import pytest
from support import cli


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """The column study, run once without disturbance. Not to be changed."""
    folder = cli.write_column(tmp_path_factory.mktemp("original"))
    cli.run_anew(folder)
    return folder


@pytest.fixture
def finished(original, tmp_path):
    """A copy of the study with its results, in a folder whose name is awkward for shells and Snakemake."""
    return shutil.copytree(original, tmp_path / "a {copy} of it")


@pytest.fixture
def fresh(tmp_path):
    """The study, not yet run."""
    return cli.write_column(tmp_path / "a new study")
