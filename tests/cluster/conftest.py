"""The cluster that `scripts/slurm.sh start` makes. No other SLURM is ever sent a job."""

import os
import subprocess

import h5py
import pytest

from tests.cluster.slurm import Slurm
from tests.commands import ROOT, run


def missing(component, reason):
    """Skip, or fail if MDD_MPI_TEST_REQUIRE lists the component: slurm, mpio or both."""
    if component in os.environ.get("MDD_MPI_TEST_REQUIRE", "").split(","):
        pytest.fail(f"{reason}, and MDD_MPI_TEST_REQUIRE forbids skipping", pytrace=False)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def slurm_variables():
    asked = subprocess.run(
        [ROOT / "scripts" / "slurm.sh", "env"], capture_output=True, text=True, timeout=30
    )
    if asked.returncode:
        missing("slurm", "SLURM is not running (scripts/slurm.sh start)")
    return dict(line.removeprefix("export ").split("=", 1) for line in asked.stdout.splitlines())


@pytest.fixture
def slurm(slurm_variables, tmp_path):
    cluster = Slurm(slurm_variables, tmp_path)
    yield cluster
    cluster.cancel_all()


@pytest.fixture(scope="session")
def mpio():
    if not h5py.get_config().mpi:
        missing("mpio", "h5py has no mpio driver (docs/cluster.md tells how to build it)")


@pytest.fixture(scope="session")
def make_survey(tmp_path_factory):
    """Made on first use, so that tests which skip do not pay for it."""
    path = tmp_path_factory.mktemp("cluster") / "survey.h5"

    def make():
        if not path.exists():
            run("synth", path, "--sources", 23, "--receivers", 21, "--samples", 128)
        return path

    return make


@pytest.fixture
def survey(make_survey):
    return make_survey()
