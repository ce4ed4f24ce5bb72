"""The Ricker wavelet, and convolution with a zero-phase wavelet."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

# Beyond this many periods from its centre a Ricker wavelet is under 1e-7 of its peak.
_HALF_PERIODS = 1.45
# At this multiple of the peak frequency its spectrum is down to 3%.
_BANDWIDTH = 2.5


def ricker_at(times: NDArray[Any], peak_hz: float) -> NDArray[Any]:
    """The Ricker wavelet at `times` seconds from its centre, where it is 1."""
    square = (math.pi * peak_hz * times) ** 2
    return (1 - 2 * square) * np.exp(-square)


def ricker(peak_hz: float, dt: float) -> NDArray[np.float64]:
    """A Ricker wavelet with an odd number of samples, of which the middle one is t = 0."""
    half = math.ceil(_HALF_PERIODS / (peak_hz * dt))
    return ricker_at(np.arange(-half, half + 1) * dt, peak_hz)


def highest_peak_hz(dt: float) -> float:
    """The highest peak frequency of a Ricker wavelet that samples `dt` apart can carry."""
    return 0.5 / dt / _BANDWIDTH


def with_wavelet(traces: NDArray[Any], wavelet: NDArray[Any]) -> NDArray[Any]:
    """`traces` convolved along their last axis with a centred `wavelet`, as a plain sum.

    The result has the shape of `traces`, and is float32 unless they need double precision.
    """
    real = np.result_type(traces.dtype, np.float32)
    samples, centre = traces.shape[-1], (len(wavelet) - 1) // 2
    nfft = fft.next_fast_len(samples + len(wavelet) - 1, real=True)
    spectra = fft.rfft(traces.astype(real, copy=False), nfft)
    spectra *= fft.rfft(np.asarray(wavelet, real), nfft)
    return fft.irfft(spectra, nfft, overwrite_x=True)[..., centre : centre + samples]
