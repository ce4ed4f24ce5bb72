"""Scores on a finite-difference survey over the SEG/EAGE Overthrust model, where it is at hand."""

import numpy as np
import pytest

import mdd_mpi
from mdd_mpi.synthetic.wavelet import with_wavelet
from tests.commands import DATA, needs_data
from tests.surveys import in_memory, scores

pytestmark = [needs_data, pytest.mark.filterwarnings("ignore::mdd_mpi.MddWarning")]


@pytest.fixture(scope="module")
def surveys():
    arrays, rng = in_memory(DATA / "overthrust.h5"), np.random.default_rng(0)
    noisy = dict(arrays)
    for name, decibels in (("down", 25), ("up", 12)):
        noise = with_wavelet(rng.standard_normal(arrays[name].shape, np.float32), arrays["wavelet"])
        noisy[name] = arrays[name] + noise * (
            arrays[name].std() / noise.std() / 10 ** (decibels / 20)
        )
    return {"clean": mdd_mpi.Survey(**arrays), "noisy": mdd_mpi.Survey(**noisy)}


@pytest.mark.parametrize(
    ("data", "options", "central", "whole"),
    [
        ("clean", {"lam": 3e-5}, 26.5, 21),
        ("noisy", {"lam": 5e-4}, 12.7, 0),
        ("clean", {}, 27, 21),
        ("noisy", {}, 12.7, 0),
        pytest.param("clean", {"method": "lsq"}, 21.5, 0, marks=pytest.mark.thorough),
        pytest.param("noisy", {"method": "lsq-sym"}, 11.8, 0, marks=pytest.mark.thorough),
        pytest.param("noisy", {"method": "time-sym"}, 11.8, 0, marks=pytest.mark.thorough),
    ],
    ids=str,
)
@pytest.mark.slow
def test_scores(surveys, data, options, central, whole):
    """The solvers meet the noise itself here: with it attenuated, any of them would pass."""
    found = scores(surveys[data], mdd_mpi.solve(surveys[data], denoise="off", **options))
    assert found["central"] >= central and found["whole"] >= whole
