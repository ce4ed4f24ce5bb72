"""A dataset of an HDF5 file, read by one process or collectively."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mdd_mpi.errors import InputError
from mdd_mpi.formats.arrays.hdf5_sources import FAULTS, check_sources, dataset_of, opened
from mdd_mpi.formats.arrays.stored_array import Box, StoredArray, extent
from mdd_mpi.formats.read_errors import reading
from mdd_mpi.parallel.world import World
from mdd_mpi.storage.own_hdf5 import uses_mpio


class Hdf5Array(StoredArray):
    """A dataset. The file is open only while it is read, so it is never left locked."""

    def __init__(self, path: Path, name: str, file: Any, prefix: str, matlab: bool) -> None:
        self.path, self.name, self._absolute, self._prefix = path, name, path.absolute(), prefix
        self.shape = _full_shape(file[name])
        dataset = dataset_of(file, name, prefix)
        self._written, self.chunks, self.reversed_axes = dataset.shape or (), dataset.chunks, matlab
        self.dtype = self._stored_type = dataset.dtype
        if self.dtype.names == ("real", "imag"):  # MATLAB's complex numbers
            self._stored_type = np.dtype([("real", "f8"), ("imag", "f8")])
            self.dtype = np.dtype(np.complex128)
        check_sources(dataset, self.label, prefix)
        creation = dataset.id.get_create_plist()
        if self.dtype.kind in "iuf" and creation.fill_value_defined():
            self.unwritten = dataset.fillvalue
        filtered = creation.get_nfilters() > 0
        self._elsewhere = bool(dataset.is_virtual or dataset.external)
        # A collective read that fails on one process, as a corrupt compressed chunk makes it,
        # leaves the others waiting for ever. Such datasets are read independently.
        self._plain = not (filtered or self._elsewhere) and path.samefile(dataset.file.filename)
        if self.chunks:
            chunk_bytes = math.prod(self.chunks) * self.dtype.itemsize
            self.overhead_bytes = (8 << 20) + (3 * chunk_bytes if filtered else 0)
        self._shared: Any = None  # the dataset, while it is read collectively
        self._kept: Any = None  # or while `_keeper` holds it open for this process
        self._keeper: ExitStack | None = None

    def granule(self, axis: int) -> int:
        strided = not self.chunks and axis < len(self.shape) - 1
        return 1 if strided else super().granule(axis)

    def box(self, box: Box) -> NDArray[Any]:
        ends = zip(box, self._written, strict=True)
        inside = tuple(slice(min(part.start, end), min(part.stop, end)) for part, end in ends)
        block = self._read(inside)
        if inside == box:
            return block
        lacking = [(0, n - held) for n, held in zip(extent(box), block.shape, strict=True)]
        return np.pad(block, lacking, constant_values=self.unwritten or 0)

    def _read(self, box: Box) -> NDArray[Any]:
        block = np.empty(extent(box), self._stored_type)
        if self._shared is not None:
            with reading(self.path, *FAULTS):
                _transfer(self._shared, box, block, collectively=True)
        elif block.size:
            with ExitStack() as briefly, reading(self.path, *FAULTS):
                if (dataset := self._kept) is None:
                    file = (self._keeper or briefly).enter_context(opened(self._absolute))
                    dataset = dataset_of(file, self.name, self._prefix)
                    self._kept = dataset if self._keeper else None
                if self._elsewhere:
                    check_sources(dataset, self.label, self._prefix, box)
                if (dataset.shape or ()) != self._written:
                    raise InputError(f"{self.path} changed while it was read: run again")
                if not box or block.dtype.hasobject:
                    return np.asarray(dataset[box])
                _transfer(dataset, box, block, collectively=False)
        return block.view(self.dtype)

    @contextmanager
    def held_open(self, comm: Any) -> Iterator[bool]:
        shared = self._plain and uses_mpio(World(comm), self._absolute)
        # If one process cannot see the file, all read alone, and that one reports it.
        if not (shared and all(comm.allgather(os.access(self._absolute, os.R_OK)))):
            keeper = self._keeper = ExitStack()
            try:
                yield False
            finally:
                self._keeper = self._kept = None
                keeper.close()
            return
        with reading(self.path, *FAULTS):
            file = h5py.File(self._absolute, "r", driver="mpio", comm=comm)
        with file:
            with reading(self.path, *FAULTS):
                self._shared = file[self.name]
            try:
                yield True
            finally:
                self._shared = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | dict.fromkeys(("_shared", "_kept", "_keeper"))


def _full_shape(dataset: Any) -> tuple[int, ...]:
    """In netCDF-4, an unlimited dimension is as long as its longest variable."""
    shape = list(dataset.shape or ())
    for axis, limit in enumerate(dataset.maxshape if "DIMENSION_LIST" in dataset.attrs else ()):
        for scale in dataset.dims[axis].values() if limit is None else ():
            users = scale.attrs.get("REFERENCE_LIST", ())
            shape[axis] = max([shape[axis], *(dataset.file[each].shape[at] for each, at in users)])
    return tuple(shape)


def _transfer(dataset: Any, box: Box, block: NDArray[Any], *, collectively: bool) -> None:
    """Through the low-level interface, since h5py's slicing skips an empty read, and the other
    processes would wait for it."""
    target = block if block.size else np.empty(1, block.dtype)
    in_file, in_memory = dataset.id.get_space(), h5py.h5s.create_simple(target.shape)
    if block.size:
        in_file.select_hyperslab(tuple(part.start for part in box), block.shape)
    else:
        in_file.select_none()
        in_memory.select_none()
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    if collectively:
        transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    dataset.id.read(in_memory, in_file, target, dxpl=transfer)
