"""A frame shared between frequencies changes the time, and not the answer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_sylvester

import mdd_mpi
from mdd_mpi.runs.synth import Design, write_synthetic
from mdd_mpi.solvers import framing
from mdd_mpi.solvers.problem import Problem
from mdd_mpi.solvers.shots import Shots
from mdd_mpi.spectra import landmarks
from tests.surveys import difference, random_complex


def normal(rng, *shape):
    return random_complex(rng, *shape).astype(np.complex64)


def line(count, jitter):
    x = np.arange(count) + jitter * np.random.default_rng(1).uniform(-1, 1, count)
    return np.column_stack([x, np.zeros(count)])


def waves(points, wavenumber, sources, seed):
    """D and U = D X, with no wavenumber above the one given."""
    rng = np.random.default_rng(seed)
    plane = np.exp(1j * np.outer(np.linspace(-wavenumber, wavenumber, 60), points[:, 0]))
    plane /= np.linalg.norm(plane, 2)
    D, Y = normal(rng, sources, 60) @ plane, normal(rng, 60, 60)
    D /= np.linalg.norm(D, 2)
    return D.astype("c8"), (D @ plane.T @ (Y + Y.T) @ plane / 20).astype("c8")


def shots_of(D, U, points, frame=None, step=None):
    shots = Shots(lambda rows: (D[rows], U[rows]), (*D.shape, U.shape[1]), points, frame)
    shots.step = step or shots.step
    return shots


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 30), st.sampled_from([0, 0.3]), st.integers(0, 99))
def test_any_columns_of_a_frame_act_as_an_orthonormal_matrix(count, jitter, seed):
    rng = np.random.default_rng(seed)
    D, U = normal(rng, 2, 3, count) * (seed % 9 > 0)
    frame = framing.frame_of(shots_of(D, U, line(count, jitter)))
    assert len(frame.parts) == 1 + (jitter == 0 or count == 2)
    kept = rng.random(count) < 0.5
    W = frame.project(np.eye(count, dtype="c8"))
    assert np.allclose(W.T @ W, np.eye(count), atol=1e-5) and not W.imag.any()
    A, Z = normal(rng, 4, count), normal(rng, kept.sum(), seed % 3)
    assert np.allclose(frame.only(kept).project(A), A @ W[:, kept], atol=1e-4)
    assert np.allclose(frame.only(kept).expand(Z), W[:, kept] @ Z, atol=1e-4)


@pytest.mark.parametrize(("sources", "step"), [(130, None), (130, 48), (12, None)])
@pytest.mark.parametrize(("count", "jitter"), [(96, 0), (97, 0), (96, 0.3)])
@pytest.mark.parametrize("lender", [0.9, 0.2, "noise"])
def test_the_damped_answer_is_the_dense_one_whatever_the_frame(
    sources, step, count, jitter, lender
):
    points, damping = line(count, jitter), 1e-3
    lent = normal(np.random.default_rng(2), 2, 130, count)
    lent = lent if lender == "noise" else waves(points, lender, 130, 3)
    D, U = waves(points, 0.7, sources, 4)
    shots = shots_of(D, U, points, framing.frame_of(shots_of(*lent, points)), step)
    basis = Problem(shots, 1e-5).symmetric
    assert (basis.W is not None and basis.W.shape[1] < count / 2) == (lender == 0.9)

    H, C = (D.conj().T.astype(complex) @ each for each in (D, U))
    dense = solve_sylvester(H + 2 * damping * np.eye(count), H.T, C + C.T)
    V = basis.expanded()
    assert difference(V @ basis.damped(damping) @ V.T, dense) < 2e-3


def test_a_survey_gives_the_same_answer_without_frames(tmp_path, monkeypatch):
    write_synthetic(tmp_path / "survey.h5", Design(sources=70, receivers=66, samples=128, dr=10))
    survey, narrowed = mdd_mpi.read_survey(tmp_path / "survey.h5"), []
    real = Problem._framed
    monkeypatch.setattr(Problem, "_framed", lambda self, W: narrowed.append(W) or real(self, W))
    framed = mdd_mpi.solve(survey, lam=1e-4)
    assert len(narrowed) > len(framed.frequency) / 2
    monkeypatch.setattr(landmarks, "worth_framing", lambda shape: False)
    plain = mdd_mpi.solve(survey, lam=1e-4)
    assert difference(framed.green, plain.green) < 0.01
    values = [each._record.diagnostics["singular_values"] for each in (framed, plain)]
    assert np.allclose(*values, atol=2e-3)
