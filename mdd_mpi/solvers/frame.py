"""Orthonormal real columns W across the receivers, and their products with complex matrices."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.compiled import blas
from mdd_mpi.solvers.linalg import Complex, Real


@dataclass(frozen=True)
class Frame:
    """W is the one of its `parts`; or it is folded, with each column even or odd about the middle
    receiver. The two parts then act on the `halves` of a matrix, for half the arithmetic."""

    parts: tuple[Real, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return sum(map(len, self.parts)), sum(part.shape[1] for part in self.parts)

    def only(self, kept: NDArray[np.bool_]) -> "Frame":
        return Frame(tuple(part[:, mask] for part, mask in self._beside(kept)))

    def project(self, A: Complex) -> Complex:
        """A W, Fortran-ordered."""
        product = np.empty((self.shape[1], len(A)), np.complex64)
        places = self._beside(product.view(np.float32))
        for half, (part, place) in zip(halves(A, len(self.parts) > 1), places, strict=True):
            if place.size:
                blas.sgemm(1, half, part, c=place.T, overwrite_c=True)
        return product.T

    def expand(self, Z: Complex) -> Complex:
        """W Z, C-ordered."""
        even, *folded = (
            blas.sgemm(1, rows.T, part, trans_b=1).T
            if rows.size
            else np.zeros((len(part), rows.shape[1]), np.float32)
            for part, rows in self._beside(np.ascontiguousarray(Z).view(np.float32))
        )
        for odd in folded:
            upper, middle = even[: len(odd)], even[len(odd) :]
            even = np.concatenate([upper + odd, 2 * middle, (upper - odd)[::-1]])
        return even.view(np.complex64)

    def _beside(self, rows: NDArray[Any]) -> Iterator[tuple[Real, NDArray[Any]]]:
        """Each part, with the rows that stand for its columns."""
        first = self.parts[0].shape[1]
        return zip(self.parts, (rows[:first], rows[first:]), strict=False)


def halves(A: Complex, folded: bool) -> list[Real]:
    """A, or the sum and the difference of its left half and its mirrored right half. Both halves
    hold a middle column. Each row is two: its real and its imaginary part. Fortran-ordered."""
    columns = np.ascontiguousarray(A.T).view(np.float32)
    if not folded:
        return [columns.T]
    odd, mirrored = len(columns) // 2, columns[::-1]
    even = len(columns) - odd
    return [(columns[:even] + mirrored[:even]).T, (columns[:odd] - mirrored[:odd]).T]


def norms_of_halves(receivers: int, folded: bool) -> list[Real]:
    """By what `halves` stretches each of its columns."""
    if not folded:
        return [np.ones(receivers, np.float32)]
    paired = np.full(receivers // 2, 2**0.5, np.float32)
    return [np.pad(paired, (0, receivers % 2), constant_values=2), paired]
