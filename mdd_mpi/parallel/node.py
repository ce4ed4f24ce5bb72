"""This process's share of its node: cores for BLAS, and memory."""

import os
import resource
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from mdd_mpi.parallel.launchers import number
from mdd_mpi.parallel.world import World

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "GOTO_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def _node() -> tuple[str, str | None]:
    return socket.gethostname(), os.environ.get("SLURMD_NODENAME")


def count_nodes(world: World) -> int:
    return len(set(world.allgather(_node())))


def share_of_cores(world: World) -> int | None:
    """The cores that every process can have to itself; None if the user set the BLAS threads."""
    everywhere = set(range(os.cpu_count() or 1))
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else everywhere
    others = world.allgather((_node(), cores))
    rivals = sum(node == _node() and bool(theirs & cores) for node, theirs in others)
    mine = min(max(1, len(cores) // rivals), number("SLURM_CPUS_PER_TASK") or len(cores))
    least = min(world.allgather(mine))
    return None if any(os.environ.get(name) for name in _THREAD_VARIABLES) else least


def this_node() -> tuple[int, int]:
    """The cores, and the bytes of memory, that all of a run's processes here could have."""
    return number("SLURM_CPUS_ON_NODE") or os.cpu_count() or 1, min(_node_memory())[0]


def share_of_memory(world: World) -> tuple[int, str]:
    """The bytes that every process can have, and who sets that limit."""
    neighbours = world.allgather(_node()).count(_node())
    mine = min((total // neighbours, source) for total, source in _node_memory())
    return min(world.allgather(mine))


def _node_memory() -> Iterator[tuple[int, str]]:
    """Every limit on the memory of all of this run's processes on this node."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    yield _kilobytes("/proc/meminfo", "MemAvailable") or physical, "the machine"
    per_cpu = number("SLURM_MEM_PER_CPU") * max(number("SLURM_CPUS_ON_NODE"), 1)
    if megabytes := number("SLURM_MEM_PER_NODE") or per_cpu:
        yield megabytes << 20, "SLURM"
    for file in _cgroup_limit_files():
        with suppress(OSError, ValueError):  # no such controller, or "max"
            yield int(file.read_text()), "the cgroup"


def _cgroup_limit_files() -> Iterator[Path]:
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        for level in (Path(group), *Path(group).parents):
            if controllers == "":
                yield Path(f"/sys/fs/cgroup{level}/memory.max")
            elif "memory" in controllers.split(","):
                yield Path(f"/sys/fs/cgroup/memory{level}/memory.limit_in_bytes")


def _kilobytes(file: str, field: str) -> int:
    """In bytes, a field of a /proc file; 0 where there is none."""
    with suppress(OSError):
        for line in Path(file).read_text().splitlines():
            if line.startswith(field + ":"):
                return int(line.split()[1]) << 10
    return 0


def keep_freed_memory() -> None:
    """Stop glibc from handing each frequency's scratch arrays back, and faulting them in again.

    It keeps free memory up to twice the largest block that has been freed (see mallopt(3)).
    """
    np.empty(8 << 20, np.uint8)


def peak_memory() -> int:
    """The most resident memory that this process has had, in bytes."""
    usage = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return _kilobytes("/proc/self/status", "VmHWM") or usage << 10 * (sys.platform != "darwin")


def resident_memory() -> int:
    """This process's resident memory now, in bytes."""
    return _kilobytes("/proc/self/status", "VmRSS") or peak_memory()
