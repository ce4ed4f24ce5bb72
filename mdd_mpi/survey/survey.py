"""A survey: two wavefields at fixed receivers, and their sampling."""

from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mdd_mpi.errors import InputError
from mdd_mpi.messages.words import flag, listed, shape_in_words
from mdd_mpi.survey.account import Account
from mdd_mpi.survey.geometry import as_points, receiver_weights
from mdd_mpi.survey.validation import (
    as_number,
    as_vector,
    as_wavefield,
)
from mdd_mpi.survey.wavefield import (
    Spectra,
    SpectralWavefield,
    TwoSided,
    Wavefield,
)

SEPARATED, SENSORS = ("down", "up"), ("pressure", "velocity")


@dataclass(frozen=True)
class Water:
    """What the sensors stand in."""

    speed: float  # m/s
    density: float  # kg/m³
    depth: NDArray[np.float64] | None  # metres from the sea surface down to each receiver

    @classmethod
    def of_separation(cls, speed: Any) -> "Water":
        """For wavefields that `separate` wrote, of whose water only the speed still counts."""
        return cls(_within("separated_speed", speed, 300, 8000, "m/s, such as 1500"), 1000.0, None)


class Survey:
    """The down-going and up-going wavefields, each (source, receiver, time).

    `dt` is in seconds; `dr` and positions are in metres. Each receiver is weighted by `dr` if
    that is given, and otherwise by the length of line, or the area, that its position stands
    for. `weights` gives those values directly, and `delay` the time of the first sample.
    `truth` is the true Green's function (receiver, receiver, time) convolved with the
    zero-phase `wavelet`. Messages call stations by `shot_numbers` and `receiver_numbers`.

    `up` may be recorded at other receivers than `down`, at `up_receiver_x` and `up_receiver_y`,
    or be (source, time) at just one. It may be two-sided, with 2n − 1 samples to the n of
    `down`. The samples are neither copied nor looked at.
    """

    fields: tuple[Wavefield, Wavefield]
    names: tuple[str, str] = SEPARATED  # of `fields`
    spectra: Spectra | None = None  # set where the input is frequency-major; then solved directly
    water: Water | None = None  # set for sensors, and for what was separated from them
    dt: float
    dr: float  # the mean of `weights`
    delay: float
    two_sided: bool
    same_receivers: bool  # for both wavefields, as reciprocity needs
    weights: NDArray[np.float64]  # the length (m) or area (m²) that each receiver stands for
    source_x: NDArray[np.float64] | None
    source_y: NDArray[np.float64] | None
    receiver_x: NDArray[np.float64] | None
    receiver_y: NDArray[np.float64] | None
    receiver_z: NDArray[np.float64] | None  # elevations: lengths are taken along the seafloor
    truth: Wavefield | None
    wavelet: NDArray[np.float64] | None
    paths: tuple[Path, ...] = ()  # the files that it is read from
    account: Account = Account()

    def __init__(
        self,
        down: ArrayLike | Wavefield,
        up: ArrayLike | Wavefield,
        dt: float,
        dr: float | None = None,
        *,
        source_x: ArrayLike | None = None,
        source_y: ArrayLike | None = None,
        receiver_x: ArrayLike | None = None,
        receiver_y: ArrayLike | None = None,
        receiver_z: ArrayLike | None = None,
        truth: ArrayLike | Wavefield | None = None,
        wavelet: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        delay: float = 0.0,
        shot_numbers: ArrayLike | None = None,
        receiver_numbers: ArrayLike | None = None,
        up_receiver_x: ArrayLike | None = None,
        up_receiver_y: ArrayLike | None = None,
    ) -> None:
        self._take_fields(down, up)
        sources, receivers, samples = self.shape
        self.dt = self._interval(dt)
        self.delay = as_number("delay", delay) - self.two_sided * (samples // 2) * self.dt
        self.source_x = as_vector("source_x", source_x, sources, "shot")
        self.source_y = as_vector("source_y", source_y, sources, "shot")
        self.receiver_x = as_vector("receiver_x", receiver_x, receivers, "receiver")
        self.receiver_y = as_vector("receiver_y", receiver_y, receivers, "receiver")
        self.receiver_z = as_vector("receiver_z", receiver_z, receivers, "receiver")
        self.shot_numbers = _numbers("shot", shot_numbers, sources)
        self.receiver_numbers = _numbers("receiver", receiver_numbers, receivers)
        self._place_up(up_receiver_x, up_receiver_y)
        given = as_vector("weights", weights, receivers, "receiver") if dr is None else None
        self.weights = self._weights(dr) if given is None else given
        if not 1e-9 <= self.weights.min() <= self.weights.max() <= 1e9:
            raise InputError(
                f"the receivers' spacing runs from {self.weights.min():g} to "
                f"{self.weights.max():g}, which cannot be metres: mend it, or give --dr"
            )
        regular = self.weights.min() == self.weights.max()
        self.dr = float(self.weights[0] if regular else self.weights.mean())
        self._take_answer(truth, wavelet)

    @classmethod
    def from_sensors(
        cls,
        pressure: ArrayLike | Wavefield,
        velocity: ArrayLike | Wavefield,
        dt: float,
        dr: float | None = None,
        *,
        water_speed: float = 1500.0,
        water_density: float = 1000.0,
        water_depth: ArrayLike | None = None,
        **keywords: Any,
    ) -> "Survey":
        """What hydrophones and vertical geophones recorded, each (source, receiver, time).

        `solve` calibrates and separates them. The water's speed is in m/s and its density in
        kg/m³. `water_depth` is the metres of water above the receivers, one number or one for
        each; without it the data tell. The other keywords are those of `Survey`.
        """
        survey = cls.__new__(cls)
        survey.names = SENSORS
        cls.__init__(survey, pressure, velocity, dt, dr, **keywords)
        if not survey.same_receivers:
            raise InputError("pressure and velocity must be recorded at the same receivers")
        speed = _within("water_speed", water_speed, 300, 8000, "m/s, such as 1500")
        density = _within("water_density", water_density, 100, 5000, "kg/m³, such as 1000")
        receivers = survey.shape[1]
        if water_depth is not None and np.size(water_depth) == 1:
            water_depth = np.full(receivers, as_number("water_depth", water_depth))
        if (depth := as_vector("water_depth", water_depth, receivers, "receiver")) is not None:
            for extreme in (depth.min(), depth.max()):
                _within("water_depth", extreme, 0.1, 12000, "metres below the sea surface")
        survey.water = Water(speed, density, depth)
        return survey

    @classmethod
    def from_spectra(
        cls, spectra: Spectra, dt: float, dr: float | None = None, **keywords: Any
    ) -> "Survey":
        """A survey that is held by frequency; `down` and `up` are computed when they are read."""
        down, up = SpectralWavefield(spectra, 0), SpectralWavefield(spectra, 1)
        survey = cls(down, up, dt, dr, **keywords)
        survey.spectra = spectra
        return survey

    def replaced(
        self,
        fields: tuple[Wavefield, Wavefield] | None = None,
        names: tuple[str, str] | None = None,
        account: Account | None = None,
    ) -> "Survey":
        """This survey after a stage: with other wavefields, and with `account` added to its own."""
        after = copy(self)
        if fields is not None and fields is not self.fields:
            after.fields, after.spectra = fields, None
        after.names, after.account = names or self.names, self.account | (account or Account())
        return after

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of the first wavefield."""
        return self.fields[0].shape

    @property
    def of_sensors(self) -> bool:
        return self.names == SENSORS

    @property
    def down(self) -> Wavefield:
        return self._field("down")

    @property
    def up(self) -> Wavefield:
        return self._field("up")

    @property
    def pressure(self) -> Wavefield:
        return self._field("pressure")

    @property
    def velocity(self) -> Wavefield:
        return self._field("velocity")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the reader, and any later stage, wants the user to know."""
        return self.account.warnings

    @warnings.setter
    def warnings(self, texts: tuple[str, ...]) -> None:
        self.account = replace(self.account, warnings=tuple(texts))

    def name_shots(self, indices: ArrayLike) -> str:
        """Such as "shots 104, 230", in the file's own numbers where it has any."""
        return _named("shot", indices, self.shot_numbers)

    def name_receivers(self, indices: ArrayLike) -> str:
        return _named("receiver", indices, self.receiver_numbers)

    def __repr__(self) -> str:
        return f"<Survey of {shape_in_words(self.shape)}, dt={self.dt:g} s, dr={self.dr:g} m>"

    def _field(self, name: str) -> Wavefield:
        if name not in self.names:
            raise AttributeError(f"this survey has {' and '.join(self.names)}, not {name}")
        return self.fields[self.names.index(name)]

    def _take_fields(self, first: Any, second: Any) -> None:
        down = as_wavefield(self.names[0], first)
        if (
            isinstance(second, np.ndarray)
            and second.shape[:-1] == down.shape[:1]
            and not self.of_sensors
        ):
            second = second[:, None]
        up = as_wavefield(self.names[1], second)
        self.two_sided = not self.of_sensors and up.shape[2] == 2 * down.shape[2] - 1
        self.fields = TwoSided(down) if self.two_sided else down, up
        if self.shape[::2] != up.shape[::2] or (self.of_sensors and self.shape != up.shape):
            raise InputError(
                f"{' and '.join(self.names)} must have the same shape, but {self.names[0]} has "
                f"{shape_in_words(down.shape)} and {self.names[1]} has {shape_in_words(up.shape)}: "
                f"cut them to the same shots{', receivers' * self.of_sensors} and samples"
            )
        if self.two_sided:
            text = f"up is two-sided, with t = 0 at sample {down.shape[2] - 1}; down starts there"
            self.account |= Account(lines={"record": text})

    def _place_up(self, x: Any, y: Any) -> None:
        count = self.fields[1].shape[1]
        self.up_receiver_x = as_vector("up_receiver_x", x, count, "receiver of up")
        self.up_receiver_y = as_vector("up_receiver_y", y, count, "receiver of up")
        own = as_points(self.up_receiver_x, self.up_receiver_y)
        shared = as_points(self.receiver_x, self.receiver_y)
        self.same_receivers = count == self.shape[1] and (
            own is None or (shared is not None and np.allclose(own, shared, rtol=0, atol=0.01))
        )
        if self.same_receivers:
            self.up_receiver_x, self.up_receiver_y = self.receiver_x, self.receiver_y

    def _interval(self, given: Any) -> float:
        if given is None:
            raise InputError("the survey has no sample interval dt: give --dt in seconds")
        dt = as_number("dt", given)
        if dt < 1e-12:
            raise InputError(f"dt must be a positive time, not {dt:g}: give --dt in seconds")
        if dt > 1:
            unit, seconds = ("microseconds", dt / 1e6) if dt >= 100 else ("milliseconds", dt / 1e3)
            raise InputError(
                f"dt = {dt:g} is almost surely in the wrong unit, as it must be in seconds: "
                f"if it is in {unit}, give --dt {seconds:g}"
            )
        if dt >= 0.25:
            self.warnings += (
                f"dt = {dt:g} is taken as seconds; if it is in milliseconds, "
                f"give --dt {dt / 1e3:g}",
            )
        return dt

    def _weights(self, dr: Any) -> NDArray[np.float64]:
        points = as_points(self.receiver_x, self.receiver_y)
        if dr is None:
            if points is None or len(points) < 2:
                raise InputError(
                    "the survey has no receiver spacing dr, and no receiver positions to find it "
                    "from: give --dr in metres"
                )
            return receiver_weights(points, self.receiver_z)
        dr = as_number("dr", dr)
        if dr <= 0:
            raise InputError(f"dr must be a positive length, not {dr:g}: give --dr in metres")
        if points is not None and len(set(points @ [1, 1j])) == len(points) > 1:
            implied = receiver_weights(points, self.receiver_z)
            if np.abs(implied / dr - 1).max() > 0.01:
                span = dict.fromkeys(f"{value:.4g}" for value in (implied.min(), implied.max()))
                self.warnings += (
                    f"every receiver is weighted by dr = {dr:g}, although the positions give "
                    f"{' to '.join(span)}; leave dr out to use them",
                )
        return np.full(self.shape[1], dr)

    def _take_answer(self, truth: Any, wavelet: Any) -> None:
        """Keep the known answer if it fits. It only serves for scoring, so it stops nothing."""
        self.truth = self.wavelet = None
        pairs = self.shape[1], self.fields[1].shape[1]
        try:
            if truth is not None:
                cube = as_wavefield("truth", truth)
                if cube.shape[:2] != pairs:
                    raise InputError(f"its shape is {cube.shape}, not ({pairs[0]}, {pairs[1]}, n)")
                self.truth = cube
        except InputError as error:
            self.warnings += (f"truth is ignored: {error}",)
        try:
            pulse = as_vector("wavelet", wavelet, None, "sample")
            if pulse is not None and not pulse.any():
                raise InputError("it is all zero")
            self.wavelet = pulse
        except InputError as error:
            self.warnings += (f"wavelet is ignored: {error}",)


def _within(name: str, given: Any, low: float, high: float, unit: str) -> float:
    value = as_number(name, given)
    if not low <= value <= high:
        raise InputError(f"{flag(name)} is {value:g}: give it in {unit}")
    return value


def _numbers(kind: str, given: Any, count: int) -> NDArray[np.int64] | None:
    numbers = as_vector(f"{kind}_numbers", given, count, kind)
    return None if numbers is None else numbers.astype(np.int64)


def _named(kind: str, indices: ArrayLike, numbers: NDArray[np.int64] | None) -> str:
    at = np.atleast_1d(indices)
    shown = listed((at if numbers is None else numbers[at]).tolist())
    return f"{kind}{'s' * (len(at) != 1)} {shown}" + " (counted from 0)" * (numbers is None)
