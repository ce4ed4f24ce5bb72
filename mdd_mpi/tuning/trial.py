"""The data on which settings are tried."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from mdd_mpi.parallel.world import World
from mdd_mpi.solvers.shots import FEW_RECEIVERS
from mdd_mpi.spectra.frequencies import Frequencies
from mdd_mpi.survey.geometry import Floats
from mdd_mpi.tuning.held_out import HeldOut
from mdd_mpi.tuning.probes import Probes
from mdd_mpi.tuning.stability import Stability


@dataclass(frozen=True)
class Trial:
    """The probe frequencies, with all shots, and parted into those held out and the others."""

    every: Frequencies
    tested: Frequencies
    others: Frequencies
    strength: Mapping[int, float]  # of each probe
    points: Floats  # of the receivers of down
    reciprocal: bool  # the true X is symmetric
    keep: bool  # there is memory to diagonalise each probe only once
    world: World

    def probes(self, data: Frequencies, least_lam: float) -> Probes:
        """For scaled λ from `least_lam` up."""
        return Probes(data, self.strength, least_lam, self.keep, self.world)

    def judges(self, least_lam: float) -> tuple[Stability, HeldOut]:
        every, others = (self.probes(data, least_lam) for data in (self.every, self.others))
        return Stability(every), HeldOut(others, self.tested, self.reciprocal)

    def thinned(self) -> "Trial":
        """With three probes, which are too few to choose a setting and enough to check one. A large
        problem has so many values in each that one is enough."""
        probes, large = list(self.strength), self.every.shape[1] > FEW_RECEIVERS
        some = (probes[sixths * len(probes) // 6] for sixths in ((3,) if large else (1, 3, 5)))
        return replace(self, strength={index: self.strength[index] for index in some})
