"""The scripts in jobs/, as they are. test_requeue.py runs solve.sbatch."""

import subprocess

from tests.cluster.slurm import ACTIVATED, assert_same_green
from tests.commands import ENVIRONMENT, ROOT, run


def test_the_workstation_script(survey, tmp_path):
    done = subprocess.run(
        [ROOT / "jobs/workstation.sh", survey, "-o", "my green.h5", "--lam", "1e-4"],
        capture_output=True,
        text=True,
        timeout=90,
        env=ENVIRONMENT | ACTIVATED,
        cwd=tmp_path,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0 and "on 2 processes" in done.stdout, done.stderr
    run("solve", survey, "-o", tmp_path / "plain.h5", "--lam", 1e-4)
    assert_same_green(tmp_path / "my green.h5", tmp_path / "plain.h5")


def test_the_sweep_script(slurm, survey, tmp_path):
    array = slurm.sbatch(ROOT / "jobs/sweep.sbatch", survey, "-o", "sweep")
    collect = slurm.sbatch(f"--dependency=afterany:{array}", "--wrap", "mdd-mpi collect sweep")
    slurm.finish(collect)
    assert slurm.log(collect).count(" done") == 4, slurm.log()
    run("solve", survey, "-o", tmp_path / "plain.h5", "--lam", 1e-3)
    assert_same_green(tmp_path / "sweep/qqt_rank-auto_lam-0.001.h5", tmp_path / "plain.h5")
