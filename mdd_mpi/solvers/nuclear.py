"""`nuclear`: minimise ½‖DX − U‖² + λ‖X‖* by FISTA with singular-value thresholding.

FISTA's step is set by D's strongest direction, so from zero it would need thousands of steps to
reach the weak ones. Reweighted least squares, whose rate does not depend on that, starts it.
"""

import numpy as np
import scipy.linalg

from mdd_mpi.solvers.fit import Fit, Request, Stop
from mdd_mpi.solvers.forms import Product
from mdd_mpi.solvers.linalg import Complex, Real, dot, eigh, gram, solve_positive
from mdd_mpi.solvers.problem import Problem, TwoSidedBasis

_REWEIGHTINGS = 30


def _svd(Y: Complex) -> tuple[Complex, Real, Complex]:
    return scipy.linalg.svd(Y, full_matrices=False, check_finite=False)


def _reweighted(basis: TwoSidedBasis, Y: Complex, lam: float, tol: float) -> Complex:
    """Repeat Y ← (diag(a) + λ (YYᴴ)^-½)⁻¹ C, which never raises the objective."""
    f, root = np.inf, np.sqrt(basis.a)[:, None]
    for _ in range(_REWEIGHTINGS):
        squares, Z = eigh(gram(Y.conj().T))
        sigma = np.sqrt(np.maximum(squares, 1e-7 * squares[0] + 1e-30))
        f, before = basis.misfit(Y) + lam * float(sigma.sum()), f
        if before - f < tol * f:
            break
        K = Z * np.sqrt(sigma)
        Y = dot(K, solve_positive(gram(root * K), lam, dot(K, basis.C, "a")))
    return Y


def solve(problem: Problem, request: Request) -> Fit:
    """Solve one frequency."""
    lam, nothing = request.lam, problem.nothing(Product)
    if problem.vanishes(lam) or len(problem.two_sided.a) == 0:
        return nothing
    basis = problem.two_sided
    a, eta = basis.a[:, None], np.float32(1 / basis.a.max())
    Y = basis.C / (a + np.float32(problem.damping(lam / 2, basis.a)))
    Y = Y_before = _reweighted(basis, Y, lam, request.tol)
    f, t, reason, iteration = np.inf, 1.0, Stop.LIMIT, 0
    while iteration < request.iterations and reason is Stop.LIMIT:
        iteration += 1
        t_next = (1 + (1 + 4 * t * t) ** 0.5) / 2
        P = Y + np.float32((t - 1) / t_next) * (Y - Y_before)
        Z, sigma, Vh = _svd(P - eta * (a * P - basis.C))
        root = np.sqrt(sigma[sigma > max(eta * lam, 1e-6 * sigma[0])] - eta * np.float32(lam))
        L, R = Z[:, : len(root)] * root, root[:, None] * Vh[: len(root)]
        Y_before, Y, penalty = Y, dot(L, R), lam * float(root @ root)
        f, before = basis.misfit(Y) + penalty, f
        t = t_next if f <= before else 1.0
        if abs(before - f) < request.tol * max(f, 1e-6 * problem.up_energy):
            reason = Stop.TOLERANCE
    if f >= nothing.objective:
        return nothing
    X = Product(dot(basis.V, L), dot(R, basis.W.T))
    return problem.fit(X, penalty, f, iteration, reason)
