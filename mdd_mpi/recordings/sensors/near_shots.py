"""The shots from which a group of receivers is calibrated, cut down to what that needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mdd_mpi.compiled import fft
from mdd_mpi.recordings.sensors.apexes import Apexes, Picks, normalised, spread
from mdd_mpi.recordings.sensors.interpolation import Spectra
from mdd_mpi.recordings.sensors.plane_waves import PlaneWaves, Traces
from mdd_mpi.recordings.sensors.receiver_grid import ReceiverGrid
from mdd_mpi.recordings.sensors.separation import Bridge, Mask, live_traces
from mdd_mpi.survey.geometry import Floats, Indices
from mdd_mpi.survey.survey import Survey

# The room that is left beside the grid for the sea surface's echo, in the grid's own lengths: the
# least, and the most on a line and on an area.
_LEAST_REACH, _MOST_REACH = 0.3, {1: 1.5, 2: 1.0}
_MOST_SHOTS = 24
_SPECTRA_BYTES, _WAVES_BYTES = 48 << 20, 40 << 20  # beyond these, fewer shots are used
MOST_ALIASED = 0.15  # of the direct wave's energy
_BAND = 3.0  # times the central frequency
_PERIODS = 16  # kept after the first water-bottom multiple
_NEAR = 0.1  # the least closeness of a trace that is used
_DIRECT = 1.5  # periods for which the direct wave lasts on each side of its peak


@dataclass(frozen=True)
class NearShots:
    """Arrays are (shot, receiver, …). Each shot is scaled so that its pressure peaks at 1."""

    plane: PlaneWaves
    indices: Indices  # in the survey
    pressure: Spectra
    velocity: Spectra  # as recorded, over `unit`
    unit: float
    live: Mask  # (sensor, shot, receiver)
    picks: Floats  # the time of the direct wave's peak, in seconds after the first sample
    closeness: Floats  # to the shot: 1 under it, and less where that peak is weaker or later
    centre_hz: float

    @property
    def near(self) -> Mask:
        return self.live.all(axis=0) & (self.closeness >= _NEAR)

    @property
    def margins(self) -> Floats:
        """How far inside the rim of the receivers each shot lies, in metres."""
        grid = self.plane.grid
        places = grid.places[self.closeness.argmax(axis=1)]
        inside = np.minimum(places, np.array(grid.shape) - 1 - places) + 0.5
        return (inside * grid.steps).min(axis=1)

    @property
    def wavelength(self) -> float:
        return self.plane.speed / self.centre_hz

    @property
    def affordable(self) -> int:
        """How many of these shots can be held as plane waves."""
        return _shots_within(self.plane.grid, self.plane.samples, self.plane.reach)[1]

    @cached_property
    def aliased_share(self) -> float:
        """Of the direct wave's energy, at wavelengths under two steps of the grid."""
        plane, rows = self.plane, np.nonzero(self.closeness >= 1)
        direct = plane.traces(self.pressure[rows]) * self.direct_window(rows)
        power = (np.abs(fft.rfft(direct, plane.nfft)) ** 2).sum(axis=0)
        aliased = plane.s.imag > np.pi * plane.speed / plane.grid.steps.max()
        return float(power[aliased].sum() / (power.sum() + 1e-30))

    def fresnel_radius(self, depth: Floats) -> float:
        """Of the area over which a wave goes up, to come down again at one receiver."""
        return float(np.sqrt(2 * np.median(depth) * self.wavelength))

    def hears_echo(self, depth: Floats) -> bool:
        """Whether the record lasts until the first multiple from that depth has come down."""
        arrival = np.median(self.picks[self.closeness >= 1]) + 2 * depth.mean() / self.plane.speed
        return bool(arrival + 1 / self.centre_hz < self.plane.samples * self.plane.dt)

    def periods(self, rows: Any) -> Traces:
        """Each sample's time after the direct wave, in the traces that `rows` picks."""
        times = np.arange(self.plane.samples, dtype=np.float32) * np.float32(self.plane.dt)
        return (times - self.picks[rows][..., None].astype("f4")) * np.float32(self.centre_hz)

    def direct_window(self, rows: Any) -> Traces:
        return _ramp(_DIRECT - np.abs(self.periods(rows))) * self.near[rows][..., None]

    def late_window(self, rows: Any = ...) -> Traces:
        """What follows the direct wave."""
        to_end = np.arange(self.plane.samples, dtype=np.float32)[::-1] * self.plane.dt
        ending = _ramp(to_end * self.centre_hz - 1)
        return _ramp(self.periods(rows) - _DIRECT) * ending * self.near[rows][..., None]

    def bridged(self, sensor: int, spectra: Spectra) -> Spectra:
        """`spectra` of that sensor, with its missing traces filled in place."""
        bridge = None
        for gather, live in zip(spectra, self.live[sensor], strict=True):
            if bridge is None or not np.array_equal(live, bridge.live):
                bridge = Bridge(self.plane, live)
            bridge(gather)
        return spectra

    def vertical_waves(self) -> Iterator[Spectra]:
        """Each shot's plane waves of cos P, which is what a vertical sensor hears."""
        cosine = self.plane.bounded_cosine()
        for gather in self.bridged(0, self.pressure.copy()):
            yield self.plane.waves(gather) * cosine

    def some(self, shots: Indices) -> "NearShots":
        arrays = ("indices", "pressure", "velocity", "picks", "closeness")
        cut: dict[str, Any] = {name: getattr(self, name)[shots] for name in arrays}
        return replace(self, live=self.live[:, shots], **cut)

    def innermost(self, count: int) -> "NearShots":
        margins = self.margins
        inner = np.flatnonzero(margins >= min(np.median(margins), margins.max() / 2))
        return self.some(inner[spread(len(inner), count)])

    def clearest(self, count: int) -> "NearShots":
        return self.some(np.sort(np.argsort(-self.margins, kind="stable")[:count]))

    def swapped(self) -> "NearShots":
        return replace(self, pressure=self.velocity, velocity=self.pressure, live=self.live[::-1])


def _shot_bytes(grid: ReceiverGrid, samples: int, reach: float) -> tuple[int, int]:
    """What the work on one shot takes as traces and spectra, and what it takes as plane waves."""
    traces = len(grid.places) * samples
    return 36 * traces, 32 * traces + 2 * PlaneWaves.bytes_for(grid, samples, reach)[0]


def _shots_within(grid: ReceiverGrid, samples: int, reach: float) -> tuple[int, int]:
    spectra, waves = _shot_bytes(grid, samples, reach)
    read = min(_MOST_SHOTS, max(6, _SPECTRA_BYTES // spectra))
    return read, min(read, max(2, _WAVES_BYTES // waves))


def near_shots_bytes(grid: ReceiverGrid, samples: int) -> int:
    """The most that calibrating these receivers takes, from records of so many samples."""
    reach = _MOST_REACH[len(grid.shape)]
    waves, fixed = PlaneWaves.bytes_for(grid, samples, reach)
    counts, each = _shots_within(grid, samples, reach), _shot_bytes(grid, samples, reach)
    # Records that are cut shorter let more shots in, up to the same limits.
    parts = zip(counts, each, (_SPECTRA_BYTES, _WAVES_BYTES), strict=True)
    held = sum(max(count * size, min(_MOST_SHOTS * size, most)) for count, size, most in parts)
    return held + 4 * waves + fixed


def _sampling(survey: Survey, apexes: Apexes) -> tuple[int, int]:
    """How many of the record's first samples are used, and to how many they are resampled."""
    assert survey.water is not None
    hertz, arrival = np.median(apexes.hertz), np.median(apexes.seconds)
    # The direct wave has crossed the water once, and its multiple crosses it twice more.
    crossing = arrival + max(survey.delay, 0)
    if survey.water.depth is not None:
        crossing = max(crossing, survey.water.depth.max() / survey.water.speed)
    samples = min(
        survey.shape[2], math.ceil((arrival + 2 * crossing + _PERIODS / hertz) / survey.dt)
    )
    return samples, min(samples, math.ceil(samples * survey.dt * 2 * _BAND * hertz) + 1)


def _reach(grid: ReceiverGrid, direct_metres: float, record_metres: float) -> float:
    """Enough that no first multiple comes round the periodic grid within the record. One that
    bounces at an offset x comes down 2x further on, after three times the direct wave's path."""
    offset = math.sqrt(max((record_metres / 3) ** 2 - direct_metres**2, 0))
    lengths = 2 * offset / (grid.steps * grid.shape).min()
    return float(np.clip(lengths, _LEAST_REACH, _MOST_REACH[len(grid.shape)]))


def read_near_shots(
    survey: Survey, apexes: Apexes, grid: ReceiverGrid, receivers: Indices
) -> NearShots | None:
    """Shots that were fired over `receivers` of the grid, if any has data in both sensors."""
    assert survey.water is not None
    if not np.isin(apexes.receivers, receivers).any():
        return None
    kept, samples = _sampling(survey, apexes)
    part, speed = grid.part(receivers), survey.water.speed
    reach = _reach(part, speed * float(np.median(apexes.seconds)), speed * kept * survey.dt)
    chosen = apexes.shots[apexes.above(grid, receivers, _shots_within(part, samples, reach)[0])]
    plane = PlaneWaves(part, samples, survey.dt * kept / samples, speed, reach)
    traces = np.zeros((2, len(chosen), len(receivers), samples), np.float32)
    live, sizes = np.zeros(traces.shape[:3], bool), np.ones(traces.shape[:2])
    for row, shot in enumerate(chosen.tolist()):
        for sensor, field in enumerate(survey.fields):
            gather = field.read(shot, shot + 1)[0]
            live[sensor, row] = live_traces(survey, sensor, shot, gather)[receivers]
            scaled, sizes[sensor, row] = normalised(gather[receivers, :kept])
            traces[sensor, row] = _resampled(scaled, samples)
    ratios, hertz = sizes[1] / sizes[0], float(np.median(apexes.hertz))
    unit = float(np.median(ratios))
    traces[1] *= (ratios / unit).astype(np.float32)[:, None, None]
    picks, closeness = np.zeros((2, *traces.shape[1:3]))
    for row, found in enumerate(map(Picks, traces[0])):
        picks[row] = found.samples * plane.dt
        later = np.abs(picks[row] - picks[row, found.apex]) * hertz
        weaker = found.heights / max(found.heights[found.apex], 1e-20)
        closeness[row] = weaker.clip(max=1) / (1 + later / 2)
    pressure, velocity = plane.spectra(traces)
    shots = NearShots(plane, chosen, pressure, velocity, unit, live, picks, closeness, hertz)
    heard = np.flatnonzero((shots.near & (closeness >= 0.5)).any(axis=1))
    return shots.some(heard) if len(heard) else None


def _resampled(traces: Traces, samples: int) -> Traces:
    """Fewer samples over the same time, with the top of their band faded out."""
    given = traces.shape[1]
    spectra = fft.rfft(traces, 2 * given)[:, : samples + 1]
    spectra *= _ramp(np.linspace(2.5, 0, samples + 1, dtype=np.float32)) * (samples / given)
    return fft.irfft(spectra, 2 * samples)[:, :samples]


def _ramp(x: Any) -> Traces:
    """Smoothly from 0 at x = 0 to 1 at x = ½."""
    x = np.clip(2 * x, 0, 1)
    return x * x * (3 - 2 * x)
