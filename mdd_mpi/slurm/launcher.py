"""The srun command that suits the MPI library."""

import subprocess
import sys

# In a process of its own, since a login node may not allow MPI, and a broken library may crash.
_ASK = """
import mpi4py
mpi4py.rc.initialize = False
from mpi4py import MPI
print(MPI.get_vendor()[0], MPI.Get_library_version().strip().splitlines()[0])
"""


def library() -> str | None:
    """The name and version of the MPI library that would be loaded, without starting it."""
    try:
        asked = subprocess.run(
            [sys.executable, "-c", _ASK],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
        )
    except subprocess.TimeoutExpired:
        return None
    return asked.stdout.strip() if asked.returncode == 0 else None


def srun_for(name: str | None) -> str:
    """With `--wait`, processes that wait for one that has died end too, long before the limit."""
    name = (name or "").lower()
    if "open mpi" in name:
        return "srun --mpi=pmix --wait=60"
    if "cray" not in name and any(word in name for word in ("mpich", "mvapich", "intel")):
        return "srun --mpi=pmi2 --wait=60"
    return "srun --wait=60"  # the site's default plugin is the best guess
