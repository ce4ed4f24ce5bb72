"""Attenuated matrices as saved progress: they take longer to make than to solve."""

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128

from mdd_mpi.errors import MddError
from mdd_mpi.recordings.noise.attenuation import Colour, Noise, attenuate
from mdd_mpi.solvers.shots import Pair
from mdd_mpi.storage.pieces import Piece, PiecesOnDisk

KEY = "attenuated"  # of these pieces, which serve any solver's settings


def attenuated(
    saved: PiecesOnDisk | None,
    noise: Noise,
    index: int,
    given: Pair,
    shots: NDArray[np.bool_] | None,
    colour: Colour | None,
) -> Pair:
    """As `attenuate`, unless an earlier run has `saved` what it made of these very matrices."""
    if saved is None or noise.sizes is None or not noise.sizes[index].any():
        return attenuate(noise, index, *given, shots, colour)
    # Another processor may measure the noise with other last digits.
    measured = [f"{variance:.1e}" for variance in noise.variance[:, index]]
    digest = xxh3_128(repr((measured, noise.sizes[index].tolist(), noise.twice)).encode())
    for array in (*given, *(stations.places.round(2) for stations in noise.stations)):
        digest.update(np.ascontiguousarray(array).data)
    name, facts = f"{index}-{'all' if shots is None else 'some'}", {"from": digest.hexdigest()}
    if (piece := saved.load(name)) is None or piece.facts != facts:
        piece = Piece(facts, [*attenuate(noise, index, *given, shots, colour)])
        try:
            saved.save(name, piece)
        except MddError:  # a quota, which free space does not show, must go to the result
            saved.clear()
    return piece.arrays[0], piece.arrays[1]
