"""One pass over the frequencies for all that does not depend on λ."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.parallel import signals
from mdd_mpi.parallel.world import World
from mdd_mpi.planning.band import Band
from mdd_mpi.solvers.linalg import Complex, energy
from mdd_mpi.solvers.shots import Shots
from mdd_mpi.spectra.frequencies import Frequencies
from mdd_mpi.spectra.landmarks import Landmarks, look_at

_FIELD = {"square": 0, "norm": 1}  # whose product with Dᴴ sets the scale of each penalty


@dataclass(frozen=True)
class Measures:
    """The same on every process. Arrays run over all frequencies."""

    digest: str  # tells these data from any others
    down_energy: NDArray[np.float64]
    up_energy: NDArray[np.float64]
    # For each penalty, ‖DᴴU‖₂ or ‖D‖₂²: rough and from below, but exact at its maximum.
    norms: dict[str, NDArray[np.float64]]
    shot: tuple[Complex, Complex]  # the middle row of D and of U
    landmarks: Landmarks

    def lam_scale(self, penalty: str | None) -> float:
        """The λ, for the scaled D and U, that a relative λ of 1 stands for."""
        return float(self.norms[penalty].max()) if penalty else 0.0


def measure(
    data: Frequencies, band: Band, penalties: Collection[str], sampling: bytes, world: World
) -> Measures:
    """`sampling` goes into the digest."""
    facts, shot, penalties = {}, data.shape[0] // 2, sorted(penalties)
    with world.together():
        for index in data.mine:
            signals.check()
            shots, (down, up) = data.shots(index), data.matrices(index, slice(shot, shot + 1))
            rough = [shots.norm(_FIELD[penalty], 3) for penalty in penalties]
            facts[index] = *_sums(shots), rough, down[0].copy(), up[0].copy()
    digests, *columns = zip(*world.merge(facts).values(), strict=True)
    down_energy, up_energy, norms, down, up = map(np.array, columns)
    return Measures(
        hashlib.sha256(sampling + b"".join(digests)).hexdigest(),
        down_energy,
        up_energy,
        {p: _sharpened(norms[:, at], data, p, world) for at, p in enumerate(penalties)},
        (down, up),
        look_at(data, band.landmarks(data.shape[1]), world),
    )


def _sharpened(
    norms: NDArray[np.float64], data: Frequencies, penalty: str, world: World
) -> NDArray[np.float64]:
    """Spend more Lanczos steps on fewer and fewer frequencies."""
    for contender, steps in ((0.8, 8), (0.96, 24)):
        with world.together():
            close = [index for index in data.mine if norms[index] >= contender * norms.max()]
            mine = {index: data.shots(index).norm(_FIELD[penalty], steps) for index in close}
        for index, norm in world.merge(mine).items():
            norms[index] = norm
    return norms


def _sums(shots: Shots) -> tuple[bytes, float, float]:
    """A digest and both energies. The bits' sums along rows and along columns are hashed, since
    those are found at the speed of memory."""
    by_column = [np.zeros(count, np.uint64) for count in shots.shape[1:]]
    by_row: list[list[NDArray[np.uint64]]] = [[], []]
    energies = [0.0, 0.0]
    for pair in shots:
        for field, matrix in enumerate(pair):
            words = np.ascontiguousarray(matrix).view(np.uint64)
            by_column[field] += words.sum(axis=0)
            by_row[field].append(words.sum(axis=1))
            energies[field] += energy(matrix)
    sums = np.concatenate([by_column[0], *by_row[0], by_column[1], *by_row[1]])
    return hashlib.sha256(sums.tobytes()).digest(), energies[0], energies[1]
