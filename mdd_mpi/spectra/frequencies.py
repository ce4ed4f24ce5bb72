"""The matrices of the frequencies that one process owns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.solvers.frame import Frame
from mdd_mpi.solvers.shots import Pair, Points, Shots


@dataclass(frozen=True)
class Frequencies:
    """`read(index, rows)` gives some shots of D and U at one of `mine`, in the band's units. They
    must not be changed."""

    mine: list[int]
    shape: tuple[int, int, int]  # shots, receivers of down, receivers of up
    read: Callable[[int, slice], Pair]
    points: Points = None  # of the receivers of down
    frames: Sequence[Frame] = ()  # for each frequency of the band, or for none

    def matrices(self, index: int, rows: slice | None = None) -> Pair:
        return self.read(index, rows or slice(0, self.shape[0]))

    def shots(self, index: int) -> Shots:
        frame = self.frames[index] if self.frames else None
        return Shots(partial(self.read, index), self.shape, self.points, frame)

    def of_shots(self, chosen: NDArray[np.bool_]) -> "Frequencies":
        numbers = np.flatnonzero(chosen)

        def read(index: int, rows: slice) -> Pair:
            wanted = numbers[rows]
            D, U = self.read(index, slice(wanted[0], wanted[-1] + 1))
            return D[wanted - wanted[0]], U[wanted - wanted[0]]

        return replace(self, shape=(len(numbers), *self.shape[1:]), read=read)

    def weighted(self, weights: NDArray[np.float64]) -> "Frequencies":
        """With D's columns scaled by the length, or the area, that each receiver stands for."""
        scale = (weights / weights.mean()).astype(np.float32)

        def read(index: int, rows: slice) -> Pair:
            D, U = self.read(index, rows)
            return D * scale, U

        return self if np.ptp(weights) == 0 else replace(self, read=read)
