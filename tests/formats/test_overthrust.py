"""The reference survey, in the forms and with the gaps that real data have."""

import h5py
import numpy as np
import pytest
from scipy.signal import fftconvolve

import mdd_mpi
from mdd_mpi.synthetic.score import score
from tests.commands import DATA, needs_data, run
from tests.formats.trace_files import by_receiver, cubes, line, pair, read

SHOTS = np.s_[90:102]  # the solver sees only the Survey, so a few shots show that it is the same
FORMS = {
    "IBM floats": {"code": 1},
    "little-endian SU": {"suffix": ".su", "endian": "little"},
    "by receiver": {"order": by_receiver(12, 151)},
    "shuffled": {"up_only": {"order": np.random.default_rng(0).permutation(12 * 151)}},
    "diagonal UTM": {"scalar": -100},
}


@pytest.fixture(scope="module")
def reference():
    return mdd_mpi.read_survey(DATA / "overthrust.h5")


@needs_data
@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_the_same_survey(tmp_path, reference, form):
    frame = {"azimuth": 37, "origin": (512_345.67, 6_712_345.89)} if "UTM" in form else {}
    sources, receivers = line(201, start=-500, **frame)[SHOTS], line(151, **frame)
    down, up = reference.down[SHOTS], reference.up[SHOTS]
    where = {"sources": sources, "receivers": receivers}
    survey = read(pair(tmp_path, down, up, dt=8000, **where, **FORMS[form]))
    assert (survey.dt, survey.warnings, np.ptp(survey.weights)) == (0.008, (), 0)
    assert survey.dr == pytest.approx(20, rel=1e-5)
    for found, cube in ((survey.down, down), (survey.up, up)):
        assert np.abs(found[:] - cube).max() <= 1e-6 * np.abs(cube).max()


@needs_data
@pytest.mark.parametrize(("noise_db", "lam"), [(None, 1e-4), ((25, 12), 5e-4)])
@pytest.mark.slow
@pytest.mark.thorough
def test_dead_shots_and_missing_traces_cost_under_a_decibel(reference, noise_db, lam):
    rng = np.random.default_rng(0)
    fields = [np.array(reference.down), np.array(reference.up)]
    for cube, level in zip(fields, noise_db or (), strict=False):
        pulse = reference.wavelet.astype("f4")[None, None]
        noise = fftconvolve(rng.standard_normal(cube.shape, "f4"), pulse, "same", axes=-1)
        cube += noise * (cube.std() / noise.std() * 10 ** (-level / 20))

    def central():
        where = {"source_x": reference.source_x, "receiver_x": reference.receiver_x}
        result = mdd_mpi.solve(mdd_mpi.Survey(*fields, reference.dt, **where), lam=lam)
        green, zero = result.green, round(-result.t0 / reference.dt)
        truth, wavelet = reference.truth, reference.wavelet
        return score(truth, wavelet, lambda a, b: green[a:b], zero, reference.dt)["central"]

    whole, dead = central(), rng.choice(201, 5, replace=False)
    for cube in fields:
        cube[dead] = 0
        cube[rng.random(cube.shape[:2]) < 0.01] = 0
    with pytest.warns(mdd_mpi.MddWarning, match="dropped 5 dead shots|filled"):
        assert central() >= whole - 1 > 11


def test_two_processes_solve_a_segy_pair_as_one_solves_its_arrays(tmp_path):
    down, up = cubes((9, 8, 32))
    down[4, 3] = up[7] = 0
    origin = {"azimuth": 40, "origin": (5e5, 6e6)}
    where = {"sources": line(9, **origin), "receivers": line(8, **origin), "scalar": -100}
    files = pair(tmp_path, down, up, **where, down_only={"order": np.delete(np.arange(72), 35)})
    arguments = ("--down", files["down"], "--up", files["up"], "--lam", 1e-2, "--method", "lsq")
    warned = run("solve", *arguments, "-o", tmp_path / "green.h5", processes=2).stderr
    assert warned.count("filled 1 missing") == warned.count("dropped 1 dead shot") == 1
    x = 20.0 * np.arange(9)
    with pytest.warns(mdd_mpi.MddWarning):
        survey = mdd_mpi.Survey(down, up, 0.004, source_x=x, receiver_x=x[:8])
        expected = mdd_mpi.solve(survey, lam=1e-2, method="lsq").green
    with h5py.File(tmp_path / "green.h5") as file:
        assert np.linalg.norm(file["green"][:] - expected) < 1e-3 * np.linalg.norm(expected)
        np.testing.assert_allclose(file["receiver_y"], where["receivers"][:, 1], rtol=0, atol=0.01)
