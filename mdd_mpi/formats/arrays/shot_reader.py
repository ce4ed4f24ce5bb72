"""Read consecutive shots from an array that is stored in any order, in bounded memory.

Where a shot's samples are spread through the file (Fortran order, or chunks that span many
shots), reading a few at a time would decode the same bytes over and over. The shots that
are stored together are therefore decoded once: into memory if they are few, and otherwise
into a scratch file.
"""

import itertools
import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.errors import MddError
from mdd_mpi.formats.arrays.stored_array import Box, StoredArray
from mdd_mpi.formats.read_errors import read_into
from mdd_mpi.storage.atomic import reason
from mdd_mpi.survey.wavefield import CACHE_BYTES, Wavefield


class StoredWavefield(Wavefield):
    """An array whose axes `order` are source, receiver and time."""

    def __init__(self, stored: StoredArray, order: tuple[int, ...]) -> None:
        self.stored, self.order = stored, order
        sources, receivers, samples = (stored.shape[axis] for axis in order)
        self.shape = (sources, receivers, samples)
        self._shot_bytes = receivers * samples * stored.dtype.itemsize
        self._granule = min(sources, stored.granule(order[0]))
        self._in_memory = self._granule * self._shot_bytes <= CACHE_BYTES
        self.overhead_bytes = stored.overhead_bytes
        if self._granule > 1:
            held = self._granule * self._shot_bytes
            tile_bytes = math.prod(stored.tile()) * stored.dtype.itemsize
            self.overhead_bytes += held if self._in_memory else 3 * tile_bytes
        self._window = range(0)
        self._held: Any = None

    def release(self) -> None:
        self._window, self._held = range(0), None
        self.stored.release()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.stored, self.order)

    @contextmanager
    def held_open(self, comm: Any = None) -> Iterator[bool]:
        # With a granule of several shots, reads depend on each process's cache.
        with self.stored.held_open(comm if self._granule == 1 else None) as used:
            yield used

    def read(self, start: int, stop: int) -> NDArray[Any]:
        if self._granule == 1:
            return self._direct(slice(start, stop))
        block = np.empty((stop - start, *self.shape[1:]), self.stored.dtype)
        at = start
        while at < stop:
            if at not in self._window:
                self._fetch(at)
            end = min(stop, self._window.stop)
            part = block[at - start : end - start]
            if self._in_memory:
                part[:] = self._held[at - self._window.start : end - self._window.start]
            else:
                self._held.copy_to(part, at)
            at = end
        return block

    def trace(self, source: int, receiver: int) -> NDArray[Any]:
        if self._granule > 1:
            return super().trace(source, receiver)
        return self._direct(slice(source, source + 1), slice(receiver, receiver + 1))[0, 0]

    def _direct(self, *leading: slice) -> NDArray[Any]:
        """Some shots, or some receivers of them."""
        box = [slice(0, length) for length in self.stored.shape]
        for axis, part in zip(self.order, leading, strict=False):
            box[axis] = part
        return self.stored.box(tuple(box)).transpose(self.order)

    def _fetch(self, shot: int) -> None:
        self._window, self._held = range(0), None
        count = self._granule
        if not self._in_memory:
            count = min(count, max(1, _scratch_allowance() // self._shot_bytes))
        first = shot - shot % self._granule if count == self._granule else shot
        window = range(first, min(first + count, self.shape[0]))
        if self._in_memory:
            self._held = self._direct(slice(window.start, window.stop))
        else:
            self._held = _Scratch(self._tiles(window))
        self._window = window

    def _tiles(self, window: range) -> Iterator[tuple[Box, NDArray[Any]]]:
        """The shots of `window` in pieces, each with its place in the cube."""
        edges = [
            [slice(at, min(at + step, length)) for at in range(0, length, step)]
            for length, step in zip(self.stored.shape, self.stored.tile(), strict=True)
        ]
        for box in itertools.product(*edges):
            shots, *rest = (box[axis] for axis in self.order)
            low, high = max(shots.start, window.start), min(shots.stop, window.stop)
            if low < high:
                tile = self.stored.box(box).transpose(self.order)
                yield (slice(low, high), *rest), tile[low - shots.start : high - shots.start]


class _Scratch:
    """Tiles in a nameless temporary file, each with its shots one after another."""

    def __init__(self, tiles: Iterator[tuple[Box, NDArray[Any]]]) -> None:
        self.places: list[tuple[Box, int]] = []
        try:
            self.file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, _discard, self.file)
            for box, tile in tiles:
                self.places.append((box, self.file.tell()))
                self.file.write(np.ascontiguousarray(tile).reshape(-1).view("u1").data)
            self.file.flush()
        except OSError as error:
            raise MddError(
                f"cannot write the scratch copy that this input's layout needs: {reason(error)}; "
                "set TMPDIR to a folder with room"
            ) from None

    def copy_to(self, block: NDArray[Any], start: int) -> None:
        for (shots, *rest), offset in self.places:
            low, high = max(shots.start, start), min(shots.stop, start + len(block))
            if low < high:
                target = block[low - start : high - start, *rest]
                piece = np.empty(target.shape, block.dtype)
                offset += (low - shots.start) * piece[0].nbytes
                read_into(self.file.fileno(), offset, piece, Path(tempfile.gettempdir()))
                target[:] = piece


def _discard(file: Any) -> None:
    file.raw.close()  # without flushing, which would fail again on a full disk


def _scratch_allowance() -> int:
    """The bytes that one wavefield may use, if every core of the node does the same."""
    return shutil.disk_usage(tempfile.gettempdir()).free // (4 * (os.cpu_count() or 1))
