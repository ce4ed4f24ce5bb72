"""`submit` on a real SLURM with two nodes."""

import csv
import shutil
import sys

from tests.cluster.slurm import assert_same_green
from tests.commands import refusal, run

AWKWARD = "a b'c\"d$HOME%j\\e#f\ng"


def statuses(folder):
    with open(folder / "summary.csv", encoding="utf-8") as file:
        return {row["file"]: row["status"] for row in csv.DictReader(file)}


def test_a_solve_across_both_nodes_equals_a_plain_run(slurm, survey, tmp_path):
    slurm.folder = tmp_path / AWKWARD
    slurm.folder.mkdir()
    shutil.copy(survey, slurm.folder / f"{AWKWARD}.h5")
    comment = AWKWARD.replace("\n", "")
    (job,) = slurm.submit(
        *("solve", f"{AWKWARD}.h5", "-o", f"{AWKWARD}-green.h5", "--nodes", 2, "--tasks", 2),
        *("--cpus-per-task", 2, "--mem", "1G", "--time", 10, "--partition", "debug"),
        *("--setup", "echo set up on $SLURM_JOB_NUM_NODES nodes", "--", "--comment", comment),
    )
    run("solve", survey, "-o", tmp_path / "plain.h5")
    slurm.finish(job)
    assert slurm.field(job, "NodeList") == "n[1-2]"
    assert f"Comment={comment}" in slurm.call("scontrol", "show", "job", job).stdout
    assert "set up on 2 nodes" in slurm.log() and "on 2 processes" in slurm.log()
    assert_same_green(slurm.folder / f"{AWKWARD}-green.h5", tmp_path / "plain.h5")


def test_a_sweep_is_prepared_solved_and_collected(slurm, survey, tmp_path):
    options = ("--lam", "1e-4,1e-3", "--fmax", 40)
    folder = tmp_path / AWKWARD
    prepare, _, collect = slurm.submit("sweep", survey, "-o", folder, *options, "--tasks", 2)
    for task in (0, 1):
        run("sweep", survey, "-o", tmp_path / "plain", *options, "--task", task)
    slurm.finish(collect)
    assert slurm.field(prepare, "JobState") == "COMPLETED"
    assert list(statuses(folder).values()) == ["done", "done"]
    assert "best:" in slurm.log(collect)
    for plain in (tmp_path / "plain").glob("*.h5"):
        assert_same_green(folder / plain.name, plain)


def test_collect_runs_after_a_failed_task_and_only_that_is_resubmitted(slurm, survey, tmp_path):
    command = ("sweep", survey, "-o", "sweep", "--lam", "1e-4,1e-3")
    slurm.finish(slurm.submit(*command, "--setup", 'test "$SLURM_ARRAY_TASK_ID" != 1')[-1])
    assert list(statuses(tmp_path / "sweep").values()) == ["done", "missing"]

    array, collect = slurm.submit(*command)
    slurm.finish(collect)
    assert [log.name for log in tmp_path.glob(f"slurm-{array}_*")] == [f"slurm-{array}_1.out"]
    assert list(statuses(tmp_path / "sweep").values()) == ["done", "done"]
    assert slurm.submit(*command) == []


def test_a_refused_array_leaves_no_job_and_no_file(slurm, survey, tmp_path):
    before = slurm.queued()
    message = refusal(
        *("submit", "sweep", survey, "-o", "new/sweep", "--lam", "1e-4,1e-3"),
        *("--", "--begin=now+600", "--array=0-99999999"),
        env=slurm.variables,
        cwd=tmp_path,
    )
    assert "sbatch refused the sweep job" in message and "array" in message
    assert slurm.queued() <= before and not any(tmp_path.iterdir())


def test_a_launcher_that_does_not_match_is_one_error(slurm, survey, tmp_path):
    done = slurm.call(
        *("srun", "--mpi=none", "--nodes=2", "--time=2", sys.executable, "-m", "mdd_mpi"),
        *("solve", survey, "-o", "green.h5"),
        check=False,
    )
    (error,) = [line for line in done.stderr.splitlines() if line.startswith("error:")]
    assert done.returncode == 2 and "--mpi=pmi2" in error and "Traceback" not in done.stderr
    assert not any(tmp_path.iterdir())
