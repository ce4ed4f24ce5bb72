"""Single-precision linear algebra, straight on SciPy's BLAS and LAPACK.

NumPy's own is avoided: `numpy.linalg` computes in double precision whatever it is given, and
NumPy's wheel has a second BLAS whose idle threads would spin against SciPy's.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.compiled import blas, lapack

Complex = NDArray[np.complex64]
Real = NDArray[np.float32]

EPS = float(np.finfo(np.float32).eps)


def _operand(A: Complex, hermitian: bool) -> tuple[Complex, int]:
    if hermitian:
        return A, 2
    return (A, 0) if A.flags.f_contiguous else (A.T, 1)


def dot(A: Complex, B: Complex, h: str = "", onto: Complex | None = None) -> Complex:
    """A B, with "a" or "b" in `h` for that operand's Hermitian transpose. Fortran-ordered.
    It is added `onto` an earlier product, in place, if one is given."""
    if A.size == 0 or B.size == 0:
        return np.zeros((A.shape["a" in h], B.shape["b" not in h]), np.complex64, order="F")
    (A, op_a), (B, op_b) = _operand(A, "a" in h), _operand(B, "b" in h)
    return blas.cgemm(1, A, B, onto is not None, onto, op_a, op_b, overwrite_c=True)


def gram(A: Complex) -> Complex:
    """The lower triangle of AᴴA; the rest is zero."""
    if A.flags.f_contiguous:
        return blas.cherk(1, A, trans=2, lower=1)
    return stacked_gram([A])


def stacked_gram(blocks: Iterable[Complex]) -> Complex:
    """`gram` of C-ordered blocks of rows."""
    G: Any = None
    for A in blocks:
        G = blas.cherk(1, A.T, G is not None, G, lower=1, overwrite_c=True)
    return np.conjugate(G, out=G)


def _floats(A: Complex) -> Real:
    return A.ravel(order="K").view(np.float32)


def inner(A: Complex, B: Complex, step: int = 1 << 18) -> float:
    """Re⟨A, B⟩, for arrays of one memory order. Sums of `step` terms add in double precision."""
    first, second = _floats(A), _floats(B)
    if 0 < first.size <= step:
        return float(blas.sdot(first, second))
    runs = (slice(at, at + step) for at in range(0, first.size, step))
    return sum((float(blas.sdot(first[run], second[run])) for run in runs), 0.0)


def add_to(A: Complex, factor: float, B: Complex) -> None:
    """A += factor · B, for two contiguous arrays of one memory order."""
    blas.saxpy(_floats(B), _floats(A), a=factor)


def energy(A: Complex) -> float:
    """‖A‖²."""
    values = A.ravel(order="K")
    return inner(values, values, 1 << 14)


def column_inners(A: Complex, B: Complex) -> Real:
    """Re⟨a, b⟩ for each pair of columns."""
    first, second = (np.ascontiguousarray(M.T).view(np.float32) for M in (A, B))
    return np.einsum("ij,ij->i", first, second)


def column_energies(A: Complex) -> Real:
    """The squared norm of each column."""
    A = np.asfortranarray(A)
    return column_inners(A, A)


def weighted_energies(Z: Complex, a: Real) -> Real:
    """zᴴ diag(a) z for each column z."""
    return column_energies(np.sqrt(a)[:, None] * Z)


def _workspace(H: Complex) -> int:
    """SciPy's default is the least that works, which makes LAPACK run unblocked."""
    return H.size + 130 * len(H) + 4160


def eigh(H: Complex) -> tuple[Real, Complex]:
    """Falling eigenvalues, and eigenvectors, of a Hermitian matrix given by its lower triangle."""
    values, vectors, info = lapack.cheevd(H, lower=1, lwork=_workspace(H))
    if info:
        values, vectors = np.linalg.eigh(H)
    return values[::-1], np.asfortranarray(vectors[:, ::-1])


def svd(A: Complex) -> tuple[Complex, Real, Complex]:
    """Z, falling σ and Wᴴ, with A = Z diag(σ) Wᴴ and no more columns than A has."""
    room = int(lapack.cgesdd_lwork(*A.shape, full_matrices=0)[0].real) + 1
    Z, sigma, Wh, info = lapack.cgesdd(A, full_matrices=0, lwork=room)
    return lapack.cgesvd(A, full_matrices=0)[:3] if info else (Z, sigma, Wh)


def _shifted(N: Complex, shift: float) -> Iterator[Complex]:
    """N + shift · I, with the shift raised clear of N's rounding, and then ever further."""
    shift = max(shift, 4 * EPS * float(N.diagonal().real.max()), 1e-30)
    for _ in range(40):
        shifted = N.copy(order="F")
        shifted[np.diag_indices_from(N)] += shift
        yield shifted
        shift *= 10
    raise FloatingPointError("a Gram matrix is not finite")


def eigh_generalised(M: Complex, N: Complex, shift: float) -> tuple[Real, Complex]:
    """μ and T with TᴴMT = diag(μ) and Tᴴ(N + shift · I)T = I. M and N: lower triangles.
    T takes M's place, which a try whose shift is too small leaves as it was."""
    solve = partial(lapack.chegvd, M, uplo="L", lwork=_workspace(M), overwrite_a=1, overwrite_b=1)
    tries = map(solve, _shifted(N, shift))
    return next((mu, T) for mu, T, info in tries if info == 0)


def solve_positive(N: Complex, shift: float, B: Complex) -> Complex:
    """(N + shift · I)⁻¹ B, for a positive semidefinite N given by its lower triangle."""
    tries = (lapack.cposv(A, B, lower=1, overwrite_a=1) for A in _shifted(N, shift))
    return next(X for _, X, info in tries if info == 0)


def norm_is_below(A: Complex, bound: float) -> bool:
    """Whether ‖A‖₂ < bound, which holds just when bound² I − AᴴA has a Cholesky factor."""
    scale = max(energy(A) ** 0.5, bound)
    H = -gram(A * np.float32(1 / scale))
    H[np.diag_indices_from(H)] += (bound / scale) ** 2
    return bool(lapack.cpotrf(H, lower=1, overwrite_a=1)[1] == 0)


def pivoted_cholesky(H: Complex, tolerance: float) -> Complex:
    """L, of few columns, with no diagonal entry of H − LLᴴ above `tolerance`. H: lower triangle."""
    if H.size == 0 or H.diagonal().real.max() <= tolerance:
        return np.zeros((len(H), 0), np.complex64)
    packed, pivots, rank, _ = lapack.cpstrf(H, tol=tolerance, lower=1)
    return np.take(np.triu(packed[:, :rank].T), np.argsort(pivots), axis=1).T


class Reflectors:
    """The QR factorisation of a tall matrix, with the square Q kept as Householder reflectors."""

    def __init__(self, A: Complex) -> None:
        self.size, self.count = A.shape
        if self.count:
            self._packed, self._blocks, _ = lapack.cgeqrt(min(32, self.count), A)

    def triangle(self) -> Complex:
        """R."""
        return np.tril(self._packed[: self.count].T).T

    def times(self, B: Complex, adjoint: bool = False, in_place: bool = False) -> Complex:
        """Q B, or Qᴴ B."""
        if self.count == 0 or B.size == 0:
            return B
        way = {"trans": "C" if adjoint else "N", "overwrite_c": in_place}
        return lapack.cgemqrt(self._packed, self._blocks, B, **way)[0]

    def span(self, B: Complex | None = None) -> Complex:
        """An orthonormal basis of the matrix's columns, times B if that is given."""
        B = np.eye(self.count, dtype=np.complex64) if B is None else B
        padded = np.zeros((self.size, B.shape[1]), np.complex64, order="F")
        padded[: self.count] = B
        return self.times(padded, in_place=True)

    def complement(self) -> Complex:
        """An orthonormal basis of all that is orthogonal to the matrix's columns."""
        rest = self.size - self.count
        return self.times(
            np.eye(self.size, rest, -self.count, np.complex64, order="F"), in_place=True
        )


def takagi(Y: Complex) -> tuple[Real, Complex]:
    """Falling σ and orthonormal Z with Y = Z diag(σ) Zᵀ, for a complex symmetric Y.

    It comes from YYᴴ, at half the cost of an SVD, so values under 3e-4 of the largest are rough.
    """
    scale = np.float32(np.sqrt(energy(Y)) or 1.0)
    squares, Z = eigh(blas.cherk(1, Y * (1 / scale), lower=1))
    YZ = dot(Y, np.conjugate(Z, out=Z))
    diagonal = np.einsum("ij,ij->j", Z, YZ)
    np.conjugate(Z, out=Z)
    sigma = np.abs(diagonal)
    Z *= np.exp(0.5j * np.angle(diagonal)).astype(np.complex64)
    # Where singular values coincide, singular vectors are mixtures that no phase can mend.
    mixed = (sigma**2 < 0.999 * column_energies(YZ)) & (squares > 100 * EPS * squares[0])
    del YZ
    if mixed.sum() > 1:
        W = Z[:, mixed]
        sigma[mixed], rotation = takagi_exactly(dot(W, dot(Y, W.conj()), "a"))
        Z[:, mixed] = dot(W, rotation)
        order = np.argsort(-sigma, kind="stable")
        return sigma[order], Z[:, order]
    return sigma, Z


def takagi_exactly(Y: Complex) -> tuple[Real, Complex]:
    """Takagi's factorisation through a real symmetric matrix of twice the size."""
    n = len(Y)
    values, vectors, _ = lapack.ssyevd(np.block([[Y.real, Y.imag], [Y.imag, -Y.real]]))
    return np.abs(values[n:]), (vectors[:n, n:] + 1j * vectors[n:, n:]).astype(np.complex64)


@lru_cache(8)
def gaussian(*shape: int) -> Real:
    """Random numbers, which are the same at every call. They must not be changed."""
    return np.random.default_rng(0).standard_normal(shape, np.float32)


def spectral_norm(
    blocks: Callable[[], Iterable[tuple[Complex, Complex]]], columns: int, steps: int
) -> float:
    """‖AᴴB‖₂ from below, by `steps` of Lanczos bidiagonalisation, without forming the product.
    `blocks` gives rows of A and of B, which has so many `columns`."""

    def product(x: Complex, back: bool) -> Complex:
        total: Any = 0
        for pair in blocks():
            second, first = (np.asfortranarray(M.T) for M in pair[:: -1 if back else 1])
            total = total + blas.cgemv(1, second, blas.cgemv(1, first, x, trans=1).conj()).conj()
        return total

    noise = gaussian(2 * columns)
    v = noise.view(np.complex64) / blas.snrm2(noise)
    u, beta = np.zeros(1, np.complex64), 0.0
    bidiagonal = np.zeros((steps, steps + 1))
    for step in range(steps):
        u = product(v, back=False) - beta * u
        alpha = bidiagonal[step, step] = blas.scnrm2(u)
        if alpha <= 10 * EPS * bidiagonal.max() or alpha < 1e-30:
            break
        u /= alpha
        v = product(u, back=True) - alpha * v
        beta = bidiagonal[step, step + 1] = blas.scnrm2(v)
        if beta <= 10 * EPS * bidiagonal.max():
            break
        v /= beta
    return float(lapack.dgesdd(bidiagonal, compute_uv=0)[1][0])


def singular_values(H: Complex) -> Real:
    """All of D's singular values, falling, from its Gram matrix. Those under about 1e-3 of the
    largest come out as 0."""
    values = np.zeros(len(H), np.float32)
    L = pivoted_cholesky(H, 2 * EPS * float(H.diagonal().real.max()))
    if L.size:
        squares = lapack.cheevd(gram(L), compute_v=0, lower=1, lwork=66 * L.shape[1])[0]
        values[: len(squares)] = np.sqrt(np.maximum(squares[::-1], 0))
    return values
