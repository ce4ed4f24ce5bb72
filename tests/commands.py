"""Run the command as a user does, alone or under mpiexec."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
# Reference surveys that are too large to ship. Tests that need them skip when they are absent.
DATA = Path(os.environ.get("MDD_MPI_TEST_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="set MDD_MPI_TEST_DATA to the surveys")
ENVIRONMENT = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}


def launcher(processes):
    """The words that start `processes` processes. MPIEXEC names another launcher."""
    if processes == 1:
        return []
    beside_python = shutil.which("mpiexec", path=Path(sys.executable).parent)
    words = shlex.split(os.environ.get("MPIEXEC", "")) or [beside_python or shutil.which("mpiexec")]
    if words[0] is None:
        pytest.skip("no mpiexec")
    return [*words, "-n", str(processes)]


def command_line(*arguments, processes=1):
    return [*launcher(processes), sys.executable, "-m", "mdd_mpi", *map(str, arguments)]


def run(*arguments, processes=1, status=0, timeout=120, env=None, cwd=None):
    """Run `mdd-mpi ARGUMENTS`, check its exit status, and return the finished process."""
    done = subprocess.run(
        command_line(*arguments, processes=processes),
        capture_output=True,
        text=True,
        timeout=timeout,
        env=ENVIRONMENT | (env or {}),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def refusal(*arguments, processes=1, **options):
    """The one `error:` line of a command that must exit with 2 and no traceback."""
    stderr = run(*arguments, processes=processes, status=2, **options).stderr
    errors = [line for line in stderr.splitlines() if line.startswith("error:")]
    assert len(errors) == 1 and "Traceback" not in stderr, stderr
    return errors[0]
