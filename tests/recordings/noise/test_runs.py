"""Noise in whole runs."""

import numpy as np
import pytest

import mdd_mpi
from mdd_mpi.runs.synth import Design, write_synthetic
from mdd_mpi.synthetic.noise import RandomNoise, add_noise
from tests.commands import DATA, needs_data
from tests.recordings.whole_runs import summary_and_page
from tests.surveys import in_memory, scores, write_survey

pytestmark = pytest.mark.filterwarnings("ignore::mdd_mpi.errors.MddWarning")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    path = tmp_path_factory.mktemp("noise") / "clean.h5"
    write_synthetic(path, Design(sources=48, receivers=40, samples=112, seed=2))
    return in_memory(path)


def with_noise(arrays, level, white=False):
    cubes = {name: arrays[name].copy() for name in ("down", "up")}
    add_noise(cubes, RandomNoise(level, None if white else arrays["wavelet"]))
    return arrays | cubes


@pytest.mark.parametrize(("shots", "receivers"), [(1, 1), (4, 1), (1, 2)])
def test_clean_surveys_keep_their_bits_even_if_aliased(clean, shots, receivers):
    cubes = (clean[name][::shots, ::receivers] for name in ("down", "up"))
    survey = mdd_mpi.Survey(*cubes, clean["dt"], receivers * clean["dr"])
    auto, off = (mdd_mpi.solve(survey, "adjoint", denoise=switch) for switch in ("auto", "off"))
    assert np.array_equal(auto.green, off.green)


@pytest.mark.parametrize(
    ("level", "white", "least"),
    [
        (6, False, 3),
        *(pytest.param(*c, marks=pytest.mark.slow) for c in [(0, True, 3), (24, False, 0)]),
    ],
)
def test_the_answer_gains_early_and_late(clean, level, white, least):
    survey = mdd_mpi.Survey(**with_noise(clean, level, white))
    auto, off = (scores(survey, mdd_mpi.solve(survey, denoise=each)) for each in ("auto", "off"))
    assert auto["central"] > off["central"] + least and auto["late"] > off["late"] + least


@pytest.mark.slow
def test_three_processes_agree_with_one_and_tell_of_it(clean, tmp_path):
    path = write_survey(tmp_path / "noisy.h5", **with_noise(clean, 12))
    summary, page = summary_and_page(path)
    assert "25 dB in down, 12 dB in up; attenuated along shots and receivers" in summary
    assert all(title in page for title in ("Attenuated", "Removed", "Signal-to-noise ratio"))


@pytest.mark.slow
@pytest.mark.thorough
@needs_data
def test_noisy_overthrust():
    survey = mdd_mpi.Survey(**with_noise(in_memory(DATA / "overthrust.h5"), 12))
    assert scores(survey, mdd_mpi.solve(survey))["central"] > 23.5
