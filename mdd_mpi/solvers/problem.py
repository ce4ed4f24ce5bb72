"""One frequency's U = D X, and the eigenbasis of DᴴD that the fast solvers work in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdd_mpi.compiled import blas
from mdd_mpi.solvers.fit import Fit, Stop
from mdd_mpi.solvers.forms import Form
from mdd_mpi.solvers.frame import Frame
from mdd_mpi.solvers.framing import needed_columns, normal_equations
from mdd_mpi.solvers.linalg import (
    EPS,
    Complex,
    Real,
    Reflectors,
    column_energies,
    dot,
    eigh,
    energy,
    gram,
    pivoted_cholesky,
)
from mdd_mpi.solvers.shots import FEW_RECEIVERS, Shots

# A direction is unlit when its pivot in DᴴD is under this part of the damping that λ amounts to.
_UNLIT, _UNLIT_IF_LARGE = 0.005, 0.05
# A row of S whose norm is under this part of λ leaves no mark on the answer.
_NEGLIGIBLE = 0.1


def cautious(damping: float, largest: float) -> float:
    """`damping` raised sixfold, but by no more than would hold back the well-lit directions."""
    return damping + min(5 * damping, 0.02 * largest)


class Eigenbasis(NamedTuple):
    """DᴴD ≈ V diag(a) Vᴴ over the directions that D lights, and B = (DV)ᴴU."""

    V: Complex
    a: Real
    B: Complex


@dataclass(frozen=True)
class SymmetricBasis:
    """X = V Y Vᵀ, in which the misfit's gradient over symmetric Y is ((aᵢ + aⱼ) Y − S) / 2.
    V may be given in some columns `W` of a frame."""

    V: Complex
    a: Real
    S: Complex
    W: Frame | None = None

    @property
    def receivers(self) -> int:
        return (self.W or self.V).shape[0]

    def expanded(self, P: Complex | None = None) -> Complex:
        """V, or V P, with a row for each receiver."""
        Z = self.V if P is None else dot(P.T, self.V.T).T
        return Z if self.W is None else self.W.expand(Z)

    def serving(self, lam: float) -> "SymmetricBasis":
        """Without the directions whose rows of S leave no mark at this λ."""
        keep = np.flatnonzero(column_energies(self.S) > (_NEGLIGIBLE * lam) ** 2)
        if len(keep) == len(self.a):
            return self
        S = self.S.T[keep].take(keep, axis=1).T
        return replace(self, V=self.V[:, keep], a=self.a[keep], S=S)

    def damped(self, damping: float) -> Complex:
        """The Y that minimises the misfit plus ½ damping ‖Y‖²."""
        weights = np.add.outer(self.a, self.a).T
        weights += np.float32(2 * damping)
        return self.S * np.reciprocal(weights, out=weights)


@dataclass(frozen=True)
class TwoSidedBasis:
    """X = V Y Wᵀ, in which the misfit's gradient is diag(a) Y − C."""

    V: Complex
    W: Complex
    a: Real
    C: Complex
    up_energy: float

    @cached_property
    def _target(self) -> tuple[Complex, float]:
        target = (self.C / np.sqrt(self.a)[:, None]).astype(np.complex64, copy=False)
        return target, self.up_energy - energy(target)

    def misfit(self, Y: Complex) -> float:
        """½‖DX − U‖², as a sum of squares and a constant."""
        target, unreachable = self._target
        return 0.5 * (unreachable + energy(np.sqrt(self.a)[:, None] * Y - target))


def _eigenvectors(qr: Reflectors) -> Complex:
    """Those of LLᴴ, from the QR factorisation of a tall L."""
    return qr.span(eigh(blas.cherk(1, qr.triangle(), lower=1))[1])


class Problem:
    """D and U, each (source, receiver) and of a size near 1, and what is derived from them.

    Each basis is made once and serves every λ from `least_lam` up.
    """

    def __init__(self, shots: Shots, least_lam: float, *, reused: bool = False) -> None:
        self.shots, self.least_lam, self.reused = shots, least_lam, reused
        self.sources, self.receivers, _ = shots.shape
        self.large = self.receivers > FEW_RECEIVERS
        self.down_energy, self.up_energy = shots.energies
        # The size to expect of X's singular values. λ‖X‖* acts like a damping of λ / gain.
        self.gain = (self.up_energy / self.down_energy) ** 0.5 if self.down_energy else 0.0

    def vanishes(self, lam: float) -> bool:
        """Whether the norms alone prove ‖DᴴU‖₂ ≤ λ, so that X = 0."""
        return (self.down_energy * self.up_energy) ** 0.5 <= lam

    def damping(self, lam: float, a: Real) -> float:
        """A Tikhonov damping stronger than λ‖X‖* amounts to, to start a solver from.

        Poorly lit directions converge last and hold most of the noise. Coming from the damped
        side, whatever the tolerance leaves undone there makes X smaller, never noisier.
        """
        return max(cautious(2 * lam / self.gain, float(a.max())), 10 * EPS * float(a.max()))

    def nothing(self, form: type[Form]) -> Fit:
        """The fit X = 0."""
        misfit = 1.0 if self.up_energy else 0.0
        return Fit(form.zero(*self.shots.shape[1:]), self.up_energy / 2, misfit, 0, Stop.ZERO)

    def fit(
        self,
        X: Form,
        penalty: float,
        objective: float = 0.0,
        iterations: int = 0,
        reason: Stop = Stop.CLOSED_FORM,
        rank_limited: bool = False,
    ) -> Fit:
        """The fit for X. The solver's own `objective` holds a difference of large terms, so it
        is trusted only where the fit is loose enough for their rounding not to show."""
        residual = 2 * (objective - penalty)
        if penalty == 0 or residual <= 1e-4 * self.up_energy:
            residual = self.shots.total(lambda D, U: energy(X.left(D) - U))
        misfit = (residual / self.up_energy) ** 0.5 if self.up_energy else 0.0
        return Fit(X, residual / 2 + penalty, misfit, iterations, reason, rank_limited)

    def _basis(self, V: Complex) -> Eigenbasis:
        a, B = np.zeros(V.shape[1], np.float32), None
        for D, U in self.shots:
            DV = dot(D, V)
            a += column_energies(DV)  # small eigenvalues are more accurate from DV than from DᴴD
            B = dot(DV, U, "a", onto=B)
        assert B is not None
        return Eigenbasis(V, a, B)

    @cached_property
    def whole(self) -> Eigenbasis:
        """The eigenbasis with no direction left out."""
        unlit = self.receivers - self.sources
        if unlit <= 0:
            return self._basis(eigh(self.shots.gram())[1])
        # With fewer shots than receivers, the rest must be exactly unlit and not just to rounding.
        qr = Reflectors(self.shots.whole[0].conj().T)
        lit = self._basis(_eigenvectors(qr))
        V = np.hstack([lit.V, qr.complement()])
        return Eigenbasis(V, np.pad(lit.a, (0, unlit)), np.pad(lit.B, [(0, unlit), (0, 0)]))

    @cached_property
    def whole_symmetric(self) -> SymmetricBasis:
        """The symmetric basis with no direction left out."""
        Ct = dot(self.whole.V, self.whole.B.T, "a")
        return SymmetricBasis(self.whole.V, self.whole.a, Ct + Ct.T)

    @property
    def _unlit(self) -> float:
        return (_UNLIT_IF_LARGE if self.large else _UNLIT) * self.least_lam / self.gain

    def lit(self) -> Eigenbasis:
        """The directions that matter at `least_lam`.

        Only waves that propagate light a direction, so at most frequencies a pivoted Cholesky
        factorisation finds few, and the eigenproblem shrinks to their number.
        """
        H = self.shots.gram()
        rounding = 2 * EPS * float(H.diagonal().real.max())
        L = pivoted_cholesky(H, max(self._unlit, rounding))
        if L.shape[1] == 0:
            return self._basis(L)
        V = eigh(H)[1] if L.shape[1] > 0.85 * self.receivers else _eigenvectors(Reflectors(L))
        del H, L
        basis = self._basis(V)
        real = basis.a > rounding / 4  # the rest were lit by nothing but rounding in DᴴD
        return basis if real.all() else Eigenbasis(basis.V[:, real], basis.a[real], basis.B[real])

    def serving(self, lam: float) -> SymmetricBasis:
        """The symmetric basis for one λ. The whole of it is kept only if it is to be `reused`."""
        return (self.symmetric if self.reused else self._symmetric()).serving(lam)

    @cached_property
    def symmetric(self) -> SymmetricBasis:
        return self._symmetric()

    def _symmetric(self) -> SymmetricBasis:
        W = needed_columns(self.shots, self._unlit, self.gain)
        return self._lit_and_tied() if W is None else self._framed(W)

    def _framed(self, W: Frame) -> SymmetricBasis:
        """All the directions that the columns of W span."""
        H, C = normal_equations(self.shots, W)
        a, V = eigh(H)
        Ct = dot(V, dot(C.T, V.conj()), "a")
        unlit = a <= EPS * a[0] / 8  # by nothing but rounding in DᴴD
        Ct[:, unlit] = 0
        return SymmetricBasis(V, np.where(unlit, 0, a), np.asfortranarray(Ct + Ct.T), W)

    def _lit_and_tied(self) -> SymmetricBasis:
        """The lit directions, and the unlit ones that reciprocity ties to them."""
        V, a, B = self.lit()
        floor = max(
            _NEGLIGIBLE * self.least_lam, 8 * EPS * energy(B) ** 0.5 / max(len(a), 1) ** 0.5
        )
        Ct = dot(V, B.T, "a")
        S = Ct + Ct.T
        if 0 < len(a) < self.receivers:
            outside = B.T - dot(V, Ct)
            del B, Ct
            L = pivoted_cholesky(gram(outside), max(floor**2, 4 * EPS * energy(outside)))
            W = dot(outside, Reflectors(L).span())[:, : self.receivers - len(a)]
            W = Reflectors(W).span()
            W = Reflectors(W - dot(V, dot(V, W, "a"))).span()
            tied = dot(W, outside, "a")
            del outside
            S = np.block([[S, tied.T], [tied, np.zeros((len(tied), len(tied)), np.complex64)]])
            V, a = np.hstack([V, W]), np.concatenate([a, np.zeros(len(tied), np.float32)])
        return SymmetricBasis(V, a, S if S.flags.f_contiguous else S.T)

    @cached_property
    def two_sided(self) -> TwoSidedBasis:
        """The lit directions on the left, and the span of their rows of DᴴU on the right."""
        lit = self.lit()
        keep = column_energies(lit.B.T) > (_NEGLIGIBLE * self.least_lam) ** 2
        C = lit.B[keep]
        if len(C) > C.shape[1]:  # U has so few columns that they are the smaller basis
            W = np.eye(C.shape[1], dtype=np.complex64)
        else:
            qr = Reflectors(C.T)
            W, C = qr.span(), qr.triangle().T if keep.any() else C[:, :0]
        return TwoSidedBasis(lit.V[:, keep], W, lit.a[keep], np.asfortranarray(C), self.up_energy)
