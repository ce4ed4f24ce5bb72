"""Real bases across the receivers, which neighbouring frequencies share.

Only waves that propagate reach the receivers, and a frequency holds no wavenumber that a higher one
lacks. So the leading columns of one frequency's *frame* span the rows of D and U below it too. A
frame is complete, and each frequency measures which columns it needs: one that suits it badly costs
time, and never accuracy.
"""

from typing import NamedTuple

import numpy as np

from mdd_mpi.compiled import blas, lapack
from mdd_mpi.solvers.linalg import EPS, Complex, Real, dot, gaussian, gram
from mdd_mpi.solvers.shots import FEW_RECEIVERS, Shots

_FEWEST_RECEIVERS = 64  # with fewer, the calls cost more than the arithmetic that they spare
_BLENDS = 6  # of the shots, from which the energy along each column is estimated
_MOST_NEEDED = 0.8  # of the columns. With more, a frame saves nothing


def worth_framing(shape: tuple[int, int, int]) -> bool:
    """For (shots, receivers of down, receivers of up). A large problem's would crowd its memory."""
    return shape[1] == shape[2] and _FEWEST_RECEIVERS <= shape[1] <= FEW_RECEIVERS


def frame_of(shots: Shots) -> Real:
    """An orthogonal matrix whose columns hold less and less of D and U."""
    grams = shots.total(lambda *pair: np.array([blas.ssyrk(1, _planes(A), trans=1) for A in pair]))
    H = sum(each / (each.trace() or 1) for each in grams)
    packed, pivots, rank, _ = lapack.spstrf(H, tol=2 * EPS * H.diagonal().max())
    frame = np.eye(len(H), dtype=np.float32, order="F")
    if rank == 0:
        return frame
    L = np.triu(packed[:rank]).take(np.argsort(pivots), axis=1).T
    return lapack.sgemqrt(*lapack.sgeqrt(min(32, rank), L)[:2], frame, overwrite_c=True)[0]


def needed_columns(shots: Shots, floor: float, gain: float) -> Real | None:
    """Those of the shots' frame along which D, or U / `gain`, has an energy above `floor` and above
    rounding. None if there is no frame, or nothing to gain from it."""
    if (frame := shots.frame) is None:
        return None

    def energies(*pair: Complex) -> Real:
        blended = np.array([_blended(A) for A in pair]).view(np.complex64)
        along = blas.sgemm(1, _planes(blended.reshape(2 * _BLENDS, -1)), frame)
        return np.square(along).reshape(2, 2 * _BLENDS, -1).sum(axis=1)

    down, up = shots.total(energies)
    floor = max(floor, 2 * EPS * float(down.mean()))
    needed = (down > floor) | (up > floor * gain**2)
    return frame[:, needed] if 0 < needed.sum() <= _MOST_NEEDED * len(frame) else None


class NormalEquations(NamedTuple):
    H: Complex  # the lower triangle of DᴴD
    C: Complex  # DᴴU


def normal_equations(shots: Shots, W: Real) -> NormalEquations:
    """Those of DW and UW."""

    def terms(D: Complex, U: Complex) -> Complex:
        DW = times(D, W)
        return np.array([gram(DW).T, dot(DW, times(U, W), "a").T])

    H, C = shots.total(terms)
    return NormalEquations(H.T, C.T)


def times(A: Complex, W: Real) -> Complex:
    """A W, at half the cost of a complex product. Fortran-ordered."""
    return blas.sgemm(1, _planes(A), W).T.view(np.complex64).T


def _planes(A: Complex) -> Real:
    """The real and the imaginary part of each row, as two rows. Fortran-ordered."""
    return np.ascontiguousarray(A.T).view(np.float32).T


def _blended(A: Complex) -> list[Real]:
    """Random sums of the rows, which together have the energy of A, on average."""
    columns, weights = np.ascontiguousarray(A).view(np.float32).T, gaussian(_BLENDS, len(A))
    return [blas.sgemv(_BLENDS**-0.5, columns, each) for each in weights]
