"""From a job to the matrices that are solved."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from mdd_mpi.formats.prepared_spectra import read_prepared
from mdd_mpi.messages.console import Console
from mdd_mpi.parallel.node import keep_freed_memory
from mdd_mpi.parallel.world import World
from mdd_mpi.planning.band import Band
from mdd_mpi.planning.job import Job
from mdd_mpi.recordings.gaps import Repair, plan_repair
from mdd_mpi.recordings.sensors.flux import Flux
from mdd_mpi.recordings.sensors.receiver_grid import receiver_points
from mdd_mpi.runs.reading import read_recordings
from mdd_mpi.runs.treating import treat
from mdd_mpi.spectra.frequencies import Frequencies
from mdd_mpi.spectra.measures import Measures, measure
from mdd_mpi.spectra.stores import InMemory, OnDisk, Store
from mdd_mpi.spectra.transform import Transform
from mdd_mpi.storage.pieces import PiecesOnDisk
from mdd_mpi.survey.account import Account
from mdd_mpi.survey.survey import Survey
from mdd_mpi.tuning.trial import Trial

Scratch = Callable[[], Path]  # gives every process the same name for a temporary file


@dataclass(frozen=True)
class Loaded:
    """What the stages up to the solve have made. No stage is given the whole of it."""

    job: Job  # with the survey as it is solved, and its band
    kept: Repair
    data: Frequencies
    trial: Trial
    measures: Measures
    flux: Flux | None  # by which `data` are normalised
    store: Store
    read_collectively: bool


def load(
    planned: Job,
    scratch: Scratch,
    world: World,
    console: Console,
    saved: PiecesOnDisk | None = None,
) -> Loaded:
    """Read, mend and transform the recordings, treat their spectra, and measure those. Slow work
    is `saved`."""

    def stored(survey: Survey, band: Band, transform: Transform) -> Store:
        return _stored(replace(planned, survey=survey, band=band), transform, scratch, world)

    keep_freed_memory()
    survey, band, census, store = read_recordings(
        planned.survey, planned.band, planned.points[0], stored, world, console
    )
    kept = plan_repair(survey, *census.live)
    job, points = (
        replace(planned, survey=survey, band=band),
        receiver_points(survey)[kept.receivers],
    )
    for settings in job.points:
        settings.check_receivers(len(kept.receivers), len(kept.up_receivers), survey.same_receivers)
    flux = None if survey.water is None else Flux(points, kept.weights, survey.water.speed)
    denoise, no_room = job.points[0].denoise == "auto", job.budget.no_room_to_treat
    mine = job.mine(world)
    treated = treat(survey, band, mine, store, kept, flux, denoise, no_room, saved, world, console)
    job = replace(job, survey=survey.replaced(account=Account(kept.warnings) | treated.account))
    data, tested, others = (
        replace(each, points=points).weighted(kept.weights)
        for each in (treated.every, treated.tested, treated.others)
    )
    with console.stage("inspect"):
        sampling = repr((band.units, band.nfft, survey.dt, survey.shape)).encode()
        sampling += band.bins.tobytes() + kept.weights.tobytes()
        penalties = {s.kind.penalty for s in job.points if s.kind.penalty}
        measures = measure(data, band, penalties, sampling, world)
    data, others = (replace(each, frames=measures.landmarks.frames) for each in (data, others))
    strength = dict(zip(band.probes, band.strength[band.probes], strict=True))
    keep = job.budget.probes_kept
    trial = Trial(data, tested, others, strength, points, survey.same_receivers, keep, world)
    return Loaded(job, kept, data, trial, measures, flux, store, census.collective)


def _stored(job: Job, transform: Transform, scratch: Scratch, world: World) -> Store:
    """This process's frequencies, where the budget has room for them."""
    if not job.budget.spectra_on_disk:
        return InMemory(job.mine(world), *transform.to_owners(job.owners))
    path = scratch()
    own = path.with_name(f"{world.index}-{path.name}")
    if (spectra := job.survey.spectra) is not None:
        transform.count_spectra()
        return OnDisk(spectra, job.band, own)
    transform.to_file(path)
    spectra = world.on_root(lambda: read_prepared(path).spectra)
    assert spectra is not None
    return OnDisk(spectra, job.band, own)
