"""Who owns what."""

import heapq
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def share(count: int, processes: int, index: int) -> range:
    """Process `index`'s consecutive part of `count` items of equal cost."""
    return range(count * index // processes, count * (index + 1) // processes)


def blocks(count: int, processes: int, size: int) -> list[list[range]]:
    """Each process's `share` cut into rounds of at most `size` items: [round][process].

    Every process has a block, perhaps empty, in every round, so that collective calls match.
    """
    shares = [share(count, processes, index) for index in range(processes)]
    longest = max(len(part) for part in shares)
    return [[part[at : at + size] for part in shares] for at in range(0, longest, size)]


def deal(
    costs: NDArray[np.float64], processes: int, first: Sequence[int] = ()
) -> NDArray[np.int64]:
    """The owner of each item: the costliest first, each to the process with the least so far.

    The items in `first` are dealt before the rest, so that they are spread evenly too.
    """
    owners = np.zeros(len(costs), np.int64)
    loads = [(0.0, index) for index in range(processes)]
    early = set(first)
    for item in sorted(range(len(costs)), key=lambda item: (item not in early, -costs[item])):
        load, owners[item] = loads[0]
        heapq.heapreplace(loads, (load + costs[item], loads[0][1]))
    return owners
