"""From a few shots: the transform's length, the band, the units, and each frequency's cost."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.compiled import fft
from mdd_mpi.errors import InputError
from mdd_mpi.parallel.world import World
from mdd_mpi.settings import DEFAULT_PADDING, Settings
from mdd_mpi.solvers.shots import FEW_RECEIVERS
from mdd_mpi.solvers.units import Units
from mdd_mpi.survey.survey import Survey
from mdd_mpi.survey.validation import check_finite

BAND_FLOOR = 2e-3  # of the peak of ‖D‖
_SAMPLED_SHOTS = 8
_PROBES = 8
_LANDMARKS, _LANDMARKS_IF_LARGE = 16, 4  # each costs about as much as a solve
_TAPER = 0.1  # of the band's width

Power = NDArray[np.float64]


@dataclass(frozen=True)
class Band:
    """The frequencies to solve, and the transform that they come from."""

    dt: float
    nfft: int
    lags_before: int
    bins: NDArray[np.int64]
    units: Units
    power: Power  # (wavefield, every rfft bin): the mean of |spectrum|² over the sampled traces

    @property
    def hertz(self) -> NDArray[np.float64]:
        return self.bins / (self.nfft * self.dt)

    @property
    def taper(self) -> NDArray[np.float64]:
        """Raised-cosine edges inside the band, except at 0 Hz and at the Nyquist frequency."""
        low, high = self.bins[0], self.bins[-1]
        width = _TAPER * (high - low)
        rise = (self.bins - low + 1) / (min(width, low / 2) + 1)
        fall = (high - self.bins + 1) / (1 if high == self.nfft // 2 else width + 1)
        return np.sin(np.pi / 2 * np.minimum(np.minimum(rise, fall), 1)) ** 2

    @property
    def strength(self) -> NDArray[np.float64]:
        """‖D‖ ‖U‖ at each frequency, as a part of its peak."""
        product = np.prod(np.sqrt(self.power[:, self.bins]), axis=0)
        return product / product.max() if product.any() else np.ones(len(self.bins))

    @property
    def probes(self) -> list[int]:
        """The frequencies that choose λ: the middles of equal parts of the band's amplitude."""
        total = np.cumsum(np.sqrt(self.strength) * self.taper)
        count = min(_PROBES, max(3, len(self.bins) // 16))
        return sorted(
            set(np.searchsorted(total, total[-1] * (np.arange(count) + 0.5) / count).tolist())
        )

    def landmarks(self, receivers: int) -> list[int]:
        """The frequencies that lend the others their frames, and whose spectra the report shows."""
        places = np.linspace(0, 1, _LANDMARKS)
        if receivers > FEW_RECEIVERS:
            places = (np.arange(_LANDMARKS_IF_LARGE) + 0.5) / _LANDMARKS_IF_LARGE
        return sorted({round(place * (len(self.bins) - 1)) for place in places})

    def costs(self, settings: Settings) -> NDArray[np.float64]:
        """The relative time that each frequency will take.

        The number of directions that waves light rises in step with frequency, and the work with
        its square. Where λ exceeds the data, X = 0 is found at once. An unknown λ counts as small,
        since frequencies that are wrongly taken to cost nothing pile up on one process.
        """
        if settings.kind.penalty != "norm":
            return np.ones(len(self.bins))
        lam = 1e-5 if settings.lam == "auto" else settings.lam
        margin = np.log10(np.maximum(self.strength, 1e-30) / max(lam, 1e-30))
        alive = np.clip(2 * margin, 0, 1)
        lit = (self.bins + 1) / (self.bins[alive > 0.5].max(initial=self.bins[0]) + 1)
        return 0.06 + alive * (0.3 + np.minimum(lit, 1) ** 2)


def transform_length(survey: Survey, settings: Settings) -> tuple[int, int]:
    """The FFT's length, and the number of lags that are kept before t = 0."""
    samples = survey.shape[2]
    before = samples // (2 if survey.two_sided else 10)
    if settings.tmin is not None:
        before = math.ceil(-settings.tmin / survey.dt - 1e-6)
    if before > samples:
        raise InputError(
            f"--tmin {settings.tmin:g} lies more than a record ({samples * survey.dt:g} s) before "
            "zero: give it in seconds"
        )
    if survey.spectra is not None:
        nfft = survey.spectra.nfft
        if settings.padding is not None and _padded(samples, settings.padding, before) != nfft:
            raise InputError(
                "--padding cannot change spectra: leave it out, or prepare them with it"
            )
        return nfft, before
    return _padded(samples, settings.padding or DEFAULT_PADDING, before), before


def _padded(samples: int, padding: float, before: int) -> int:
    return int(fft.next_fast_len(max(math.ceil(samples * padding), samples + before), True))


def find_band(survey: Survey, settings: Settings, world: World) -> Band:
    """The same band on any number of processes. It reads a few shots."""
    nfft, before = transform_length(survey, settings)
    nyquist = 0.5 / survey.dt
    for flag, value in (("--fmin", settings.fmin), ("--fmax", settings.fmax)):
        if value is not None and value > nyquist * (1 + 1e-9):
            raise InputError(
                f"{flag} {value:g} is above the Nyquist frequency: give at most {nyquist:g} Hz"
            )
    power = _sample(survey, nfft, world)
    bins = _bins(survey, settings, nfft, power[0])
    sizes = np.sqrt(power[:, bins].max(axis=1) * survey.shape[1])
    return Band(survey.dt, nfft, before, bins, Units.of(*sizes), power)


def _bins(survey: Survey, settings: Settings, nfft: int, down_power: Power) -> NDArray[np.int64]:
    """The rfft bins to solve: the user's, or those where the down-going field has energy."""
    step = 1 / (nfft * survey.dt)
    live = np.flatnonzero(down_power > BAND_FLOOR**2 * down_power.max())
    low = live[0] if settings.fmin is None else math.ceil(settings.fmin / step - 1e-6)
    high = live[-1] if settings.fmax is None else math.floor(settings.fmax / step + 1e-6)
    held = np.arange(nfft // 2 + 1) if survey.spectra is None else survey.spectra.bins
    bins = held[(held >= low) & (held <= high)].astype(np.int64)
    if not np.isin(bins, live).any():
        raise InputError(
            f"the band holds no frequency at which down has energy: set --fmin and --fmax to "
            f"take in some of {live[0] * step:.4g} to {live[-1] * step:.4g} Hz, which is sampled "
            f"every {step:.3g} Hz"
        )
    return bins


def widened(survey: Survey, settings: Settings, band: Band, down_power: Power) -> Band | None:
    """A wider band, if the power of all shots is clear at frequencies where the sample had none."""
    clear = np.where(down_power > (5 * BAND_FLOOR) ** 2 * down_power.max(), down_power, 0)
    both = np.maximum(band.power[0] / band.power[0].max(), clear / clear.max())
    bins = _bins(survey, settings, band.nfft, both)
    return None if len(bins) == len(band.bins) else replace(band, bins=bins)


def _sample(survey: Survey, nfft: int, world: World) -> Power:
    """Mean power over evenly spread shots; over further ones, for as long as those are dead."""
    sources, receivers, _ = survey.shape
    stride = max(1, sources // _SAMPLED_SHOTS)
    total = np.zeros((2, nfft // 2 + 1))
    for first in np.roll(np.arange(stride), -(stride // 2)):
        shots = range(first, sources, stride)
        with world.together():
            mine = _powers(survey, nfft, shots[world.index :: world.size])
        total += sum(world.merge(mine).values()) / (len(shots) * receivers)
        if total.any(axis=1).all():
            return total
    name = survey.names[int(total[0].any())]
    raise InputError(f"{name} is all zero: check that the right file and dataset were given")


def _powers(survey: Survey, nfft: int, shots: range) -> dict[int, Power]:
    powers = {shot: np.zeros((2, nfft // 2 + 1)) for shot in shots}
    for field, name in enumerate(survey.names):
        if survey.spectra is None:
            for shot in shots:
                traces = survey.fields[field].read(shot, shot + 1)[0]
                check_finite(traces, name, shot)
                spectrum = fft.rfft(traces.astype(np.float64), nfft)
                powers[shot][field] = _power(spectrum, name).sum(axis=0)
            continue
        for index, at in enumerate(survey.spectra.bins):
            for shot in shots:
                row = survey.spectra.rows(field, index, shot, shot + 1)
                check_finite(row.T, name, shot)
                powers[shot][field, at] = _power(row.astype(np.complex128), name).sum()
    return powers


def _power(spectrum: NDArray[np.complex128], name: str) -> Power:
    with np.errstate(over="ignore"):
        power = spectrum.real**2 + spectrum.imag**2
    if not power.max() < 1e200:
        raise InputError(f"{name} has values above 1e100: check its sample format, or rescale it")
    return power
