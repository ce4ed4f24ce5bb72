"""`solve`: load the survey, choose λ, solve every frequency, and write the result."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from mdd_mpi.messages.console import Console
from mdd_mpi.parallel.world import World
from mdd_mpi.planning.aliasing import aliasing_warnings
from mdd_mpi.planning.job import Job, capped_threads
from mdd_mpi.recordings.noise import saving
from mdd_mpi.results.green_rows import ALL_ROWS, GreenRows
from mdd_mpi.results.record import about_survey, make_record
from mdd_mpi.results.result_file import Record
from mdd_mpi.results.result_writer import write_result
from mdd_mpi.runs.loading import Loaded, load
from mdd_mpi.solving.answers import Answers, progress_key
from mdd_mpi.solving.by_frequency import solve_frequencies
from mdd_mpi.solving.coupled import solve_coupled
from mdd_mpi.storage.atomic import publish
from mdd_mpi.storage.own_hdf5 import uses_mpio
from mdd_mpi.storage.pieces import Pieces, PiecesOnDisk
from mdd_mpi.storage.workspace import Workspace, workspace
from mdd_mpi.survey.account import Account
from mdd_mpi.survey.survey import Survey
from mdd_mpi.tuning.checks import checked
from mdd_mpi.tuning.choice import choose


@dataclass(frozen=True)
class Finished:
    """A result file that a run has written, and how it went."""

    path: Path
    record: Record
    survey: Survey  # as it was solved
    green: GreenRows  # among the receivers that were kept
    spectra_on_disk: bool
    mpio_read: bool
    mpio_written: bool


def run(
    job: Job,
    outputs: Sequence[Path],
    world: World,
    console: Console,
    *,
    origin: dict[str, Any],
    green: GreenRows = ALL_ROWS,
    compare: bool = False,
    admit: Callable[[str], None] = lambda digest: None,
) -> list[Finished]:
    """Solve each of the job's points into its output. `admit` may refuse the data once read."""
    with capped_threads(job.survey, world), ExitStack() as claimed:
        spaces = [claimed.enter_context(workspace(output, world)) for output in outputs]
        world.on_root(lambda: job.check_room(outputs[0], green.share(job.survey.shape[1])))
        scratch = spaces[0].temporary("spectra")
        roomy = world.on_root(lambda: job.can_save_spectra(outputs[0]))
        saved = PiecesOnDisk(spaces[0].folder, saving.KEY)
        loaded = load(job, lambda: scratch, world, console, saved if roomy else None)
        admit(loaded.measures.digest)
        keys = [progress_key(loaded.measures.digest, settings) for settings in job.points]
        pieces = [_pieces(*each, world, console) for each in zip(spaces, keys, strict=True)]
        solved = solve_points(loaded, pieces, origin, world, console, compare)
        world.on_root(lambda: scratch.unlink(missing_ok=True))
        world.on_root(saved.clear)
        if lost := sorted({*(green.listed or ())} - {*loaded.kept.receivers.tolist()}):
            text = f"green has no row for the dropped {job.survey.name_receivers(lost)}"
            solved = [(replace(r, warnings=(*r.warnings, text)), found) for r, found in solved]
        green = green.among(loaded.kept.receivers)
        for point, space, output in zip(solved, spaces, outputs, strict=True):
            _write(loaded.job, *point, space.temporary("result"), output, green, world, console)
    ways = loaded.job.budget.spectra_on_disk, loaded.read_collectively
    return [
        Finished(output, record, loaded.job.survey, green, *ways, uses_mpio(world, output))
        for output, (record, _) in zip(outputs, solved, strict=True)
    ]


def solve_points(
    loaded: Loaded,
    pieces: Sequence[Pieces],
    origin: dict[str, Any],
    world: World,
    console: Console,
    compare: bool = False,
) -> list[tuple[Record, Answers]]:
    """Solve every point, carrying on from what its pieces hold, and let the spectra go."""
    job, data, measures = loaded.job, loaded.data, loaded.measures
    survey, band = job.survey, job.band
    answers = [
        Answers(settings, saved, band, measures.shot[0], survey.same_receivers, loaded.flux)
        for settings, saved in zip(job.points, pieces, strict=True)
    ]
    if reused := sum(world.allgather(sum(each.recover(data.mine) for each in answers))):
        count = len(band.bins) * len(answers)
        console.note(f"reused {reused} of {count} frequencies from saved progress")

    with console.stage("choose"):
        choices = [
            choose(s, measures.lam_scale(s.kind.penalty), band.units.lam(s.kind), loaded.trial, p)
            for s, p in zip(job.points, pieces, strict=True)
        ]
        points = list(zip(checked(choices, loaded.trial, compare), answers, strict=True))

    if separate := [point for point in points if not point[0].settings.kind.coupled]:
        solve_frequencies(data, separate, measures.norms.get("norm"), job.costs, world, console)
    for choice, found in points:
        if choice.settings.kind.coupled:
            solve_coupled(data, choice.iterations, found, world, console)
    loaded.store.release()

    facts = survey, loaded.kept, band, measures
    account = Account(aliasing_warnings(survey, band), facts=origin | {"processes": world.size})
    account |= world.on_root(lambda: about_survey(*facts))
    return [
        (make_record(*facts, account, choice, found.stored_form, found.merged(world)), found)
        for choice, found in points
    ]


def _pieces(space: Workspace, key: str, world: World, console: Console) -> PiecesOnDisk:
    if (keys := world.on_root(space.keys) - {saving.KEY}) and key not in keys:
        console.note(
            f"the progress in {space.folder} is for other data or settings: starting afresh"
        )
    return PiecesOnDisk(space.folder, key)


def _write(
    job: Job,
    record: Record,
    answers: Answers,
    temporary: Path,
    output: Path,
    green: GreenRows,
    world: World,
    console: Console,
) -> None:
    form_at = answers.form if job.budget.factors_on_disk else cache(answers.form)
    with console.stage("write", len(green.indices(record.shape[0]))) as advance:
        rows = job.budget.gather_rows
        write_result(
            temporary, record, form_at, job.owners, world, green=green, rows=rows, advance=advance
        )
        world.on_root(lambda: publish(temporary, output))
