"""Drive the test cluster from one folder, with a deadline on every wait."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.commands import ENVIRONMENT, run

ACTIVATED = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def assert_same_green(path, reference):
    with h5py.File(path) as ours, h5py.File(reference) as theirs:
        green, expected = ours["green"][()], theirs["green"][()]
    assert np.linalg.norm(green - expected) < 1e-4 * np.linalg.norm(expected)


class Slurm:
    def __init__(self, variables, folder):
        self.variables, self.folder, self._jobs = variables | ACTIVATED, folder, []

    def call(self, *words, check=True):
        done = subprocess.run(
            list(map(str, words)),
            capture_output=True,
            text=True,
            timeout=90,
            env=ENVIRONMENT | self.variables,
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
        )
        assert done.returncode == 0 or not check, done.stderr
        return done

    def submit(self, *arguments):
        """Run `mdd-mpi submit`, and return the ids of its jobs."""
        printed = run("submit", *arguments, env=self.variables, cwd=self.folder).stdout
        jobs = re.findall(r"submitted job (\d+)", printed)
        self._jobs += jobs
        return jobs

    def sbatch(self, *arguments):
        self._jobs.append(self.call("sbatch", "--parsable", *arguments).stdout.strip())
        return self._jobs[-1]

    def field(self, job, name):
        shown = self.call("scontrol", "show", "job", job).stdout
        return re.search(rf"\b{name}=(\S*)", shown)[1]

    def log(self, job="*"):
        return "".join(path.read_text() for path in sorted(self.folder.glob(f"slurm-{job}.out")))

    def until(self, condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                pytest.fail(f"timed out:\n{self.call('squeue').stdout}{self.log()}")
            time.sleep(0.1)

    def queued(self):
        """The ids of all jobs that wait or run."""
        return set(self.call("squeue", "--noheader", "--format", "%F").stdout.split())

    def finish(self, job, state="COMPLETED"):
        self.until(lambda: job not in self.queued())
        assert self.field(job, "JobState") == state, self.log()

    def release(self, job, restarts=1):
        """Wait for a requeue, and cut short the two minutes for which SLURM then holds a job."""
        self.until(
            lambda: (
                self.field(job, "Restarts") == str(restarts)
                and self.field(job, "JobState") == "PENDING"
            )
        )
        time.sleep(3)  # a node rejects a credential from the second in which it revoked the last
        self.call("scontrol", "update", f"JobId={job}", "StartTime=now")

    def cancel_all(self):
        if left := self.queued() & set(self._jobs):
            self.call("scancel", *left, check=False)
