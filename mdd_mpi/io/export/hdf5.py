"""HDF5 out: contiguous float32 datasets, with the sampling in attributes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from mdd_mpi.io.export.contents import Contents, Write


@contextmanager
def create_hdf5(path: Path) -> Iterator[h5py.File]:
    """A new file on which a full disk is an OSError. HDF5's own driver would meet the fault again
    as it closes the file, and raise a RuntimeError."""
    with open(path, "w+b") as raw, h5py.File(raw, "w") as file:
        yield file


class Hdf5:
    many_cubes = True

    @contextmanager
    def create(self, path: Path, contents: Contents) -> Iterator[Write]:
        with create_hdf5(path) as file:
            file.attrs.update(contents.scalars())
            file.update(contents.vectors())
            for cube in contents.cubes:
                file.create_dataset(cube, contents.shape(cube), np.float32)

            def write(cube: str, row: int, block: NDArray[np.float32]) -> None:
                file[cube][row : row + len(block)] = block

            yield write
