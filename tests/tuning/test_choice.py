import numpy as np
import pytest

import mdd_mpi
from mdd_mpi.runs.synth import Design, write_synthetic
from mdd_mpi.tuning.stability import find_dip
from tests.surveys import difference, exact_survey, in_memory, scores

pytestmark = pytest.mark.filterwarnings("ignore::mdd_mpi.MddWarning")


def synthetic(folder, **design):
    write_synthetic(folder / "survey.h5", Design(sources=49, receivers=41, samples=160, **design))
    return mdd_mpi.Survey(**in_memory(folder / "survey.h5"))


def shortfall(survey, name, values, denoise="off", **options):
    """How many dB the automatic value of an option scores under the best of these."""
    chosen, *swept = (
        scores(survey, mdd_mpi.solve(survey, denoise=denoise, **options, **given))["central"]
        for given in ({}, *({name: value} for value in values))
    )
    return max(swept) - chosen


@pytest.mark.parametrize(
    ("method", "noise", "allowed"),
    [("qqt", None, 1.5), ("qqt", 15, 0.5), ("qqt", 0, 0.5), ("lsq", 25, 0.5)],
)
def test_the_choice_is_near_the_best_of_a_sweep(tmp_path, method, noise, allowed):
    survey = synthetic(tmp_path, noise=noise, seed=7)
    assert shortfall(survey, "lam", 10 ** np.arange(-5.5, -1.4, 0.5), method=method) < allowed


@pytest.mark.slow
@pytest.mark.thorough
def test_attenuated_noise_does_not_mislead_the_choice(tmp_path):
    survey = synthetic(tmp_path, noise=15, seed=7)
    assert shortfall(survey, "lam", [3e-5, 1e-4, 3e-4, 1e-3], denoise="auto") < 0.5


@pytest.mark.slow
def test_the_last_iteration_is_near_the_best(tmp_path):
    survey = synthetic(tmp_path, noise=12, seed=7)
    assert shortfall(survey, "iterations", (3, 5, 8, 12, 18, 27, 40), method="time-sym") < 0.5


@pytest.mark.parametrize("method", ["qqt", "lsq", "time"])
def test_exact_data_are_hardly_damped(method):
    survey, green = exact_survey()
    result = mdd_mpi.solve(survey, method, fmin=0, fmax=125, tmin=0)
    assert difference(result.green, green) < 0.01


def test_the_truth_has_no_part_in_the_choice(small):
    blind = mdd_mpi.Survey(small.down, small.up, small.dt, small.dr)
    np.testing.assert_array_equal(mdd_mpi.solve(blind).green, mdd_mpi.solve(small).green)


def test_too_few_shots_get_the_stated_fallback(small):
    few = mdd_mpi.Survey(small.down[13:17], small.up[13:17], small.dt, small.dr)
    with pytest.warns(mdd_mpi.MddWarning, match="fallback of 0.001"):
        assert mdd_mpi.solve(few).lam == 1e-3
    with pytest.warns(mdd_mpi.MddWarning, match="fallback of 10"):
        assert mdd_mpi.solve(few, "time").iterations.max() == 10


def test_a_choice_at_the_end_of_its_range_is_a_warning(small, monkeypatch):
    monkeypatch.setattr("mdd_mpi.tuning.walks._BOTTOM", 12)
    with pytest.warns(mdd_mpi.MddWarning, match="end of its range"):
        mdd_mpi.solve(exact_survey()[0])


def test_x_that_settles_on_the_noise_is_not_taken_for_the_best():
    assert find_dip([0.2, 0.126, 0.14, 0.05, 0.01, 0.001], lambda at: (0.5, 0.5)) == (1, True)


def test_a_step_that_spoils_the_prediction_is_ruled_out_however_still():
    assert find_dip([0.33, 0.24], lambda at: (0.88, 0.99)) == (0, True)


def test_a_steep_rise_for_a_small_gain_ends_the_search():
    assert find_dip([0.12, 0.07, 0.046, 0.085, 0.081, 0.04], lambda at: (0.2, 0.19)) == (2, True)


def test_a_rise_that_improves_the_prediction_is_passed_over():
    errors = [0.6, 0.5, 0.3, 0.2, 0.19, 0.19, 0.2]
    found = find_dip([0.09, 0.03, 0.06, 0.05, 0.04, 0.2], lambda at: (errors[at], errors[at + 1]))
    assert found == (4, True)


def test_a_plateau_ends_the_search_only_where_the_prediction_stays_far_worse():
    plateau = [0.07, 0.035, 0.017, 0.014, 0.013, 0.011]
    assert find_dip(plateau, lambda at: (0.2, 0.2)) == (3, True)
    assert find_dip(plateau, lambda at: (0.03, 0.03)) == (5, False)
    assert find_dip(plateau, lambda at: (0.3, 0.2)) == (5, False)
