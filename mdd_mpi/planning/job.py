"""All that is settled before the data are read in full. `--dry-run` prints it."""

import shutil
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from mdd_mpi.parallel.node import resident_memory, share_of_cores
from mdd_mpi.parallel.schedule import deal
from mdd_mpi.parallel.world import World
from mdd_mpi.planning import memory
from mdd_mpi.planning.band import Band, find_band
from mdd_mpi.planning.split import Split, split, useful_threads
from mdd_mpi.settings import Settings
from mdd_mpi.storage.atomic import require_room
from mdd_mpi.survey.survey import Survey

_MPI_BYTES = 15_000_000  # the library, which a run has loaded and a login node's check has not


@dataclass(frozen=True)
class Job:
    """A survey, the `points` to solve it for, which share their band, and who solves what."""

    survey: Survey
    points: Sequence[Settings]
    band: Band
    processes: int
    limit: memory.Limit

    @cached_property
    def costs(self) -> NDArray[np.float64]:
        """The relative time of each frequency."""
        return np.sum([self.band.costs(settings) for settings in self.points], axis=0)

    @cached_property
    def owners(self) -> NDArray[np.int64]:
        """The process that solves each frequency."""
        return deal(self.costs, self.processes, self.band.probes)

    @cached_property
    def budget(self) -> memory.Budget:
        """How the run fits its limit. Asking for it refuses a run that cannot."""
        most = int(np.bincount(self.owners).max())
        return memory.budget(self.survey, self.band, self.points, most, self.processes, self.limit)

    @cached_property
    def least_bytes(self) -> int:
        """What a process needs with the spectra on disk, however many share the work."""
        survey, band = self.survey, self.band
        reading = memory.reading_bytes(survey, band.nfft, len(band.bins), self.processes)
        solving = memory.solving_bytes(survey, band, self.points, 1, self.processes)
        return memory.base_bytes(survey, band.nfft, self.limit) + max(reading, solving)

    def split(self, cores: int, node_bytes: int, nodes: int = 1) -> Split:
        """The best use of each of so many nodes, with room for the data to be noisy."""
        survey, frequencies = self.survey, -(-len(self.band.bins) // nodes)
        base = memory.base_bytes(survey, self.band.nfft, self.limit)
        each = max(self.least_bytes, base + memory.treating_bytes(survey))
        return split(cores, node_bytes // each, frequencies, survey.shape[1])

    def mine(self, world: World) -> list[int]:
        return np.flatnonzero(self.owners == world.index).tolist()

    def disk_bytes(self, green: float) -> tuple[int, int, int]:
        """The size of that share of `green`, the most that the factors can take, and the size of
        spectra on disk."""
        survey, count = self.survey, len(self.band.bins)
        _, receivers, samples = survey.shape
        cube = 4 * receivers * survey.fields[1].shape[1] * (samples + self.band.lags_before)
        factors = count * sum(memory.factor_bytes(survey, settings) for settings in self.points)
        spilled = self.budget.spectra_on_disk and survey.spectra is None
        return (
            round(green * len(self.points) * cube),
            factors,
            spilled * memory.spectra_bytes(survey, count),
        )

    def check_room(self, output: Path, green: float) -> None:
        """Refuse a run that is sure not to fit in memory, or on the disk."""
        cubes, _, spectra = self.disk_bytes(green)
        require_room(output, max(cubes, spectra))

    def can_save_spectra(self, output: Path) -> bool:
        """Whether the disk has room for them twice over, beside the most that the run writes."""
        spectra = memory.spectra_bytes(self.survey, len(self.band.bins))
        return shutil.disk_usage(output.parent).free > 2 * (sum(self.disk_bytes(1)) + 2 * spectra)


def plan_job(survey: Survey, points: Sequence[Settings], limit: memory.Limit, world: World) -> Job:
    """The job for these processes. What the headers alone rule out is refused before any read."""
    for settings in points:
        settings.check_receivers(survey.shape[1], survey.fields[1].shape[1], survey.same_receivers)
    memory.check_one_frequency(survey, points, limit)
    return Job(survey, points, find_band(survey, points[0], world), world.size, limit)


class Grant(NamedTuple):
    """What a job asks SLURM for."""

    nodes: int
    processes: int
    threads: int  # cores for each process
    bytes: int | None  # for each process


def preflight(
    survey: Survey, points: Sequence[Settings], grant: Grant, max_memory: int | None
) -> tuple[Job, list[str]]:
    """On a login node, whose own memory plays no part: refuse points that would fail, each solved
    alone, and advise where the same nodes could be put to better use."""
    resident = resident_memory() + _MPI_BYTES
    slurm = memory.Limit(grant.bytes or sys.maxsize, "the job's --mem", resident)
    limit = replace(slurm, bytes=max_memory, source="--max-memory") if max_memory else slurm
    on_node = -(-grant.processes // grant.nodes)
    node = replace(slurm, bytes=slurm.bytes * on_node)
    job = plan_job(survey, points, limit if max_memory else node, World())
    job = replace(job, processes=grant.processes, limit=limit)

    best = job.split(on_node * grant.threads, node.bytes, grant.nodes)
    flags = f"--tasks {best.processes * grant.nodes} --cpus-per-task {best.threads}"
    advice = f"give {flags}, which is {best} on a node" * (best.processes < on_node)
    slurm.refuse(job.least_bytes, "one frequency", advice or "raise --mem")
    peak = max(replace(job, points=[settings]).budget.peak_bytes for settings in points)
    slurm.refuse(peak, "this run", "raise --mem, or lower --max-memory")
    idle = f"{grant.processes} processes have only {len(job.band.bins)} frequencies to share"
    return job, [f"{idle}: {advice}"] * (grant.processes > len(job.band.bins) and bool(advice))


def capped_threads(survey: Survey, world: World) -> AbstractContextManager[Any]:
    """Keep the processes of one node from fighting for its cores."""
    cores, useful = share_of_cores(world), useful_threads(survey.shape[1])
    return threadpool_limits(min(cores, useful)) if cores else nullcontext()
