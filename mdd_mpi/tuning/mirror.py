"""A test of resolution: put a known mirror under the real down-going field, and solve for it.

Held-out shots cannot show what no shot lights, since they do not light it either. What is lost of
the mirror is lost of the earth too: to shots that are too few or too close together, or to damping.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from mdd_mpi.solvers.linalg import Complex, dot, energy
from mdd_mpi.solvers.shots import Pair
from mdd_mpi.spectra.frequencies import Frequencies
from mdd_mpi.survey.geometry import Floats, nearest

# The mirror's blur, over the length in which D turns by a radian. It reflects the steeper half of
# the angles that arrive, which any usable survey lights.
_BLUR = 1.5
_ROWS = 32  # of the mirror, that are made at a time
_SHOTS = 128  # at most, which set its strength


class Mirror:
    """A level reflector at the receivers' own depth, as strong as the earth is."""

    def __init__(self, data: Frequencies, points: Floats) -> None:
        self._real, self._places = data, points @ np.array([1, 1j])
        distances, neighbours = nearest(points, points, 2)
        self._spacing, self._neighbour = float(np.median(distances[:, 1])), neighbours[:, 1]
        sources, receivers, _ = data.shape
        self.data = replace(data, shape=(sources, receivers, receivers), read=self._recorded)
        self.answer = lru_cache(1)(self._answer)

    def _answer(self, index: int) -> Complex:
        """Its X at one frequency."""
        shots = self._real.shots(index)
        turning, down, up = shots.total(
            lambda D, U: np.array([energy(D - D[:, self._neighbour]), energy(D), energy(U)])
        )
        scale = (turning / (down or 1)) ** 0.5 / (_BLUR * (self._spacing or 1))
        places = ((self._places - self._places.mean()) * scale).astype(np.complex64)
        X = np.empty((len(places), len(places)), np.complex64)
        for at in range(0, len(X), _ROWS):
            apart = np.minimum(np.abs(places - places[at : at + _ROWS, None]), 6)  # no denormals
            X[at : at + _ROWS] = np.exp(-0.5 * apart**2)
        step = 1 + shots.shape[0] // _SHOTS
        before, after = shots.total(
            lambda D, U: np.array([energy(D[::step]), energy(dot(D[::step], X))])
        )
        wanted = up * shots.shape[1] / shots.shape[2] * before / (down or 1)
        X *= np.float32((wanted / (after or 1)) ** 0.5)
        return X

    def _recorded(self, index: int, rows: slice) -> Pair:
        D = self._real.read(index, rows)[0]
        return D, dot(D, self.answer(index))
