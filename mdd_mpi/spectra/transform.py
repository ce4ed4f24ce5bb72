"""From shots to frequencies: each process transforms its own shots, a block at a time, and
hands each block of spectra to the frequencies' owners or to a frequency-major file."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.compiled import fft
from mdd_mpi.errors import InputError, MddError
from mdd_mpi.formats import prepared_spectra
from mdd_mpi.parallel import signals
from mdd_mpi.parallel.schedule import blocks
from mdd_mpi.parallel.world import World
from mdd_mpi.planning.band import Band
from mdd_mpi.planning.memory import shots_per_block
from mdd_mpi.solvers.linalg import Complex, column_energies
from mdd_mpi.solvers.units import scaled
from mdd_mpi.storage.slabs import SlabWriter
from mdd_mpi.survey.survey import Survey
from mdd_mpi.survey.validation import check_finite

Advance = Callable[[float], None]
Look = Callable[[int, int, NDArray[Any]], None]  # is shown (wavefield, shot, its traces)
Target = tuple[Sequence[Complex], slice | NDArray[np.int64]]  # an array for each wavefield; bins


@dataclass
class Census:
    """What the pass over all the data has seen."""

    live: list[NDArray[np.bool_]]  # for each wavefield (source, receiver): not all zero
    down_power: NDArray[np.float64]  # at every rfft bin
    overflow: tuple[int, int, int] | None = None  # a (wavefield, shot, receiver) far too strong
    collective: bool = False  # read through parallel HDF5

    @classmethod
    def empty(cls, survey: Survey, band: Band) -> "Census":
        live = [np.zeros(field.shape[:2], bool) for field in survey.fields]
        return cls(live, np.zeros(band.nfft // 2 + 1))

    def pool(self, world: World) -> None:
        """Join every process's part."""
        self.live = [world.total(live) for live in self.live]
        self.down_power = world.total(self.down_power)
        self.overflow = min(filter(None, world.allgather(self.overflow)), default=None)

    def check(self, survey: Survey) -> None:
        """Refuse spectra that lack a shot because single precision could not hold it."""
        if self.overflow is not None:
            field, shot, receiver = self.overflow
            raise InputError(
                f"{survey.names[field]} at shot {shot}, receiver {receiver} (counted from 0) is "
                "over a million times stronger than other shots: mend that trace, or set it to "
                "zero to have it filled"
            )


class Transform:
    """One pass over a survey, shot by shot so that each stays in the cache."""

    def __init__(
        self, survey: Survey, band: Band, world: World, advance: Advance, look: Look | None = None
    ) -> None:
        self._survey, self._band, self._world = survey, band, world
        self._advance, self._look = advance, look
        self._units = band.units.down, band.units.up
        self._every = slice(band.bins[0], band.bins[-1] + 1)
        self._padded = np.zeros((max(f.shape[1] for f in survey.fields), band.nfft), np.float32)
        self.census = Census.empty(survey, band)

    def to_owners(self, owners: NDArray[np.int64]) -> list[Complex]:
        """This process's frequencies: for each wavefield, (frequency, source, receiver)."""
        world, bins = self._world, self._band.bins
        counts = np.bincount(owners, minlength=world.size)
        mine = self._empty(counts[world.index], self._survey.shape[0])
        others = [p for p in range(world.size) if p != world.index]
        kept = bins[owners == world.index] if others else self._every
        sent = np.array([at for p in others for at in bins[owners == p]], np.int64)
        ends = np.cumsum(counts * (np.arange(world.size) != world.index))
        for shots in self._rounds():
            own, places = shots[world.index], [slice(s.start, s.start + len(s)) for s in shots]
            block = self._empty(len(sent), len(own))
            self._fill(own, ([held[:, places[world.index]] for held in mine], kept), (block, sent))
            for held, outgoing in zip(mine, block, strict=True):
                shapes = [held[:, place].shape for place in places]
                parts = world.exchange(np.split(outgoing, ends[:-1]), shapes)
                for p in others:
                    held[:, places[p]] = parts[p]
        return mine

    def to_file(self, path: Path, origin: dict[str, Any] | None = None) -> None:
        """Write a prepared file. One with an `origin` is there to stay, and gets the truth."""
        survey, band, world = self._survey, self._band, self._world
        dtype = np.complex64 if all(1e-20 < u < 1e20 for u in self._units) else np.complex128
        world.on_root(
            lambda: prepared_spectra.create_prepared(
                path, survey, band.nfft, band.bins, dtype, origin
            )
        )
        with SlabWriter(path, world, scratch=origin is None) as writer:
            for shots in self._rounds():
                own = shots[world.index]
                block = self._empty(len(band.bins), len(own))
                self._fill(own, (block, self._every))
                for name, part, unit in zip(
                    prepared_spectra.FIELDS, block, self._units, strict=True
                ):
                    writer.write(name, own.start, scaled(part, unit, dtype), 1)
                writer.check()
            if origin is not None:
                self._copy_truth(writer)

    def count_spectra(self) -> None:
        """Take the census of an input that is frequency-major already."""
        census, spectra, world = self.census, self._survey.spectra, self._world
        assert spectra is not None
        with world.together():
            for index in range(world.index, len(spectra.bins), world.size):
                signals.check()
                for field, matrix in enumerate(spectra.read(index)):
                    energies = column_energies(scaled(matrix, 1 / self._units[field]).T)
                    if not energies.max() < 1e16:
                        shot = int(np.argmax(energies))
                        check_finite(matrix[shot][:, None], self._survey.names[field], shot)
                        census.overflow = field, shot, int(np.argmax(np.abs(matrix[shot])))
                    if not census.live[field].all():
                        census.live[field] |= matrix != 0
                    if field == 0:
                        census.down_power[spectra.bins[index]] = energies.sum()
                self._advance(spectra.shape[0] * world.size / len(spectra.bins))
        census.pool(world)

    def _empty(self, frequencies: int, shots: int) -> list[Complex]:
        shapes = ((frequencies, shots, field.shape[1]) for field in self._survey.fields)
        return [np.empty(shape, np.complex64) for shape in shapes]

    def _rounds(self) -> Iterator[list[range]]:
        """Every process's block of shots, round by round."""
        survey, world = self._survey, self._world
        with ExitStack() as files:
            comm = world.comm if world.size > 1 else None
            used = [files.enter_context(field.held_open(comm)) for field in survey.fields]
            self.census.collective = any(used)
            for shots in blocks(survey.shape[0], world.size, shots_per_block(survey)):
                yield shots
                self._advance(sum(map(len, shots)))
        for field in survey.fields:
            field.release()
        self.census.pool(world)

    def _fill(self, shots: range, *targets: Target) -> None:
        """Put some bins of these shots into each target's (frequency, shot, receiver) arrays."""
        faults = []
        for field, wavefield in enumerate(self._survey.fields):
            try:  # the next read may be collective, so no process may leave before it
                block = wavefield.read(shots.start, shots.start + len(shots))
                for at, shot in enumerate(shots):
                    spectrum = self._spectrum(block[at], field, shot)
                    for arrays, bins in targets:
                        arrays[field][:, at] = spectrum[bins]
                    if self._look is not None:
                        self._look(field, shot, block[at])
            except MddError as error:
                faults.append(error)
        with self._world.together():
            if faults:
                raise faults[0]
            signals.check()

    def _spectrum(self, traces: NDArray[Any], field: int, shot: int) -> Complex:
        """(bin, receiver)."""
        census, scale, padded = self.census, 1 / self._units[field], self._padded[: len(traces)]
        record = padded[:, : traces.shape[1]]
        precision = np.float64 if traces.itemsize > 4 or not 1e-37 < scale < 1e37 else np.float32
        with np.errstate(all="ignore"):
            np.multiply(traces, scale, out=record, dtype=precision, casting="unsafe")
            energies = np.vecdot(record, record)
        if not energies.max() < 1e12:  # the pass goes on, as a repair may yet mend this
            check_finite(traces, self._survey.names[field], shot)
            census.overflow = census.overflow or (field, shot, int(np.argmax(energies)))
            record[:] = 0
        live = census.live[field][shot]
        live[:] = energies > 0
        if not live.all():
            live[~live] = traces[~live].any(axis=1)
        spectrum = np.empty((len(census.down_power), len(traces)), np.complex64)
        fft.rfft_into(padded, spectrum.T)
        if field == 0:
            parts = spectrum.view(np.float32)
            census.down_power += np.vecdot(parts, parts)
        return spectrum

    def _copy_truth(self, writer: SlabWriter) -> None:
        truth, world = self._survey.truth, self._world
        if truth is None:
            return
        for sources in blocks(len(truth), world.size, shots_per_block(self._survey)):
            own = sources[world.index]
            with world.together():
                block = truth.read(own.start, own.start + len(own))
            writer.write("truth", own.start, block.astype(np.float32))
