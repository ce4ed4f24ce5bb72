"""The few numbers that are kept of each trace as the shots go by.

A shot's *summary* is small, and every process gets it. Its *detail*, which has numbers for every
trace, stays with the process that read it. All levels are in dB above the shot's `strength`.
"""

import math
from typing import Any

import numpy as np

from mdd_mpi.compiled import fft
from mdd_mpi.parallel.world import World
from mdd_mpi.recordings.repair.robust import TINY, Array, decibels, spread_out
from mdd_mpi.recordings.repair.stations import CLOSE, FEWEST, receivers_at
from mdd_mpi.survey.geometry import Indices
from mdd_mpi.survey.survey import Survey

PANEL_SHOTS = 128  # whose detail every process gets, to judge the receivers by
SAMPLED_SHOTS, SAMPLED_FREQUENCIES = 16, 128
BLOCK_TRACES = 1 << 14  # are judged at a time
MAP_SIDE = 600
FULL = 127  # what a byte holds: −127 dB is silence, and a correlation of 1 is kept as 127
_WINDOWS = 32
_FEW_RECEIVERS = 48
_SPECTRUM_STRIDE = 8  # one trace in so many adds to a shot's spectrum


def window_length(shape: tuple[int, int, int]) -> int:
    """The last window also takes the samples that are left over."""
    shots, receivers, samples = shape
    return max(8 if shots * receivers < 1 << 20 else 16, math.ceil(samples / _WINDOWS))


def can_screen(survey: Survey) -> bool:
    """Whether there are traces to look at, and enough to compare them with one another."""
    shots, receivers, samples = survey.shape
    return survey.spectra is None and min(shots, receivers, samples // 4) >= FEWEST


def map_edges(count: int) -> Indices:
    """The first of the stations that share each row, or each column, of a map."""
    return np.arange(0, count, math.ceil(count / MAP_SIDE))


def _layouts(shape: tuple[int, int, int]) -> tuple[np.dtype[Any], np.dtype[Any]]:
    """A summary and a detail, of one shot of one wavefield."""
    _, receivers, samples = shape
    windows, few = samples // window_length(shape), min(receivers, _FEW_RECEIVERS)
    summary = [
        ("strength", "f4"),  # dB: the energy of its loud windows; NaN if it is all zero
        ("mean", "f4"),  # the level of its traces
        ("dead", "i4"),  # how many of them are all zero
        ("power", "f4", (samples,)),  # at each frequency of a DCT, as a part of the whole
        ("stack", "f4", (samples,)),  # the tapered sum over the receivers
        ("map", "f2", (len(map_edges(receivers)),)),
        ("level", "f2", (few,)),  # these two are the detail of a few receivers
        ("cells", "i1", (few, windows)),
    ]
    detail = [
        ("level", "f2", (receivers,)),  # each trace's energy; NaN if it is all zero
        ("cells", "i1", (receivers, windows)),  # that in each of its windows
        ("likeness", "i1", (receivers - 1,)),  # the correlation of successive receivers
    ]
    return np.dtype(summary, align=True), np.dtype(detail, align=True)


def screen_bytes(survey: Survey, processes: int = 1, reading: int = 0) -> int:
    """The most memory that a `Screen` needs on each process, with its diagnosis or with the
    `reading` that comes before that."""
    if not can_screen(survey):
        return reading
    shots, _, samples = survey.shape
    held, total = min(shots, (1 + CLOSE) * math.ceil(shots / processes)), 0
    judging = 8 * _WINDOWS * min(BLOCK_TRACES, shots * survey.shape[1])
    for field in survey.fields:
        summary, detail = _layouts(field.shape)
        total += (2 + (processes > 1)) * shots * summary.itemsize + held * detail.itemsize
        judging += min(shots, PANEL_SHOTS) * (detail.itemsize + 64 * field.shape[1])
        judging += 3 * 4 * SAMPLED_SHOTS * min(samples, SAMPLED_FREQUENCIES) * field.shape[1]
    return total + max(judging, reading)


class Screen:
    """`look` at every shot of both wavefields, on any process, and then call `diagnose`."""

    def __init__(self, survey: Survey) -> None:
        self.active = can_screen(survey)
        if not self.active:
            return
        shapes = [field.shape for field in survey.fields]
        self.receivers = [
            receivers_at(survey.receiver_x, survey.receiver_y, shapes[0][1]),
            receivers_at(survey.up_receiver_x, survey.up_receiver_y, shapes[1][1]),
        ]
        self.few = [spread_out(stations.order, _FEW_RECEIVERS) for stations in self.receivers]
        self.summaries = [np.zeros(shape[0], _layouts(shape)[0]) for shape in shapes]
        self.owners = np.zeros(survey.shape[0], np.intp)  # the process that has each detail
        self._kinds = [_layouts(shape)[1] for shape in shapes]
        self._details: tuple[dict[int, Array], ...] = {}, {}
        self._fresh: set[int] = set()
        self._windows = [window_length(shape) for shape in shapes]
        self._edges = [map_edges(shape[1]) for shape in shapes]
        self._tapers = [
            np.sin(np.pi * (np.arange(count) + 0.5) / count, dtype=np.float32)
            for _, count, _ in shapes
        ]

    def look(self, field: int, shot: int, traces: Array) -> None:
        """Take in one shot's finite (receiver, time) traces, in place of any earlier look."""
        if not self.active:
            return
        self._fresh.add(shot)
        detail = self._details[field][shot] = np.zeros((), self._kinds[field])
        summary, order = self.summaries[field][shot], self.receivers[field].order
        traces, cells, unit = _windowed(traces, self._windows[field])
        energy, heard = cells.sum(axis=1), cells[cells > 0]
        loud = (
            float(np.partition(heard, at := int(0.97 * heard.size))[at]) if heard.size else np.nan
        )
        summary["strength"] = 10 * math.log10(loud) + unit
        summary["dead"] = dead = np.count_nonzero(energy == 0)
        with np.errstate(all="ignore"):
            level = np.where(energy > 0, decibels(energy / loud), np.nan)
            detail["level"], summary["map"] = level, np.fmax.reduceat(level, self._edges[field])
            summary["mean"] = decibels(energy.sum() / loud / (len(energy) - dead))
            detail["cells"] = np.fmin(np.fmax(np.rint(decibels(cells / loud)), -FULL), FULL)
            if (order[1:] < order[:-1]).any():
                traces, energy = traces[order], energy[order]
            sizes = np.sqrt(energy)
            likeness = np.vecdot(traces[1:], traces[:-1]) / (sizes[1:] * sizes[:-1])
            detail["likeness"] = np.where(np.abs(likeness) < 1.001, FULL * likeness, -FULL - 1)
            summary["stack"] = self._tapers[field] @ traces / math.sqrt(loud) if heard.size else 0
        for name in ("level", "cells"):
            summary[name] = detail[name][self.few[field]]
        spectra = fft.dct(traces[shot % _SPECTRUM_STRIDE :: _SPECTRUM_STRIDE], norm="ortho")
        power = np.einsum("rf,rf->f", spectra, spectra)
        summary["power"] = power / max(power.sum(), TINY)

    def pool(self, world: World) -> None:
        """Give every process the summaries that the others have made since the last call."""
        fresh, self._fresh = sorted(self._fresh), set()
        if world.size == 1:
            return
        mine = fresh, [summaries[fresh] for summaries in self.summaries]
        for owner, (shots, theirs) in enumerate(world.allgather(mine)):
            self.owners[shots] = owner
            for summaries, rows in zip(self.summaries, theirs, strict=True):
                summaries[shots] = rows

    def fetch(self, field: int, shots: Indices, world: World) -> None:
        """Collective: bring the present details of these shots here, for `details` to give."""
        if world.size == 1:
            return
        wanted = world.allgather(shots[self.owners[shots] != world.index])
        sent = [self.details(field, asked[self.owners[asked] == world.index]) for asked in wanted]
        mine = wanted[world.index]
        coming = [mine[self.owners[mine] == owner] for owner in range(world.size)]
        for got, rows in zip(
            coming, world.exchange(sent, [at.shape for at in coming]), strict=True
        ):
            self._details[field].update(zip(got.tolist(), rows, strict=True))

    def details(self, field: int, shots: Indices) -> Array:
        rows = np.empty(len(shots), self._kinds[field])
        for at, shot in enumerate(shots.tolist()):
            rows[at] = self._details[field][shot]
        return rows


def _windowed(traces: Array, length: int) -> tuple[Array, Array, float]:
    """The traces as floats whose squares are safe, their windows' energies, and the unit in dB."""
    traces = traces.astype(np.result_type(traces.dtype, np.float32), copy=False)
    cells = _energies(traces, length)
    if 1e-12 < cells.max() < 1e24 or not traces.any():
        return traces, cells, 0.0
    peak = np.abs(traces).max()
    traces = np.divide(traces, peak, dtype=np.float64)
    return traces, _energies(traces, length), 20 * math.log10(peak)


def _energies(traces: Array, length: int) -> Array:
    whole = traces.shape[1] // length * length
    rest = traces[:, whole:]
    with np.errstate(all="ignore"):
        windows = traces[:, :whole].reshape(len(traces), -1, length)
        cells = np.einsum("rwt,rwt->rw", windows, windows)
        cells[:, -1] += np.einsum("rt,rt->r", rest, rest)
    return cells
