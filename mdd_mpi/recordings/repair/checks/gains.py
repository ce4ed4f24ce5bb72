"""Receivers with a wrong gain: a step in level between neighbours that every shot shows."""

from collections.abc import Collection

import numpy as np

from mdd_mpi.recordings.repair.evidence import Evidence, Recording
from mdd_mpi.recordings.repair.findings import name_receivers
from mdd_mpi.recordings.repair.robust import Array, decibels, energy_of, quantile, ranked
from mdd_mpi.recordings.repair.stations import CLOSE, Stations
from mdd_mpi.recordings.repair.treatment import Finding, Treatment

_LEAST_DB = 1.2
_TIMES_USUAL, _TIMES_SCATTER = 6.0, 3.0  # over the receivers, and over the shots
_REACH = 3.3  # spacings
_FEWEST_SHOTS = 7
_ROUGH_DB = 0.5  # the usual receiver's gain, at which all are put right
_SWEEPS = 12
_ALIKE = 0.6  # of a clear step: one of that size needs only half the evidence
_SHORTEST_TAPER = 3


def wrong_gains(evidence: Evidence) -> list[Finding]:
    survey = evidence.survey
    fields = [field for field in evidence.fields if not _of_geophones(evidence, field)]
    measured = [_gains(field) for field in fields]
    gains = [np.where(wrong, gain, 0) for gain, wrong in measured]
    if evidence.pair and len(fields) == 2:  # one amplifier may serve both, and down tells it best
        (down, one), (up, other) = measured
        shared = (one | other) & (np.abs(down - up) < np.maximum(np.abs(down) / 5, _LEAST_DB / 2))
        gains = [np.where(shared, down, gain) for gain in gains]
    factors = {
        (field.index, at): float(f"{10 ** (-gain[at] / 20):.3g}")
        for field, gain in zip(fields, gains, strict=True)
        for at in np.flatnonzero(np.abs(gain) > _LEAST_DB / 2).tolist()
    }
    if not factors:
        return []
    span = " to ".join(dict.fromkeys(f"{1 / pick(factors.values()):.3g}" for pick in (max, min)))
    found = f"the gain is {span} times the neighbours' at {name_receivers(survey, factors)}"
    return [Finding("wrong gains", found, "divided out", Treatment(factors=factors))]


def geophone_gains(evidence: Evidence, field: Recording, bad: Collection[tuple[int, int]]) -> Array:
    """Each geophone's gain against those around it. They are calibrated later, so it is no flaw,
    but it must not pass into a refilled trace. Other sensors have a gain of 1. The level of
    a `bad` (field, receiver) says nothing of those around it."""
    if not _of_geophones(evidence, field):
        return np.ones(len(field.receiver_floor), np.float32)
    ignored = [at for which, at in bad if which == field.index]
    return np.sqrt(energy_of(_against_many(field, ignored))).astype(np.float32)


def _against_many(field: Recording, ignored: Collection[int] = ()) -> Array:
    """Each receiver's gain in dB, where its neighbours are only right on average."""
    level, shots = field.panel.level.copy(), _loud_shots(field)
    level[:, list(ignored)] = np.nan
    own = np.take_along_axis(level, shots, 0)
    theirs = np.stack([level[shots, at] for at in field.receivers.neighbours.T], axis=2)
    steps, gains = np.nan_to_num(quantile(own[..., None] - theirs, axis=0)), np.zeros(own.shape[1])
    # Each sweep reaches further, and leaves less of the gains for the geology to explain.
    for _ in range(_SWEEPS):
        gains = (steps + gains[field.receivers.neighbours])[:, :CLOSE].mean(axis=1) / 2 + gains / 2
    return gains - np.median(gains)


def _of_geophones(evidence: Evidence, field: Recording) -> bool:
    return evidence.survey.of_sensors and field.index == 1


def _gains(field: Recording) -> tuple[Array, Array]:
    """Each receiver's gain in dB, and whether it is wrong.

    Steps between neighbours, added up, find runs of any length. A lone receiver shows more
    sharply against the neighbours on both sides, since a slope cancels there.
    """
    near, shots = field.receivers.neighbours[:, :CLOSE], _loud_shots(field)
    own = np.take_along_axis(field.panel.level, shots, 0)
    theirs = np.stack([field.panel.level[shots, at] for at in near.T], axis=2)
    clear = quantile(own - np.take_along_axis(field.noise(field.panel), shots, 0), axis=0)
    noise = decibels(1 + 2 * energy_of(-np.fmin(clear, np.fmin.reduce(clear[near], axis=1))))
    steps, gains = _from_steps(field, own[..., None] - theirs, noise)

    def against_both_sides() -> Array:
        around = np.moveaxis(theirs - gains[near], 2, 0)
        _, low, high, _ = ranked(list(around[:4]))
        four, two = own - gains - (low + high) / 2, own - gains - (around[0] + around[1]) / 2
        # Beside an end, three of the four lie on one side, and a slope cancels only in the two.
        lopsided = field.receivers.ends[near[:, :2]].any(axis=1)
        return np.where(lopsided & (np.abs(two) < np.abs(four)), two, four)

    off, least = _measured(each := against_both_sides())
    scatter = quantile(np.abs(each - off))
    if quantile(np.abs(off - quantile(off))) > max(_ROUGH_DB, 3 * scatter) + 2 * quantile(noise):
        gains = _against_many(field)
        return gains, np.abs(gains) > _ROUGH_DB
    # Two wrong receivers side by side put half their gain on those beside them, so they go first.
    sizes = np.nan_to_num(np.abs(off - quantile(off)))
    worst = (sizes > least + noise) & ~field.receivers.ends
    for _ in range(2):
        worst |= (worst[near[:, :2]] & (sizes[:, None] > 0.75 * sizes[near[:, :2]])).any(axis=1)
    worst &= (sizes > 0.75 * sizes[near[:, :2]].max(axis=1)) & ~field.receivers.ends
    if worst.any():
        gains[worst] += off[worst]
        off, least = _measured(against_both_sides())
    off = np.where(field.receivers.ends & (gains != 0), 0, np.nan_to_num(off - quantile(off)))
    wrong = (gains != 0) | (np.abs(off) > (least + noise) * (1 + field.receivers.ends))
    return gains + off, wrong & ~_in_tapers(field.receivers, steps)


def _from_steps(field: Recording, each: Array, noise: Array) -> tuple[Array, Array]:
    """The steps to the neighbours, from those of `each` shot, and the gains that they add up to."""
    near, apart = field.receivers.neighbours[:, :CLOSE], field.receivers.distances[:, :CLOSE]
    steps, least = _measured(each)
    steps = _both_ways(steps, near)
    least = least * np.sqrt(np.maximum(apart, 1)) + noise[:, None]
    costs = np.where(apart <= _REACH, np.abs(steps) + 0.3 * least * apart, np.nan)
    if field.sample.coherent:  # unlike traces may lie across a gap that no position shows
        likeness = field.sample.likeness
        costs[likeness < 0.5 * np.median(likeness[:, 0]) ** np.maximum(apart, 1) ** 2] = np.nan
    # A step up that counts, with a step back that just fails to, would lift all that lies beyond.
    sizes = np.where(np.isnan(costs), 0, np.abs(steps))
    smallest = sizes[sizes > least].min(initial=np.inf)
    counted = sizes > np.clip(_ALIKE * smallest, least / 2, least)
    gains = field.receivers.add_up(np.where(counted, steps, 0), costs)
    gains[np.abs(gains) < max(_LEAST_DB, smallest / 2)] = 0  # steps there and back differ a little
    return steps, gains


def _both_ways(steps: Array, near: Array) -> Array:
    """A receiver seems the louder in its own loud shots. That cancels against the step back."""
    back = np.where(near[near] == np.arange(len(near))[:, None, None], -steps[near], np.nan)
    back = np.fmax.reduce(back, axis=2)
    return np.where(np.isnan(back), steps, (steps + back) / 2)


def _in_tapers(receivers: Stations, steps: Array) -> Array:
    """True where the level falls step by step to a row's end, which is done on purpose."""
    tapered = np.zeros(len(steps), bool)
    for order in (receivers.order, receivers.order[::-1]):
        inward = receivers.neighbours[order[:-1], :CLOSE] == order[1:, None]
        rising = np.append((inward & (steps[order[:-1]] < -_LEAST_DB / 2)).any(axis=1), False)
        for start in np.flatnonzero(receivers.ends[order]):
            if (length := rising[start:].argmin()) >= _SHORTEST_TAPER:
                tapered[order[start : start + length]] = True
    return tapered


def _loud_shots(field: Recording) -> Array:
    """(shot, receiver): the third of the panel in which each receiver's neighbours are loudest."""
    level = np.nan_to_num(field.panel.level, nan=-np.inf)
    around = ranked([level.take(at, axis=1) for at in field.receivers.neighbours.T[:4]])[2]
    count = max(_FEWEST_SHOTS, len(level) // 3)
    return np.argpartition(around, -count, axis=0)[-count:]


def _measured(each: Array) -> tuple[Array, Array]:
    """The median over the shots of (shot, receiver, …), and what it must exceed to count."""
    enough = np.count_nonzero(each == each, axis=0) > _FEWEST_SHOTS / 2 + 1
    middle = np.where(enough, quantile(each, axis=0), np.nan)
    nearest = middle.reshape(len(middle), -1)[:, 0]
    least = max(_LEAST_DB, _TIMES_USUAL * quantile(np.abs(nearest - quantile(nearest))))
    return middle, least + _TIMES_SCATTER * quantile(np.abs(each - middle), axis=0)
