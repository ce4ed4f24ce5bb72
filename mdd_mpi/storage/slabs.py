"""Many processes write their own slabs of one HDF5 file, with or without parallel HDF5.

Process 0 creates contiguous, allocated datasets and closes the file. Where h5py has the `mpio`
driver the slabs go through it collectively; otherwise they go straight to their byte offsets.
At the end the file gets its checksums, and is read back.
"""

import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike, NDArray

from mdd_mpi.errors import InputError, MddError
from mdd_mpi.parallel.node import count_nodes
from mdd_mpi.parallel.world import World
from mdd_mpi.storage import checksums
from mdd_mpi.storage.atomic import writing
from mdd_mpi.storage.own_hdf5 import created, opened, uses_mpio
from mdd_mpi.storage.stripes import StripedFile

Places = dict[str, tuple[int, tuple[int, ...]]]  # each dataset's byte offset and shape


def reserve(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> None:
    """Create a dataset that has its place in the file, but whose bytes are not written yet."""
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    group.create_dataset(name, shape, dtype, dcpl=layout)


class _Direct:
    """Slabs as runs of bytes."""

    def __init__(self, path: Path, world: World, places: Places) -> None:
        with world.together(), writing(path):
            self._file, self._places = StripedFile(path, world), places
        self.close = self._file.close

    def write(self, name: str, start: int, block: NDArray[Any], axis: int) -> None:
        offset, shape = self._places[name]
        step = block.itemsize * int(np.prod(shape[axis + 1 :]))
        runs = enumerate(block if axis else [block]) if block.size else ()
        self._file.write((offset + (at * shape[axis] + start) * step, run) for at, run in runs)


class _Collective:
    """Slabs through MPI-IO, which takes the locks that a file system needs."""

    def __init__(self, path: Path, world: World) -> None:
        def claim_room() -> None:  # parallel HDF5 may hang when the disk fills during a write
            with writing(path), open(path, "r+b") as raw:
                os.posix_fallocate(raw.fileno(), 0, os.fstat(raw.fileno()).st_size)

        if hasattr(os, "posix_fallocate"):
            world.on_root(claim_room)
        self._file = h5py.File(path, "r+", driver="mpio", comm=world.comm)
        self._transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
        self._transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)

    def write(self, name: str, start: int, block: NDArray[Any], axis: int) -> None:
        dataset = self._file[name]
        if dataset.size == 0:
            return
        target = dataset.id.get_space()
        source = h5py.h5s.create_simple(block.shape if block.size else (1,))
        if block.size:
            target.select_hyperslab(
                tuple(start * (i == axis) for i in range(block.ndim)), block.shape
            )
        else:
            target.select_none()
            source.select_none()
        dataset.id.write(source, target, np.ascontiguousarray(block), dxpl=self._transfer)

    def close(self, sync: bool) -> None:
        with self._file:
            if sync:
                self._file.flush()


class SlabWriter:
    """Every process calls `write` equally often, with an empty block when it has nothing.

    A failed write is kept until `check`, or the end, where all processes raise it together.
    A `scratch` file is not put on disk and read back, unless nodes must see each other's slabs.
    """

    def __init__(self, path: Path, world: World, scratch: bool = False) -> None:
        self._path, self._world, self._shared = path, world, count_nodes(world) > 1
        self._checked = self._shared or not scratch
        self._slabs: dict[checksums.Slab, int] = {}
        self._fault: OSError | None = None

    def __enter__(self) -> "SlabWriter":
        path, world = self._path, self._world
        places, self._rest = world.on_root(self._inspect)
        self._file = (
            _Collective(path, world) if uses_mpio(world, path) else _Direct(path, world, places)
        )
        return self

    def _inspect(self) -> tuple[Places, int]:
        with opened(self._path) as file:
            places = {
                name: (item.id.get_offset(), item.shape)
                for name, item in checksums.members(file)
                if isinstance(item, h5py.Dataset)
            }
            rest = checksums.of_rest(file) if self._checked else 0
        self._forget()  # other nodes are about to change these pages
        return places, rest

    def _forget(self) -> None:
        """Drop this node's cached copy of a file that several nodes write."""
        if self._shared and hasattr(os, "posix_fadvise"):
            with writing(self._path), open(self._path, "rb") as raw:
                os.posix_fadvise(raw.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def write(self, name: str, start: int, block: NDArray[Any], axis: int = 0) -> None:
        """Put `block`, of the dataset's type, at index `start` of `axis`: the first or second."""
        if self._checked:
            self._slabs |= checksums.of_block(name, axis, int(start), block)
        try:
            self._file.write(name, int(start), block, axis)
        except OSError as error:
            self._fault = self._fault or error

    def check(self) -> None:
        """Raise on every process if a write has failed on any."""
        with self._world.together(), writing(self._path):
            if self._fault is not None:
                raise self._fault

    def __exit__(self, kind: type[BaseException] | None, error: Any, traceback: Any) -> None:
        # Closing may be collective, and only an `MddError` is sure to have reached every process.
        if kind is None or isinstance(error, MddError) or self._world.size == 1:
            try:
                self._file.close(sync=kind is None and self._checked)
            except OSError as fault:
                self._fault = self._fault or fault
        if kind is None:
            self.check()
            if self._checked:
                self._seal()

    def _seal(self) -> None:
        """Store the checksums, and compare them with what the file system gives back."""
        world, slabs = self._world, self._world.merge(self._slabs)
        with world.together():
            if world.is_root:
                with created(self._path, "r+") as file:
                    checksums.store(file, slabs, self._rest)
        with world.together():
            self._forget()  # ask the server, not this node's memory of what it wrote
            try:
                with opened(self._path) as file:
                    found = " and ".join(checksums.damage(file, world.size, world.index))
            except InputError:
                found = "its layout"
            if found:
                raise MddError(
                    f"{self._path} does not read back as it was written ({found}): the file "
                    "system lost data; run the same command again, or write to another"
                )
