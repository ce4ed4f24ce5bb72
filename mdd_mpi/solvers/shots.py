"""One frequency's D and U, a block of shots at a time, so that memory does not grow with them."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.solvers.frame import Frame
from mdd_mpi.solvers.linalg import Complex, dot, energy, gram, spectral_norm, stacked_gram

Pair = tuple[Complex, Complex]  # D and U, or the same rows of both
Points = NDArray[np.float64] | None  # (receiver, 2), where they are known

# Past this a problem's time goes to algebra, where rougher and cheaper steps pay.
VERY_FEW_RECEIVERS = 256
# Past this a problem is large: its memory is worth saving too.
FEW_RECEIVERS = 512


def shots_at_once(receivers: int) -> int:
    """Enough for products to run at full speed. Rounding follows it, so memory has no say."""
    return max(256, (1 << 19) // receivers)


class Shots:
    """`read` gives a range of rows, and `shape` is (shots, receivers of down, receivers of up).
    Iterating gives the blocks, as often as is wanted. `points` are those of down's receivers,
    and a `frame` is one of `framing.frame_of`."""

    def __init__(
        self,
        read: Callable[[slice], Pair],
        shape: tuple[int, int, int],
        points: Points = None,
        frame: Frame | None = None,
    ) -> None:
        self.points, self.frame = points, frame
        self._read, self.shape, self.step = read, shape, shots_at_once(max(shape[1:]))

    @classmethod
    def of(cls, D: Complex, U: Complex) -> "Shots":
        """Matrices that are in memory anyway, as one block."""
        shots = cls(lambda rows: (D, U), (*D.shape, U.shape[1]))
        shots.step = len(D)
        return shots

    @cached_property
    def whole(self) -> Pair:
        return self._read(slice(0, self.shape[0]))

    def __iter__(self) -> Iterator[Pair]:
        count = self.shape[0]
        if count <= self.step:
            return iter([self.whole])
        starts = range(0, count, self.step)
        return (self._read(slice(at, min(at + self.step, count))) for at in starts)

    def total(self, term: Callable[[Complex, Complex], Any]) -> Any:
        """The sum over the blocks of a number, or of a new array."""
        terms = (term(D, U) for D, U in self)
        total = next(terms)
        for each in terms:
            total += each
        return total

    @cached_property
    def energies(self) -> list[float]:
        """‖D‖² and ‖U‖²."""
        return self.total(lambda D, U: np.array([energy(D), energy(U)])).tolist()

    def gram(self) -> Complex:
        """The lower triangle of DᴴD."""
        if self.shape[0] <= self.step:
            return gram(self.whole[0])
        return stacked_gram(D for D, _ in self)

    def correlation(self) -> Complex:
        """DᴴU."""
        C: Any = None
        for D, U in self:
            C = dot(D, U, "a", onto=C)
        return C

    def norm(self, field: int, steps: int) -> float:
        """‖DᴴD‖₂ for `field` 0 and ‖DᴴU‖₂ for 1, from below."""
        columns = self.shape[1 + field]
        return spectral_norm(lambda: ((pair[0], pair[field]) for pair in self), columns, steps)
