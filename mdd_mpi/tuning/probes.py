"""A few frequencies across the band, on which settings are tried before all are solved."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TypeVar

import numpy as np

from mdd_mpi.parallel import signals
from mdd_mpi.parallel.world import World
from mdd_mpi.settings import Settings
from mdd_mpi.solvers.cgls import Inversion
from mdd_mpi.solvers.forms import Dense, Form
from mdd_mpi.solvers.linalg import Complex
from mdd_mpi.solvers.problem import Problem
from mdd_mpi.solvers.shots import VERY_FEW_RECEIVERS
from mdd_mpi.spectra.frequencies import Frequencies

T = TypeVar("T")
Answers = dict[int, Form]  # X at this process's probes
Sample = dict[int, Complex]  # a part of each
_ROWS = 40  # of X, that are compared


def middle(receivers: int) -> slice:
    """All but the line's ends, where waves from beyond it spoil U = D X."""
    return slice(receivers // 6, receivers - receivers // 6)


def sample_of(X: Form, shape: tuple[int, int, int]) -> Complex:
    rows, columns = middle(shape[1]), middle(shape[2])
    some = np.arange(rows.start, rows.stop, max(1, (rows.stop - rows.start) // _ROWS))
    return X.rows(some)[:, columns].copy()


class Probes:
    """`strength` lists them. Each is solved by its owner, and every process makes the same calls.

    With `keep`, each is diagonalised once for all λ from `least_lam` up.
    """

    def __init__(
        self,
        data: Frequencies,
        strength: Mapping[int, float],
        least_lam: float,
        keep: bool,
        world: World,
    ) -> None:
        self._data, self._strength, self._least_lam = data, strength, least_lam
        self._keep, self.world, self.shape = keep, world, data.shape
        self.mine = [index for index in strength if index in data.mine]
        self._kept: dict[int, Problem] = {}

    def solve(self, settings: Settings, lam: float, use: Callable[[int, Form], T]) -> dict[int, T]:
        """What `use` makes of each probe's X for a scaled λ. No two X are held at once."""
        return self.each(lambda index: use(index, self._answer(index, settings, lam)))

    def samples(self, settings: Settings, lam: float) -> Sample:
        return self.solve(settings, lam, lambda index, X: sample_of(X, self.shape))

    def samples_of(self, answer: Callable[[int], Form]) -> Sample:
        return self.each(lambda index: sample_of(answer(index), self.shape))

    def each(self, task: Callable[[int], T]) -> dict[int, T]:
        """`task` of each of this process's probes."""
        found = {}
        with self.world.together():
            for index in self.mine:
                signals.check()
                found[index] = task(index)
        return found

    def _answer(self, index: int, settings: Settings, lam: float) -> Form:
        problem = self._kept.get(index) or Problem(
            self._data.shots(index), self._least_lam, reused=True
        )
        if self._keep:
            self._kept[index] = problem
        sketch = settings.kind.sketch
        if sketch and problem.receivers > VERY_FEW_RECEIVERS and settings.rank == "auto":
            return sketch(problem, lam)
        return settings.fit(problem, lam).form

    def iterate(self, settings: Settings) -> Iterator[Answers]:
        """After each CGLS iteration over all the probes."""
        world, (sources, *receivers) = self.world, self.shape
        D, U = (np.empty((len(self.mine), sources, n), np.complex64) for n in receivers)
        with world.together():
            for slot, index in enumerate(self.mine):
                D[slot], U[slot] = self._data.matrices(index)
        places = [list(self._strength).index(index) for index in self.mine]
        total = partial(world.ordered_sum, places=places, count=len(self._strength))
        inversion = Inversion(D, U, settings.kind.symmetric, total)
        while not inversion.settled(settings.tol or 0):
            with world.together():
                signals.check()
            inversion.step()
            yield dict(zip(self.mine, map(Dense, inversion.X), strict=True))

    def ratio(self, mine: dict[int, tuple[float, float]], power: float) -> float:
        """√(Σ first / Σ second) over all probes' pairs of energies, or 1 if there is no second.
        Each counts as its strength to that `power`: −½ undoes their crowding where it is high."""
        weights = np.maximum(list(self._strength.values()), 1e-12) ** power
        first, second = weights @ np.array(list(self.world.merge(mine).values()))
        return float(np.sqrt(first / second)) if second else 1.0
