"""The stages that work on each frequency's matrices: gaps, random noise, flux normalisation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.errors import InputError
from mdd_mpi.messages.console import Console
from mdd_mpi.parallel import signals
from mdd_mpi.parallel.world import World
from mdd_mpi.planning.band import Band
from mdd_mpi.recordings.gaps import Repair
from mdd_mpi.recordings.noise.account import account_of
from mdd_mpi.recordings.noise.attenuation import Noise
from mdd_mpi.recordings.noise.measurement import Matrices, measure
from mdd_mpi.recordings.noise.saving import attenuated
from mdd_mpi.recordings.sensors.flux import Flux
from mdd_mpi.recordings.sensors.noise_colour import measure_coloured
from mdd_mpi.results.record import in_time
from mdd_mpi.solvers.shots import Pair
from mdd_mpi.spectra.frequencies import Frequencies
from mdd_mpi.spectra.stores import Store
from mdd_mpi.storage.pieces import PiecesOnDisk
from mdd_mpi.survey.account import Account
from mdd_mpi.survey.geometry import Floats, as_points
from mdd_mpi.survey.survey import Survey
from mdd_mpi.tuning.held_out import EVERY, held_out_shots


@dataclass(frozen=True)
class Treated:
    """All shots; and at the probes, those that are held out and the others."""

    every: Frequencies
    tested: Frequencies
    others: Frequencies
    account: Account


def treat(
    survey: Survey,
    band: Band,
    mine: list[int],
    store: Store,
    kept: Repair,
    flux: Flux | None,
    denoise: bool,
    no_room: InputError | None,
    saved: PiecesOnDisk | None,
    world: World,
    console: Console,
) -> Treated:
    """Each frequency is treated once, and kept in the `store`. Clean data are not touched,
    and so never meet `no_room`."""
    shape = len(kept.shots), len(kept.receivers), len(kept.up_receivers)
    everything, out, hertz = slice(0, survey.shape[0]), held_out_shots(shape[0]), band.hertz

    def filled(index: int, rows: slice) -> Pair:
        D, U = kept.apply(*store.read(index, everything))
        return D[rows], U[rows]

    def normalised(index: int, pair: Pair) -> Pair:
        return pair if flux is None else flux.normalise(hertz[index], *pair)

    def noise_of(matrices: Matrices, wanted: bool) -> Noise:
        weights = kept.weights if survey.same_receivers else None
        return measure(matrices, mine, hertz, shape, _points(survey, kept), weights, world, wanted)

    def stored(part: str, shots: int) -> Frequencies:
        return Frequencies(mine, (shots, *shape[1:]), lambda i, rows: store.kept((part, i), rows))

    whole = *survey.shape[:2], survey.fields[1].shape[1]
    gaps = shape != whole or kept.fills_any
    data = Frequencies(mine, shape, filled if gaps else store.read)
    if no_room and (gaps or flux):
        raise no_room
    with console.stage("inspect"):
        if flux is None:
            noise, colours = noise_of(data.matrices, denoise and not no_room), None
        else:
            noise, colours = measure_coloured(noise_of, data.matrices, flux, hertz, denoise)
    if no_room and denoise and noise.reason == "off":
        raise no_room
    if not (gaps or noise.acts or flux):
        return Treated(data, data.of_shots(out), data.of_shots(~out), account_of(noise))

    # Attenuation would leak held-out shots into their neighbours, so the others go without them.
    apart, shot, shown = noise.acts and shape[0] >= EVERY, shape[0] // 2, {}
    name = "denoise" if noise.acts else "inspect"
    with console.stage(name, len(mine)) as advance, world.together():
        for index in mine:
            signals.check()
            D, U = data.matrices(index)
            colour = colours[index] if colours else None
            if apart and index in band.probes:
                others = attenuated(saved, noise, index, (D[~out], U[~out]), ~out, colour)
                store.keep(("others", index), normalised(index, others))
                store.keep(("tested", index), normalised(index, (D[out], U[out])))
                del others
            before, (D, U) = U[shot].copy(), attenuated(saved, noise, index, (D, U), None, colour)
            shown[index] = before, U[shot].copy()
            store.keep(("every", index), normalised(index, (D, U)), over=index)
            advance(1)
    rows = np.swapaxes(list(world.merge(shown).values()), 0, 1)
    traces = np.stack([in_time(each, band, survey.shape[2]) for each in rows])
    data, account = stored("every", shape[0]), account_of(noise, (int(kept.shots[shot]), traces))
    if apart:
        return Treated(data, stored("tested", out.sum()), stored("others", (~out).sum()), account)
    return Treated(data, data.of_shots(out), data.of_shots(~out), account)


def _points(survey: Survey, kept: Repair) -> list[Floats]:
    """Of the kept shots and of each wavefield's receivers; without positions, their places."""

    def placed(side: str, numbers: NDArray[np.intp]) -> Floats:
        points = as_points(getattr(survey, f"{side}_x"), getattr(survey, f"{side}_y"))
        return np.outer(numbers, [1.0, 0.0]) if points is None else points[numbers]

    sides = {"source": kept.shots, "receiver": kept.receivers, "up_receiver": kept.up_receivers}
    return [placed(side, numbers) for side, numbers in sides.items()]
