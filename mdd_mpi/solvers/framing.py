"""Narrow a frequency's problem to a real frame that it shares with its neighbours.

Only waves that propagate reach the receivers, and a frequency holds no wavenumber that a higher one
lacks. So a few columns of one frequency's frame span the rows of D and U below it too. A frame is
complete, and each frequency measures which columns it needs: one that suits it badly costs time,
and never accuracy.
"""

import numpy as np

from mdd_mpi.compiled import blas, lapack
from mdd_mpi.solvers.frame import Frame, halves, norms_of_halves
from mdd_mpi.solvers.linalg import EPS, Complex, Real, dot, gaussian, gram
from mdd_mpi.solvers.shots import FEW_RECEIVERS, Points, Shots

_FEWEST_RECEIVERS = 64  # with fewer, the calls cost more than the arithmetic that they spare
_BLENDS = 6  # of the shots, from which the energy along each column is estimated
_MOST_NEEDED = 0.8  # of the columns. With more, a frame saves nothing


def worth_framing(shape: tuple[int, int, int]) -> bool:
    """For (shots, receivers of down, receivers of up). A large problem has no memory to spare."""
    return shape[1] == shape[2] and _FEWEST_RECEIVERS <= shape[1] <= FEW_RECEIVERS


def frame_of(shots: Shots) -> Frame:
    """A square frame, in few of whose columns lie both D and U."""
    folded = _is_mirrored(shots.points)
    norms = norms_of_halves(shots.shape[1], folded)
    grams = [np.zeros((len(each), len(each)), np.float32, order="F") for each in norms]
    for pair in shots:
        for A, size in zip(pair, shots.energies, strict=True):
            for H, half in zip(grams, halves(A, folded), strict=True):
                blas.ssyrk(1 / max(size, 1e-30), half, 1, H, trans=1, overwrite_c=True)
    pairs = zip(grams, (each[:, None] for each in norms), strict=True)
    return Frame(tuple(_by_importance(H / (norm * norm.T)) / norm for H, norm in pairs))


def _is_mirrored(points: Points) -> bool:
    """Whether the receivers lie alike from both ends, as those of a regular line or grid do."""
    if points is None:
        return False
    steps = np.abs(np.diff(points, axis=0)).max(axis=1)
    return bool(np.ptp(points + points[::-1], axis=0).max() <= 1e-3 * steps.min())


def _by_importance(H: Real) -> Real:
    """An orthogonal matrix whose first columns span most of H, given by its upper triangle."""
    packed, pivots, rank, _ = lapack.spstrf(H, tol=2 * EPS * H.diagonal().max())
    identity = np.eye(len(H), dtype=np.float32, order="F")
    if rank == 0:
        return identity
    L = np.triu(packed[:rank]).take(np.argsort(pivots), axis=1).T
    return lapack.sgemqrt(*lapack.sgeqrt(min(32, rank), L)[:2], identity, overwrite_c=True)[0]


def needed_columns(shots: Shots, floor: float, gain: float) -> Frame | None:
    """Those of the shots' frame along which D, or U / `gain`, has an energy above `floor` and above
    rounding. None if there is no frame, or nothing to gain from it."""
    if (frame := shots.frame) is None:
        return None

    def energies(*pair: Complex) -> Real:
        blends = np.array([blend for A in pair for blend in _blended(A)]).view(np.complex64)
        return np.square(np.abs(frame.project(blends))).reshape(2, _BLENDS, -1).sum(axis=1)

    down, up = shots.total(energies)
    floor = max(floor, 2 * EPS * float(down.mean()))
    needed = (down > floor) | (up > floor * gain**2)
    return frame.only(needed) if 0 < needed.sum() <= _MOST_NEEDED * len(needed) else None


def _blended(A: Complex) -> list[Real]:
    """Random sums of the rows, which together have the energy of A, on average."""
    columns, weights = np.ascontiguousarray(A).view(np.float32).T, gaussian(_BLENDS, len(A))
    return [blas.sgemv(_BLENDS**-0.5, columns, each) for each in weights]


def normal_equations(shots: Shots, W: Frame) -> tuple[Complex, Complex]:
    """The lower triangle of (DW)ᴴDW, and (DW)ᴴUW."""

    def terms(D: Complex, U: Complex) -> Complex:
        DW = W.project(D)
        return np.array([gram(DW).T, dot(DW, W.project(U), "a").T])

    H, C = shots.total(terms)
    return H.T, C.T
