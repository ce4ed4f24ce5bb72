"""Settle each point's λ or number of iterations: the user's, or where X is stillest."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from mdd_mpi.io.pieces import Piece
from mdd_mpi.pipeline.console import Console
from mdd_mpi.pipeline.frequencies import Frequencies
from mdd_mpi.pipeline.held_out import EVERY, HeldOut
from mdd_mpi.pipeline.probes import Probes
from mdd_mpi.pipeline.solving import Point, least_lam
from mdd_mpi.pipeline.stability import STEP, Sample, Stability, has_turned, middle_of_dip, stillest

# λ = STEP ** -rung. The walk goes two rungs at a time, from 1e-2 down, and up only if it must.
_TOP, _START, _BOTTOM = 2, 8, 28
# Noise makes X move before it makes X worse, so the best λ lies a little below the stillest.
_LEAD = 0.3
MOST_ITERATIONS = 120
FALLBACK_LAM, FALLBACK_ITERATIONS = 1e-3, 10


def settle(data: Frequencies, points: Sequence[Point], console: Console, compare: bool) -> None:
    """Set every point's `lam` and `iterations`. A point that is tuned, and all if they are to be
    compared, get their `sensitivity` and `held_out` too."""
    for point in points:
        settings, penalty = point.settings, point.settings.kind.penalty
        point.iterations = settings.iterations or 0
        if settings.tunes_itself:
            with console.stage("choose"):
                _tune(data, point)
        elif settings.lam_abs is not None and penalty:
            scale = data.lam_scale[penalty] * data.plan.units.lam(settings.kind)
            point.lam = settings.lam_abs / scale if scale else 0.0
        elif settings.lam != "auto":
            point.lam = settings.lam
    judged = [p for p in points if p.settings.kind.inverts and (compare or p.settings.tunes_itself)]
    if judged and data.sources >= EVERY:
        with console.stage("choose"):
            _measure_sensitivity(data, [point for point in judged if point.sensitivity is None])
            shots = HeldOut(data, least_lam(data, judged))
            for point in judged:
                if point.settings.kind.coupled:
                    point.held_out = shots.after(point.settings, point.iterations)
                else:
                    point.held_out = shots.at(point.settings, point.scaled_lam(data))


def _measure_sensitivity(data: Frequencies, points: Sequence[Point]) -> None:
    stability = Stability(Probes(data, least_lam(data, points)))
    for point in points:
        if point.settings.kind.coupled:
            reached = (
                s for n, s in stability.by_iteration(point.settings) if n >= point.iterations
            )
            point.sensitivity = next(reached, 0.0)
        elif point.lam:
            fast = replace(point.settings, solver="fast")
            point.sensitivity = stability.around(fast, point.scaled_lam(data))


def _tune(data: Frequencies, point: Point) -> None:
    coupled = point.settings.kind.coupled
    name, flag = ("the number of iterations", "--iterations") if coupled else ("λ", "--lam")
    if data.sources < EVERY:
        value = FALLBACK_ITERATIONS if coupled else FALLBACK_LAM
        point.warnings.append(
            f"there are too few shots ({data.sources}) to hold any out and check a choice, "
            f"so {name} is the fallback of {value:g}: try other values with {flag}"
        )
    else:
        curve = data.world.on_root(lambda: point.pieces.load("curve"))
        if curve is None:
            curve = found = (_walk_iterations if coupled else _walk_ladder)(data, point)
            data.world.on_root(lambda: point.pieces.save("curve", found))
        values, sensitivities = curve.arrays
        value, point.sensitivity = curve.facts["value"], curve.facts["sensitivity"]
        point.curve = {"choice_iterations" if coupled else "choice_lam": values}
        point.curve["choice_sensitivity"] = sensitivities
        if curve.facts["at_end"]:
            point.warnings.append(
                f"{name}, {value:.3g}, is at the end of its range, so the best may lie beyond: "
                f"try other values with {flag}"
            )
    if coupled:
        point.iterations = int(value)
    else:
        point.lam = float(value)


def _walk_ladder(data: Frequencies, point: Point) -> Piece:
    """Half a decade at a time until X turns restless, then a quarter around the stillest."""
    scale = data.lam_scale[str(point.settings.kind.penalty)]
    stability = Stability(Probes(data, scale * STEP**-_BOTTOM))
    settings = replace(point.settings, solver="fast", iterations=None, tol=None)

    @cache
    def answer(rung: int) -> Sample:
        return stability.at(settings, scale * STEP**-rung)

    def curve(rungs: list[int]) -> list[float]:
        return [
            stability.between(answer(a), answer(b), STEP ** (b - a)) for a, b in pairwise(rungs)
        ]

    rungs = [_START, _START + 2]
    while rungs[-1] < _BOTTOM and not has_turned(curve(rungs)):
        rungs.append(rungs[-1] + 2)
    while rungs[0] > _TOP and (stillest(curve(rungs)) == 0 or curve(rungs[:2])[0] > 0.25):
        rungs.insert(0, rungs[0] - 2)
    turned, near = has_turned(curve(rungs)), rungs[stillest(curve(rungs))]
    rungs = sorted({*rungs, near + 1, min(near + 3, rungs[-1])})
    sensitivities, middles = curve(rungs), [(a + b) / 2 for a, b in pairwise(rungs)]
    dip = slice(max(rungs.index(near) - 1, 0), rungs.index(near) + 4)
    rung = middle_of_dip(middles[dip], sensitivities[dip]) + _LEAD
    facts = {
        "value": float(f"{STEP**-rung:.2g}"),
        "sensitivity": min(sensitivities[dip]),
        "at_end": near == _TOP or (not turned and near == _BOTTOM - 2),
    }
    return Piece(facts, [STEP ** -np.array(middles), np.array(sensitivities)])


def _walk_iterations(data: Frequencies, point: Point) -> Piece:
    counts, sensitivities, at_end = [], [], False
    for count, sensitivity in Stability(Probes(data, 0)).by_iteration(point.settings):
        counts.append(count)
        sensitivities.append(sensitivity)
        at_end = count * STEP**0.5 > MOST_ITERATIONS
        # The first few iterations move X by fits and starts.
        if at_end or (count >= FALLBACK_ITERATIONS and has_turned(sensitivities[2:])):
            break
    if len(counts) < 5:  # CGLS has reached the least-squares answer at once
        counts, sensitivities = [*counts, MOST_ITERATIONS], [*sensitivities, 0.0]
        best = len(counts) - 1
    else:
        best = 2 + stillest(sensitivities[2:])
    facts = {
        "value": counts[best],
        "sensitivity": sensitivities[best],
        "at_end": at_end and best == len(counts) - 1,
    }
    return Piece(facts, [np.array(counts), np.array(sensitivities)])
