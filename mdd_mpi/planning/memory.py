"""How much memory each stage needs, and what must stay on disk for the run to fit its limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mdd_mpi.errors import InputError
from mdd_mpi.messages.words import size_in_words
from mdd_mpi.parallel.node import resident_memory, share_of_memory
from mdd_mpi.parallel.world import World
from mdd_mpi.planning.band import Band
from mdd_mpi.recordings.noise.attenuation import screening_bytes, working_bytes
from mdd_mpi.recordings.repair import screen_bytes
from mdd_mpi.recordings.sensors.flux import Flux
from mdd_mpi.recordings.sensors.stage import stage_bytes
from mdd_mpi.settings import Settings
from mdd_mpi.solvers.forms import Dense, Product, Symmetric, Tiled
from mdd_mpi.solvers.framing import worth_framing
from mdd_mpi.solvers.methods import MATRICES
from mdd_mpi.solvers.shots import FEW_RECEIVERS, shots_at_once
from mdd_mpi.survey.survey import Survey

GATHERS_PER_WRITE = 4  # few enough to stay in the cache
_COMPLEX = 8
_LIBRARIES = 18_000_000  # BLAS buffers, and code that is paged in as it runs
_PYLOPS = 110_000_000
_CGLS_VECTORS = 11
_MOST_RECEIVERS = 32_000  # near 32,767 the size of `eigh`'s workspace overflows LAPACK's integers


@dataclass(frozen=True)
class Limit:
    """The most that one process may hold, who says so, and what it holds already."""

    bytes: int
    source: str
    resident: int

    def refusal(self, needed: int, what: str, cure: str) -> InputError | None:
        if needed <= self.bytes:
            return None
        return InputError(
            f"{what} needs {size_in_words(needed)} of memory, but {self.source} allows each "
            f"process {size_in_words(self.bytes)}: {cure}"
        )

    def refuse(self, needed: int, what: str, cure: str) -> None:
        if error := self.refusal(needed, what, cure):
            raise error


@dataclass(frozen=True)
class Budget:
    peak_bytes: int
    spectra_on_disk: bool
    factors_on_disk: bool  # read again for each block of virtual sources
    probes_kept: bool  # diagonalised once for all the λ that are tried
    gather_rows: int  # virtual sources that a process takes back to time at once
    no_room_to_treat: InputError | None  # if gaps, noise or sensors call for whole matrices


def find_limit(world: World, max_memory: int | None) -> Limit:
    """The user's limit, or else SLURM's, the cgroup's or the machine's."""
    allowed = (max_memory, "--max-memory") if max_memory else share_of_memory(world)
    return Limit(*allowed, max(world.allgather(resident_memory())))


def _extent(survey: Survey) -> tuple[int, int, int]:
    """Shots, the receivers of the wider wavefield, and samples."""
    return max(field.shape for field in survey.fields)


def shots_per_block(survey: Survey) -> int:
    """About 4 MB of each wavefield: enough for long messages, and little beside the spectra."""
    _, receivers, samples = _extent(survey)
    return max(1, (1 << 20) // (receivers * samples))


def spectra_bytes(survey: Survey, frequencies: int) -> int:
    return _COMPLEX * frequencies * sum(math.prod(field.shape[:2]) for field in survey.fields)


def base_bytes(survey: Survey, nfft: int, limit: Limit) -> int:
    """What every stage holds: the program, the map of live traces, and the report's traces."""
    sources, receivers, _ = _extent(survey)
    return limit.resident + _LIBRARIES + 4 * sources * receivers + 48 * receivers * nfft


def reading_bytes(survey: Survey, nfft: int, frequencies: int, processes: int = 1) -> int:
    """What reading and transforming a block of shots takes."""
    if survey.spectra is not None:
        return survey.spectra.overhead_bytes
    sources, receivers, samples = _extent(survey)
    shots = min(shots_per_block(survey), sources)
    blocks = receivers * (shots * (12 * samples + 4 * _COMPLEX * frequencies) + 16 * nfft)
    # The sensors are calibrated first. Then reading a block of down makes that of up too.
    blocks += stage_bytes(survey) + (survey.water is not None) * 4 * shots * receivers * samples
    overhead = sum(field.overhead_bytes for field in survey.fields)
    return overhead + screen_bytes(survey, processes, blocks)


def frequency_bytes(sources: int, receivers: int, settings: Settings) -> int:
    """What solving one frequency takes, with as many shots of its D and U as are held at once."""
    kind, published = settings.kind, settings.solver == "paper"
    lean = receivers > FEW_RECEIVERS and settings.solver == "fast"
    shots = sources if published or kind.coupled else min(sources, shots_at_once(receivers))
    matrices = kind.matrices if lean else MATRICES
    return _COMPLEX * (1 + published) * receivers * (6 * shots + matrices * receivers)


def treating_bytes(survey: Survey) -> int:
    """What filling a frequency's gaps, attenuating its noise and normalising it take: D and U as
    they are read, without the held-out shots, and as they end up."""
    sources, receivers, _ = _extent(survey)
    return 5 * _COMPLEX * sources * receivers + working_bytes((sources, receivers, receivers))


def factor_bytes(survey: Survey, settings: Settings) -> int:
    """The most that one frequency's answer can take."""
    (sources, receivers, _), form = survey.shape, settings.kind.form
    if form is Tiled:  # of full rank, with their table, and without symmetry if from sensors
        return _COMPLEX * receivers * (receivers + 5) * (1 + (survey.water is not None))
    if form is Symmetric and survey.water is not None:  # flux normalisation is undone
        form = Product
    rank = receivers if settings.rank == "auto" else settings.rank
    if settings.solver != "paper" and form is not Dense:
        rank = min(rank, sources * (1 + settings.kind.symmetric))
    return _COMPLEX * sum(map(math.prod, form.shapes(receivers, survey.fields[1].shape[1], rank)))


def cgls_columns(shape: tuple[int, int, int], frequencies: int, settings: Settings) -> int:
    """Columns of X in one CGLS run, for a `shape` of (shots, receivers of down, receivers of up).

    They share their step lengths, so the number depends on the survey alone, never on memory or
    processes. Reciprocity couples all of them.
    """
    sources, receivers, columns = shape
    if settings.kind.symmetric:
        return columns
    most = max(1, (1 << 22) // (frequencies * max(sources, receivers)))
    return -(-columns // -(-columns // most))


def check_one_frequency(survey: Survey, points: Sequence[Settings], limit: Limit) -> None:
    """Refuse, from the headers alone, a job that no number of processes can make fit."""
    sources, receivers, samples = _extent(survey)
    needed = max(frequency_bytes(sources, receivers, settings) for settings in points)
    limit.refuse(
        limit.resident + _LIBRARIES + max(needed, 40 * receivers * samples),
        f"one frequency of {sources:,} shots × {receivers:,} receivers",
        "allow more, run fewer processes on each node, or use fewer receivers",
    )
    if receivers > _MOST_RECEIVERS:
        raise InputError(
            f"{receivers:,} receivers are more than the {_MOST_RECEIVERS:,} that LAPACK's 32-bit "
            "sizes allow in one solve: solve the survey in overlapping patches, or --per-line"
        )


def budget(
    survey: Survey, band: Band, points: Sequence[Settings], owned: int, processes: int, limit: Limit
) -> Budget:
    """The fastest way to run within `limit`, for a process that owns `owned` frequencies."""
    sources, receivers, samples = _extent(survey)
    count = len(band.bins)
    base = base_bytes(survey, band.nfft, limit)
    base += _PYLOPS * any(settings.kind.coupled for settings in points)
    base += (survey.water is not None) * Flux.bytes_for(receivers)[1]
    reading = reading_bytes(survey, band.nfft, count, processes)
    solving = solving_bytes(survey, band, points, owned, processes)
    still_open = reading * (survey.spectra is not None)
    # Only the data can tell whether they need treating, so a limit that rules it out may yet do.
    treating = base + still_open + treating_bytes(survey)
    what = "filling the gaps or attenuating the noise of one frequency"
    no_room = limit.refusal(treating, what, "allow more, or for noise give --denoise off")
    working = max(base + max(reading, solving + still_open), treating * (no_room is None))
    spectra = spectra_bytes(survey, owned)
    on_disk = survey.spectra is not None or working + spectra > limit.bytes

    working += spectra * (not on_disk)
    held = sources * (sources <= shots_at_once(receivers))
    probes = -(-len(band.probes) // processes) * _COMPLEX * receivers * (3 * held + 4 * receivers)
    probes *= any(settings.tunes_itself for settings in points) or len(points) > 1
    probes_kept = working + probes <= limit.bytes

    one_answer = max(factor_bytes(survey, settings) for settings in points)
    base += 4 * GATHERS_PER_WRITE * receivers * (samples + band.lags_before)
    row = _COMPLEX * receivers * (owned * processes + count * (processes > 1))
    spare = limit.bytes - base - 2 * one_answer
    # Products need some 96 rows in all to run at the speed of BLAS.
    rows = min(-(-96 // processes), max(1, 64_000_000 // row), -(-receivers // processes))
    streamed = owned * one_answer + rows * row > spare
    if streamed:  # every block then costs a pass over the factors, so make it larger
        rows = max(1, min(int(0.8 * spare) // row, 2 * rows, -(-receivers // processes)))
    gathering = base + rows * row + one_answer * (2 if streamed else owned)

    peak = max(working + probes * probes_kept, gathering)
    limit.refuse(peak, "this run", "allow more, or use more processes or nodes")
    return Budget(peak, on_disk, streamed, probes_kept, rows, no_room)


def solving_bytes(
    survey: Survey, band: Band, points: Sequence[Settings], owned: int, processes: int
) -> int:
    """What a process with `owned` frequencies holds from screening the noise to its last solve."""
    sources, receivers, _ = _extent(survey)
    solving = max(_solving(survey, band, settings, owned, processes) for settings in points)
    shared_basis = (len(points) > 1) * 2 * _COMPLEX * receivers**2
    shape = sources, receivers, receivers
    frames = worth_framing(shape) * len(band.landmarks(receivers)) * 4 * receivers**2
    return max(solving + shared_basis + frames, screening_bytes(shape))


def _solving(survey: Survey, band: Band, settings: Settings, owned: int, processes: int) -> int:
    sources, receivers, _ = _extent(survey)
    one = frequency_bytes(sources, receivers, settings)
    if settings.kind.coupled:
        columns = cgls_columns((sources, receivers, receivers), len(band.bins), settings)
        vectors = _CGLS_VECTORS * max(sources, receivers) * columns
        probes = (
            -(-len(band.probes) // processes) * 2 * (_CGLS_VECTORS + 2) * max(sources, receivers)
        )
        return one + _COMPLEX * max(owned * (sources * receivers + vectors), probes * receivers)
    return one
