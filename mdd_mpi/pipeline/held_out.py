"""Judge a setting without knowing the answer: by how well X predicts shots that it never saw."""

from collections.abc import Iterator

import numpy as np

from mdd_mpi import signals
from mdd_mpi.parallel.cgls import Inversion
from mdd_mpi.pipeline.frequencies import Frequencies
from mdd_mpi.pipeline.solving import fit_one
from mdd_mpi.settings import Settings
from mdd_mpi.solvers.fit import Fit
from mdd_mpi.solvers.linalg import Complex, energy
from mdd_mpi.solvers.problem import Problem

EVERY = 6  # one shot in this many is held out


def possible(data: Frequencies) -> bool:
    return data.sources >= EVERY


class HeldOut:
    """The probe frequencies, each at its owner, less every sixth shot."""

    def __init__(self, data: Frequencies, least_lam: float) -> None:
        self._data, self._least_lam = data, least_lam
        self._probes = data.plan.probes
        self._mine = [index for index in self._probes if index in data.mine]
        self._out = np.arange(data.sources) % EVERY == EVERY // 2
        self._kept: dict[int, tuple[Problem, Complex, Complex]] = {}
        # A probe where the band is weak stands for more frequencies.
        self._weights = 1 / np.sqrt(np.maximum(data.plan.strength[self._probes], 1e-12))

    def _split(self, index: int) -> tuple[Problem, Complex, Complex]:
        if index in self._kept:
            return self._kept[index]
        D, U = self._data.matrices(index)
        split = (
            Problem(D[~self._out], U[~self._out], self._least_lam, reused=True),
            D[self._out],
            U[self._out],
        )
        if self._data.job.budget.probes_kept:
            self._kept[index] = split
        return split

    def _pooled(self, mine: dict[int, tuple[float, float]]) -> float:
        """‖DX − U‖ / ‖U‖ over the held-out shots, from each probe's two energies."""
        error, whole = self._weights @ np.array(list(self._data.world.merge(mine).values()))
        return float(np.sqrt(error / whole)) if whole else 1.0

    def error(self, settings: Settings, lam: float) -> float:
        """The error of a method that solves one frequency at a time, at a scaled λ."""
        mine = {}
        with self._data.world.together():
            for index in self._mine:
                signals.check()
                problem, D, U = self._split(index)
                # Fewer shots give a smaller DᴴD, so the same balance takes a smaller λ.
                fit: Fit = fit_one(problem, settings, lam * (1 - self._out.mean()), None)
                mine[index] = energy(fit._form.left(D) - U), energy(U)
        return self._pooled(mine)

    def errors_by_iteration(self, settings: Settings) -> Iterator[float]:
        """The error after each CGLS iteration over the probes, until those settle."""
        data, world = self._data, self._data.world
        with world.together():
            splits = [self._split(index) for index in self._mine]
        shape = len(splits), int(np.sum(~self._out)), data.receivers
        D = np.array([split[0].D for split in splits], np.complex64).reshape(shape)
        U = np.array([split[0].U for split in splits], np.complex64).reshape(shape)
        places = [self._probes.index(index) for index in self._mine]
        inversion = Inversion(D, U, settings.kind.symmetric, places, len(self._probes), world)
        while not inversion.settled(settings.tol or 0):
            with world.together():
                signals.check()
            inversion.step()
            pairs = zip(self._mine, splits, inversion.X, strict=True)
            yield self._pooled({i: (energy(d @ X - u), energy(u)) for i, (_, d, u), X in pairs})
