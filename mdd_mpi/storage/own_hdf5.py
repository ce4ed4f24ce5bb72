"""Create and open the HDF5 files that this package writes."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from mdd_mpi.errors import InputError
from mdd_mpi.parallel.world import World
from mdd_mpi.storage.atomic import reason, writing

POSITIONS = ("source_x", "source_y", "receiver_x", "receiver_y")


def uses_mpio(world: World, path: Path) -> bool:
    """MPI-IO reads what comes before a colon in a path as the name of a file system."""
    return world.size > 1 and h5py.get_config().mpi and ":" not in str(path)


class _Patient(io.BufferedRandom):
    """A file that keeps its first fault for later. HDF5 cannot close a file after a failed write:
    it meets the fault again, and then raises something else or crashes."""

    fault: OSError | None = None

    def _attempt(self, operation: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return 0 if self.fault else operation(*arguments)
        except OSError as error:
            self.fault = error
            return 0

    def write(self, data: Any, /) -> int:
        return self._attempt(super().write, data)

    def seek(self, offset: int, whence: int = 0, /) -> int:
        return self._attempt(super().seek, offset, whence)

    def truncate(self, size: int | None = None, /) -> int:
        return self._attempt(super().truncate, size)

    def flush(self) -> None:
        self._attempt(super().flush)


@contextmanager
def created(path: Path, mode: str = "w") -> Iterator[h5py.File]:
    """A new HDF5 file, or with "r+" one to add to, on which a full disk is one clear message."""
    with writing(path), _Patient(io.FileIO(path, mode[0] + "+")) as raw:
        try:
            with h5py.File(raw, mode) as file:
                yield file
            raw.flush()
        finally:
            if raw.fault:
                raise raw.fault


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
    except (KeyError, ValueError, RuntimeError, TypeError, OverflowError, IndexError) as error:
        raise InputError(f"{path} is damaged ({error}): make it again") from None


def check_version(path: Path, file: h5py.File, newest: int) -> None:
    version = file.attrs["format_version"]
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this mdd-mpi reads up to {newest}: "
            "upgrade mdd-mpi"
        )
