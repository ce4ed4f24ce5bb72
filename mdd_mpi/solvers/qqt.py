"""`qqt`: minimise ½‖DQQᵀ − U‖² + λ‖Q‖² by a preconditioned, accelerated gradient method.

A large problem's arrays are let go as soon as they are done with, since they set how many
frequencies a node can solve at once.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from mdd_mpi.compiled import lapack
from mdd_mpi.solvers.descent import Memory
from mdd_mpi.solvers.fit import Fit, Request, Stop
from mdd_mpi.solvers.forms import Sandwich, Symmetric
from mdd_mpi.solvers.linalg import (
    EPS,
    Complex,
    column_energies,
    column_inners,
    dot,
    energy,
    gram,
    inner,
    takagi,
    weighted_energies,
)
from mdd_mpi.solvers.problem import Problem, SymmetricBasis
from mdd_mpi.solvers.rank import missing_symmetric
from mdd_mpi.solvers.symmetric_objective import Objective

REFRESH = 8  # iterations for which one preconditioner is kept


def start(basis: SymmetricBasis, lam: float, damping: float, cap: int) -> Complex:
    """The Takagi factor of the `lsq-sym` answer, less the columns that λ would drive to zero."""
    a = basis.a
    sigma, Z = takagi(basis.damped(damping))
    pull = sigma * (weighted_energies(Z, a) + damping)  # ½ zᴴ S conj(z)
    keep = np.flatnonzero((pull > lam) & (sigma > 1e-4 * sigma[0]))
    if len(keep) > cap:
        keep = np.sort(keep[np.argsort(-(pull * sigma)[keep])[:cap]])
    return np.asfortranarray(Z[:, keep] * np.sqrt(sigma[keep]))


def without_dead_columns(
    objective: Objective, P: Complex, f: float, G: Complex, mixed: bool
) -> tuple[Complex, float, Complex]:
    """Drop the columns whose best scale is zero, which gradient steps would only creep towards.

    Many steps leave the columns `mixed`. A real rotation parts them again, and keeps PPᵀ.
    """
    Z, slopes = P, G
    if mixed:
        rotation = lapack.ssyevd(gram(P).real, lower=1)[1].astype(np.complex64)
        Z, slopes = dot(P, rotation), dot(G, rotation)
        del rotation
    alive = column_inners(Z, slopes) < 2 * column_energies(Z) * weighted_energies(Z, objective.a)
    if alive.all() or not alive.any():
        return P, f, G
    fewer = np.asfortranarray(Z[:, alive])
    del Z, slopes
    f_fewer, E = objective(fewer)
    if f_fewer > f + 1e-6 * abs(f):
        return P, f, G
    return fewer, f_fewer, objective.gradient(fewer, E)


def descend(
    objective: Objective, P: Complex, iterations: int, tol: float
) -> tuple[Complex, float, int, Stop]:
    """Iterate from P, at its rank or lower. Returns P, its objective, the count and the reason."""
    f, E = objective(P)
    G, memory, age = objective.gradient(P, E), Memory(objective.remembered(P.shape[1])), REFRESH
    del E
    for iteration in range(1, iterations + 1):
        if age >= REFRESH:
            rank, precondition = P.shape[1], None
            if objective.large:
                memory.clear()
            P, f, G = without_dead_columns(objective, P, f, G, mixed=iteration > 1)
            if P.shape[1] != rank:
                memory.clear()
            precondition, age = objective.metric(P, objective.lam, iteration == 1), 0
        assert precondition is not None
        age += 1
        step = memory.direction(G, precondition)
        for _ in range(12):
            slope, P_next = -inner(G, step), P + step
            f_next, E = objective(P_next)
            if f_next <= f - 1e-4 * slope and slope > 0:
                break
            if slope <= 1e-7 * abs(f):
                return P, f, iteration, Stop.ROUNDING
            parabola = 0.5 * slope / (f_next - f + slope)
            step *= np.float32(parabola if 0.1 < parabola < 0.5 else 0.1)
            age = REFRESH
            P_next = E = P[:0]
        else:
            return P, f, iteration, Stop.ROUNDING
        # A first or shortened step can be small far from the optimum.
        if f - f_next < tol * f_next and iteration > 1 and slope < 4 * tol * f_next:
            return P_next, f_next, iteration, Stop.TOLERANCE
        P, f = P_next, f_next
        G, change = objective.gradient(P, E), G
        memory.add(step, np.subtract(G, change, out=change))
        del E, P_next, step, change
    return P, f, iterations, Stop.LIMIT


Descent = Callable[[Objective, Complex, int, float], tuple[Complex, float, int, Stop]]


def solve(problem: Problem, request: Request, descend: Descent = descend) -> Fit:
    """Solve one frequency. Columns are added for as long as they pay and the cap allows."""
    lam, nothing = request.lam, problem.nothing(Symmetric)
    if problem.vanishes(lam) or len((basis := problem.serving(lam)).a) == 0:
        return nothing
    objective = Objective(basis, lam, problem.up_energy)
    cap = min(request.rank or len(basis.a), len(basis.a))
    # The descent takes its start out of this list, so that nothing here keeps it alive.
    starts = [start(basis, lam, problem.damping(lam, basis.a), cap)]
    f, done, reason = nothing.objective, 0, Stop.ZERO
    while True:
        if starts[0].size:
            left = request.iterations - done
            P, f, count, reason = descend(objective, starts.pop(), left, request.tol)
            done += count
        else:
            P = starts.pop()
        if f >= nothing.objective:
            P, f, reason = P[:, :0], nothing.objective, Stop.ZERO
        missing = missing_symmetric(basis.S, P, lam, partial(weighted_energies, a=basis.a))
        room = cap - P.shape[1]
        if not missing.worth_adding(room, max(f, 1e-6 * problem.up_energy), request.tol):
            break
        if done >= request.iterations:
            reason = Stop.LIMIT
            break
        starts.append(np.asfortranarray(np.hstack([P, missing.columns[0][:, :room]])))
        del P, missing
    X = Symmetric(basis.expanded(P))
    limited = missing.shut_out(room, f, problem.up_energy)
    return problem.fit(X, lam * energy(P), f, done, reason, limited)


def sketch(problem: Problem, lam: float) -> Sandwich:
    """The damped least-squares answer that λ amounts to. Once the basis is made, it is had for
    next to nothing, and moves with λ as the solver's answer does."""
    if problem.vanishes(lam):
        return Sandwich.zero(problem.receivers, problem.receivers)
    basis = problem.symmetric
    rounding = 10 * EPS * float(basis.a.max(initial=0))
    return Sandwich(basis.expanded().T, basis.damped(max(lam / problem.gain, rounding, 1e-30)).T)
