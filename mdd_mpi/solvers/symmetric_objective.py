"""What `qqt` minimises, as a function of P, and the metrics that its steps are taken in.

With Q = V P in the eigenbasis and w = aᵢ + aⱼ, the misfit is a constant plus ¼‖√w Y − S/√w‖² at
Y = PPᵀ. That is a sum of squares, so single precision resolves it however close the fit is.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from mdd_mpi.compiled import blas
from mdd_mpi.solvers.linalg import (
    Complex,
    Real,
    column_energies,
    dot,
    eigh_generalised,
    energy,
    gram,
    inner,
    weighted_energies,
)
from mdd_mpi.solvers.problem import SymmetricBasis, cautious
from mdd_mpi.solvers.shots import FEW_RECEIVERS, VERY_FEW_RECEIVERS

Metric = Callable[[Complex], Complex]  # may overwrite the gradient that it is given
_Strip = tuple[tuple[slice, slice], Complex, Complex]  # some columns of Y, their √w and S/√w

_STRIP = 256  # columns of Y
_MOST_REMEMBERED = 5
_ROOM = 7.5  # receiver × receiver matrices that the iterations on a large problem may hold


class Objective:
    """The objective and its gradient. Only Y's lower triangle is formed."""

    def __init__(self, basis: SymmetricBasis, lam: float, up_energy: float) -> None:
        self.a, self.lam, self._S, self._receivers = basis.a, lam, basis.S, basis.receivers
        self.large = self._receivers > FEW_RECEIVERS
        self._kept = list(self._made()) if not self.large or len(self.a) <= _STRIP else None
        self._constant = 0.5 * (up_energy - sum(energy(target) for *_, target in self._strips()))

    def _strips(self) -> Iterable[_Strip]:
        """Beside large products, making them again costs little, and spares two matrices."""
        return self._kept or self._made()

    def _made(self) -> Iterator[_Strip]:
        for first in range(0, len(self.a), _STRIP):
            where = slice(first, None), slice(first, first + _STRIP)
            w = np.triu(np.add.outer(self.a[where[1]], self.a[where[0]])).T
            diagonal = np.diag_indices(w.shape[1])
            w[diagonal] = self.a[where[1]]  # an entry off the diagonal stands for its mirror too
            root = np.sqrt(w)
            inverse = np.divide(1, root, out=np.zeros_like(root), where=root > 0)
            inverse[diagonal] *= 0.5
            yield where, root.astype(np.complex64), self._S[where] * inverse

    def __call__(self, P: Complex) -> tuple[float, Complex]:
        """The objective, and a residual for `gradient`."""
        E = blas.csyrk(1, P, lower=1)
        for where, root, target in self._strips():
            strip = E[where]
            strip *= root
            strip -= target
        return self._constant + 0.5 * inner(E, E) + self.lam * inner(P, P), E

    def gradient(self, P: Complex, E: Complex) -> Complex:
        """(w Y − S) conj(P) + 2λP. It overwrites E."""
        for where, root, _ in self._strips():
            strip = E[where]
            strip *= root
        E.ravel("K")[:: len(E) + 1] *= 2
        G = P.copy("F")
        np.conjugate(P, out=P)
        G = blas.csymm(1, E, P, beta=2 * self.lam, c=G, lower=1, overwrite_c=True)
        np.conjugate(P, out=P)
        return G

    def remembered(self, rank: int) -> int:
        """How many steps there is room for, beside V, S, E and four arrays like P."""
        n, k = self._receivers, len(self.a)
        spare = _ROOM * n * n - n * k - 2 * k * k - 4 * k * rank
        fitting = max(1, int(spare // (2 * k * rank))) if self.large else _MOST_REMEMBERED
        return min(fitting, _MOST_REMEMBERED)

    def metric(self, P: Complex, lam: float, first: bool) -> Metric:
        """The `first` is for a start, whose orthogonal columns make M and N nearly diagonal."""
        rough = first and self._receivers > VERY_FEW_RECEIVERS
        return (Diagonal if rough else Preconditioner)(P, self.a, lam, first)


class Preconditioner:
    """Row i times (aᵢ M + N + 2λI)⁻¹, through one generalised eigendecomposition of k × k."""

    def __init__(self, P: Complex, a: Real, lam: float, first: bool = False) -> None:
        M, N = gram(P.conj()), gram(np.sqrt(a)[:, None] * P.conj())
        shift = cautious(2 * lam, float(N.diagonal().real.max())) if first else 2 * lam
        mu, self._T = eigh_generalised(M, N, shift)
        self._weights = 1 / (np.multiply.outer(np.maximum(mu, 0), a).T + 1)

    def __call__(self, G: Complex) -> Complex:
        GT = dot(G, self._T)
        GT *= self._weights
        return dot(GT, self._T, "b")


class Diagonal:
    """The same from the diagonals of M and N alone, which halves the cost of an iteration."""

    def __init__(self, P: Complex, a: Real, lam: float, first: bool) -> None:
        self._a, self._m, n = a, column_energies(P), weighted_energies(P, a)
        self._n = n + np.float32(max(cautious(2 * lam, float(n.max())), 1e-6 * n.max(), 1e-30))

    def __call__(self, G: Complex) -> Complex:
        weights = np.multiply.outer(self._m, self._a).T
        weights += self._n
        G *= np.reciprocal(weights, out=weights)
        return G
