"""A few frequencies across the band, which are looked at more closely than the others."""

from dataclasses import dataclass

import numpy as np

from mdd_mpi.parallel import signals
from mdd_mpi.parallel.world import World
from mdd_mpi.solvers.frame import Frame
from mdd_mpi.solvers.framing import frame_of, needed_columns, worth_framing
from mdd_mpi.solvers.linalg import Real, gram, singular_values
from mdd_mpi.solvers.shots import Shots
from mdd_mpi.spectra.frequencies import Frequencies


@dataclass(frozen=True)
class Landmarks:
    """The same on every process."""

    indices: list[int]
    singular_values: Real  # of D at each, for the report
    frames: list[Frame]  # for each frequency: that of the next landmark up. Or none at all


def look_at(data: Frequencies, landmarks: list[int], world: World) -> Landmarks:
    found = {}
    with world.together():
        for index in sorted(set(landmarks) & set(data.mine)):
            signals.check()
            shots = data.shots(index)
            shots.frame = frame_of(shots) if worth_framing(data.shape) else None
            found[index] = _singular_values(shots), shots.frame
    values, frames = zip(*world.merge(found).values(), strict=True)
    above = np.searchsorted(landmarks, range(landmarks[-1] + 1))
    lent = [frames[at] for at in above if frames[at] is not None]
    return Landmarks(landmarks, np.stack(values), lent)


def _singular_values(shots: Shots) -> Real:
    sources, receivers, _ = shots.shape
    if sources < receivers:
        return singular_values(gram(shots.whole[0].T))
    if (W := needed_columns(shots, 0, np.inf)) is None:
        return singular_values(shots.gram())
    values = singular_values(shots.total(lambda D, U: gram(W.project(D))))
    return np.pad(values, (0, receivers - len(values)))
