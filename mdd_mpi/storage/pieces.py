"""Saved progress: small named pieces, each of which proves by its checksum that it is whole."""

import json
import struct
import zlib
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.storage.atomic import atomic

_MAGIC, FORMAT_VERSION = b"MDDPIECE", 1
_PREFIX = struct.Struct("<8sIQI")  # magic, version, length of the JSON header, checksum


class Piece(NamedTuple):
    facts: dict[str, Any]
    arrays: list[NDArray[Any]]


class Pieces(Protocol):
    def save(self, name: str, piece: Piece) -> None: ...

    def load(self, name: str) -> Piece | None:
        """The piece, or None if it is missing or damaged."""

    def discard(self, name: str) -> None: ...


class PiecesInMemory:
    """For a run that writes no file."""

    def __init__(self) -> None:
        self._held: dict[str, Piece] = {}

    def save(self, name: str, piece: Piece) -> None:
        self._held[name] = piece

    def load(self, name: str) -> Piece | None:
        return self._held.get(name)

    def discard(self, name: str) -> None:
        self._held.pop(name, None)


class PiecesOnDisk:
    """One file for each piece. `key` names the data and settings, so no others' are ever read."""

    def __init__(self, folder: Path, key: str) -> None:
        self._folder, self._key = folder, key

    def _path(self, name: str) -> Path:
        return self._folder / f"{self._key}.{name}.piece"

    def save(self, name: str, piece: Piece) -> None:
        arrays = [np.ascontiguousarray(array) for array in piece.arrays]
        layout = [(array.dtype.str, array.shape) for array in arrays]
        header = json.dumps([self._key, name, piece.facts, layout]).encode()
        header += b" " * (-(len(header) + _PREFIX.size) % 16)
        parts = [memoryview(header), *(array.reshape(-1).view(np.uint8).data for array in arrays)]
        checksum = 0
        for part in parts:
            checksum = zlib.crc32(part, checksum)
        # No fsync: it would cost more than the frequency, and the checksum finds a torn piece.
        with atomic(self._path(name), sync=False) as temporary, open(temporary, "wb") as file:
            file.write(_PREFIX.pack(_MAGIC, FORMAT_VERSION, len(header), checksum))
            file.writelines(parts)

    def load(self, name: str) -> Piece | None:
        try:
            data = np.fromfile(self._path(name), np.uint8)
            magic, version, length, checksum = _PREFIX.unpack_from(data.data)
            body = data[_PREFIX.size :]
            if (magic, version, checksum) != (_MAGIC, FORMAT_VERSION, zlib.crc32(body.data)):
                return None
            key, saved_name, facts, layout = json.loads(body[:length].tobytes())
        except (OSError, ValueError, struct.error):
            return None
        arrays = []
        for dtype, shape in layout:
            size = np.dtype(dtype).itemsize * int(np.prod(shape))
            arrays.append(body[length : length + size].view(dtype).reshape(shape))
            length += size
        return Piece(facts, arrays) if (key, saved_name) == (self._key, name) else None

    def discard(self, name: str) -> None:
        self._path(name).unlink(missing_ok=True)

    def clear(self) -> None:
        for path in self._folder.glob(self._path("*").name):
            path.unlink(missing_ok=True)
