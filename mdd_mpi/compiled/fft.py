"""`scipy.fft`, which is imported only for more than the real transforms that every run needs.

NumPy's transforms would do single precision in double, at a sixth of the speed.
"""

from importlib import import_module
from typing import Any

import numpy as np
from numpy.fft import fftfreq, rfftfreq
from numpy.typing import NDArray

from mdd_mpi.compiled import extension

__all__ = ["dct", "fftfreq", "irfft", "next_fast_len", "rfft", "rfft_into", "rfftfreq"]

_pocket = extension("fft._pocketfft.pypocketfft")
_UNSCALED, _ORTHONORMAL, _INVERSE = range(3)


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("scipy.fft"), name)


def next_fast_len(target: int, real: bool = False) -> int:
    return int((_pocket.good_size if _pocket else __getattr__("next_fast_len"))(target, real))


def rfft(x: NDArray[Any], n: int | None = None, axis: int = -1) -> NDArray[Any]:
    if not _suits(x, "fd"):
        return __getattr__("rfft")(x, n, axis)
    return _pocket.r2c(_of_length(x, n or x.shape[axis], axis), (axis,), True, _UNSCALED, None, 1)


def rfft_into(x: NDArray[Any], out: NDArray[Any]) -> None:
    """Along the last axis. `out` may have any strides, so that a transpose costs nothing."""
    if _suits(x, "fd"):
        _pocket.r2c(x, (x.ndim - 1,), True, _UNSCALED, out, 1)
    else:
        out[:] = rfft(x)


def irfft(x: NDArray[Any], n: int | None = None, axis: int = -1) -> NDArray[Any]:
    if n is None or not _suits(x, "FD"):
        return __getattr__("irfft")(x, n, axis)
    return _pocket.c2r(_of_length(x, n // 2 + 1, axis), (axis,), n, False, _INVERSE, None, 1)


def dct(x: NDArray[Any], *, norm: str | None = None, **options: Any) -> NDArray[Any]:
    if not _suits(x, "fd") or norm != "ortho" or options.keys() - {"axis", "overwrite_x"}:
        return __getattr__("dct")(x, norm=norm, **options)
    out = x if options.get("overwrite_x") else None
    return _pocket.dct(x, 2, (options.get("axis", -1),), _ORTHONORMAL, out, 1)


def _suits(x: NDArray[Any], types: str) -> bool:
    return bool(_pocket) and x.dtype.char in types and x.dtype.isnative and x.flags.aligned


def _of_length(x: NDArray[Any], length: int, axis: int) -> NDArray[Any]:
    """Cut, or padded with zeros."""
    axis %= x.ndim
    held = (slice(None),) * axis + (slice(min(length, x.shape[axis])),)
    if length <= x.shape[axis]:
        return x[held]
    padded = np.zeros((*x.shape[:axis], length, *x.shape[axis + 1 :]), x.dtype)
    padded[held] = x
    return padded
