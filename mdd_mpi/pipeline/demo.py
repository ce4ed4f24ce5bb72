"""The demo's survey, its solve and its score."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from mdd_mpi.errors import InputError
from mdd_mpi.io.hdf5_output import opened
from mdd_mpi.io.readers import read_survey
from mdd_mpi.io.result_file import StoredResult
from mdd_mpi.parallel.world import World
from mdd_mpi.pipeline import provenance
from mdd_mpi.pipeline.console import Console
from mdd_mpi.pipeline.job import Job
from mdd_mpi.pipeline.run import Finished, run
from mdd_mpi.pipeline.synth import write_synthetic
from mdd_mpi.settings import Settings
from mdd_mpi.survey import Survey
from mdd_mpi.synthetic.design import Design
from mdd_mpi.synthetic.score import score

DESIGN = Design(sources=121, receivers=101, samples=375)


def make_and_solve(
    survey_path: Path, result_path: Path, world: World, console: Console
) -> tuple[Survey, Finished]:
    """Write both files, with the solver's defaults. Every process calls it."""
    with console.stage("model"):
        write_synthetic(survey_path, DESIGN, world)
    survey = world.on_root(lambda: read_survey(survey_path))
    origin = world.on_root(lambda: provenance.of_input(survey, {})) | {"demo": True}
    job = Job(survey, [Settings()], world, None)
    (finished,) = run(job, [result_path], console, green=True, provenance=origin)
    return survey, finished


def score_of(survey: Survey, stored: StoredResult) -> dict[str, float]:
    """The scores in dB of the demo's result."""
    assert survey.truth is not None and survey.wavelet is not None
    return score(
        survey.truth,
        survey.wavelet,
        lambda start, stop: stored.green(np.arange(start, stop)),
        stored.record.lags_before,
        survey.dt,
    )


def is_demo_survey(path: Path) -> bool:
    try:
        with opened(path) as file:
            return bool(json.loads(str(file.attrs["design"])) == asdict(DESIGN))
    except InputError:
        return False


def is_demo_result(path: Path) -> bool:
    try:
        return bool(StoredResult(path).record.summary.get("demo"))
    except InputError:
        return False
