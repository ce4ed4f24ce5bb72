"""Sensors in whole runs."""

import numpy as np
import pytest

import mdd_mpi
from mdd_mpi.parallel.world import World
from mdd_mpi.recordings.repair import screened
from mdd_mpi.runs.synth import Design, write_synthetic
from mdd_mpi.survey.survey import SENSORS
from mdd_mpi.synthetic.flaws import add_flaws
from mdd_mpi.synthetic.instruments import add_instruments
from tests.commands import DATA, needs_data, refusal, run
from tests.formats.segy_bytes import segy, traces
from tests.recordings.whole_runs import summary_and_page
from tests.surveys import difference, in_memory, scores

pytestmark = pytest.mark.filterwarnings("ignore::mdd_mpi.errors.MddWarning")
LAM = 1e-4
INSTRUMENTS = ("counts", "accelerometer", "coupling")


def recorded(arrays):
    cubes = {name: arrays[name].copy() for name in SENSORS}
    add_instruments(cubes, arrays["dt"], INSTRUMENTS)
    return arrays | cubes


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("sensors") / "sensors.h5"
    write_synthetic(path, Design(sources=56, receivers=56, samples=150, sensors=True))
    return path


@pytest.mark.slow
def test_instruments_cost_little_unless_calibration_is_off(path):
    plain = mdd_mpi.Survey.from_sensors(**in_memory(path, SENSORS))
    central = scores(plain, mdd_mpi.solve(plain))["central"]
    survey = mdd_mpi.Survey.from_sensors(**recorded(in_memory(path, SENSORS)))
    assert central > 20 and scores(survey, mdd_mpi.solve(survey))["central"] > central - 1.5
    assert scores(survey, mdd_mpi.solve(survey, lam=LAM, calibrate="off"))["central"] < 3


@pytest.fixture(scope="module")
def green(path):
    return mdd_mpi.solve(mdd_mpi.read_survey(path), "lsq", lam=LAM).green


@pytest.mark.parametrize(
    "suffix", ["h5", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("sgy", "npz"))]
)
def test_separate_and_then_solve_is_the_same_as_one_run(path, green, tmp_path, suffix):
    output = tmp_path / f"fields.{suffix}"
    assert "water depth" in run("separate", path, "-o", output).stdout
    pair = {name: tmp_path / f"fields_{name}.sgy" for name in ("down", "up")}
    survey = mdd_mpi.read_survey(**pair) if suffix == "sgy" else mdd_mpi.read_survey(output)
    total = sum(field.read(0, survey.shape[0]) for field in survey.fields)
    assert difference(total, in_memory(path, SENSORS)["pressure"]) < 1e-6
    assert difference(mdd_mpi.solve(survey, "lsq", lam=LAM).green, green) < 1e-4


@pytest.mark.slow
def test_a_dead_geophone_that_still_hears_swell_is_refilled_at_its_true_level(path):
    arrays = in_memory(path, SENSORS)
    cubes = {name: arrays[name].copy() for name in SENSORS}
    cubes["velocity"][:, 20] = 0
    add_flaws(cubes, arrays["dt"], ["swell"])
    mended = screened(mdd_mpi.Survey.from_sensors(**arrays | cubes), World(None), True)
    assert difference(mended.fields[1].read(0, 56)[:, 20], arrays["velocity"][:, 20]) < 0.15


@pytest.mark.slow
def test_wavefields_cannot_be_separated_again(small_file, tmp_path):
    assert "separated already" in refusal("separate", small_file, "-o", tmp_path / "again.h5")


def test_a_segy_file_of_four_components_gives_what_hdf5_does(path, green, tmp_path):
    arrays = in_memory(path, SENSORS)
    P, V = (arrays[name] for name in SENSORS)
    parts = [traces(cube, trid=11 + n, dt=8000) for n, cube in enumerate((P, V, V[::-1], -V))]
    records = np.stack(parts, axis=2, dtype=parts[0].dtype)
    (tmp_path / "nodes.sgy").write_bytes(segy(records, (3217, "H", 8000)))
    survey = mdd_mpi.read_survey(tmp_path / "nodes.sgy")
    assert difference(mdd_mpi.solve(survey, "lsq", lam=LAM).green, green) < 1e-4


@pytest.mark.slow
def test_three_processes_agree_with_one_and_tell_of_it(tmp_path):
    path = tmp_path / "survey.h5"
    flags = [word for kind in INSTRUMENTS for word in ("--instrument", kind)]
    run("synth", path, "--sensors", "--sources", 56, "--receivers", 56, "--samples", 150, *flags)
    summary, page = summary_and_page(path)
    assert all(words in summary for words in ("accelerometers", "sign reversed", "coupling:"))
    assert all(title in page for title in ("Velocity", "Direct wave in up", "Each receiver"))


@pytest.mark.slow
@needs_data
def test_finite_differences_through_instruments():
    survey = mdd_mpi.Survey.from_sensors(**recorded(in_memory(DATA / "sensors.h5", SENSORS)))
    found = scores(survey, mdd_mpi.solve(survey))
    assert found["central"] > 24.5 and found["whole"] > 17
