"""Open the HDF5 files that this package has written."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from mdd_mpi.errors import InputError
from mdd_mpi.io.atomic import reason

POSITIONS = ("source_x", "source_y", "receiver_x", "receiver_y")


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Open to read. Our files are never changed once they have their name, so no lock is needed,
    and going through a Python file takes none: HDF5's own fail on some network file systems."""
    try:
        with open(path, "rb", buffering=0) as raw, h5py.File(raw, "r") as file:
            yield file
    except InputError:
        raise
    except OSError as error:
        cure = "check the path" if error.errno else "it is cut short or not HDF5, so make it again"
        raise InputError(f"cannot read {path}: {reason(error)}; {cure}") from None
    except (KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged ({error}): make it again") from None


def check_version(path: Path, file: h5py.File, newest: int) -> None:
    version = file.attrs["format_version"]
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this mdd-mpi reads up to {newest}: "
            "upgrade mdd-mpi"
        )
