"""Jobs that are stopped part of the way through."""

import pytest

from tests.cluster.slurm import assert_same_green
from tests.commands import ROOT, run

# The published algorithm with a fixed count of iterations lasts long enough to be interrupted.
SLOW = ("--solver", "paper", "--rank", 12, "--tol", 0, "--iterations", 700)


@pytest.fixture(scope="module")
def plain(slurm_variables, make_survey, tmp_path_factory):
    path = tmp_path_factory.mktemp("plain") / "green.h5"
    run("solve", make_survey(), "-o", path, "--lam", 1e-4, *SLOW)
    return path


def wait_for_progress(slurm, output):
    slurm.until(lambda: len(list(output.parent.glob(f"{output.name}.partial/*.piece"))) > 1)


def warn(slurm, job):
    """Send what SLURM sends before the time limit."""
    slurm.call("scancel", "--batch", "--signal=USR1", job)


def test_a_warned_job_requeues_itself_and_carries_on(slurm, survey, plain, tmp_path):
    (job,) = slurm.submit("solve", survey, "-o", "green.h5", "--lam", 1e-4, *SLOW, "--nodes", 2)
    wait_for_progress(slurm, tmp_path / "green.h5")
    warn(slurm, job)
    slurm.release(job)
    slurm.finish(job)
    assert "stopped by SIGUSR1" in slurm.log() and "reused" in slurm.log()
    assert_same_green(tmp_path / "green.h5", plain)


def test_the_last_task_of_an_array_requeues_itself_alone(slurm, survey, plain, tmp_path):
    _, array, collect = slurm.submit("sweep", survey, "-o", "sweep", "--lam", "1e-3,1e-4", *SLOW)
    result = tmp_path / "sweep" / "qqt_rank-12_lam-0.0001.h5"
    wait_for_progress(slurm, result)
    warn(slurm, f"{array}_1")
    slurm.release(f"{array}_1")
    slurm.finish(collect)
    assert slurm.field(f"{array}_0", "Restarts") == "0"
    assert "reused" in slurm.log(f"{array}_1") and slurm.log(collect).count(" done") == 2
    assert_same_green(result, plain)


def test_a_cancelled_job_stays_cancelled_and_keeps_its_progress(slurm, survey, tmp_path):
    (job,) = slurm.submit("solve", survey, "-o", "green.h5", "--lam", 1e-4, *SLOW)
    wait_for_progress(slurm, tmp_path / "green.h5")
    slurm.call("scancel", job)
    slurm.finish(job, "CANCELLED")
    assert slurm.field(job, "Restarts") == "0"
    assert any(tmp_path.glob("green.h5.partial/*.piece"))


def test_a_job_that_gets_nowhere_gives_up(slurm, survey):
    (job,) = slurm.submit("solve", survey, "-o", "green.h5", "--launcher", "sh -c 'exit 75'")
    slurm.release(job)
    slurm.finish(job, "FAILED")
    assert slurm.field(job, "Restarts") == "1" and "raise --time" in slurm.log()


def test_the_example_script_requeues_itself(slurm, survey, plain, tmp_path):
    job = slurm.sbatch(ROOT / "jobs/solve.sbatch", survey, "-o", "green.h5", "--lam", 1e-4, *SLOW)
    wait_for_progress(slurm, tmp_path / "green.h5")
    slurm.call("scancel", "--signal=USR1", job)
    slurm.release(job)
    slurm.finish(job)
    assert slurm.field(job, "NodeList") == "n[1-2]" and "reused" in slurm.log()
    assert_same_green(tmp_path / "green.h5", plain)
