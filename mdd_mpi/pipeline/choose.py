"""Settle each point's λ or number of iterations: the user's, or by held-out shots."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from mdd_mpi.io.pieces import Piece
from mdd_mpi.pipeline import held_out
from mdd_mpi.pipeline.console import Console
from mdd_mpi.pipeline.frequencies import Frequencies
from mdd_mpi.pipeline.held_out import HeldOut
from mdd_mpi.pipeline.solving import Point, least_lam

LADDER = 10.0 ** np.arange(-1, -7.01, -0.5)
MOST_ITERATIONS = 100
FALLBACK_LAM, FALLBACK_ITERATIONS = 1e-3, 10
_MARGIN = 0.01


def settle(data: Frequencies, points: Sequence[Point], console: Console, judge: bool) -> None:
    """Set every point's `lam` and `iterations`, and if it must `judge` them, `held_out`."""
    for point in points:
        settings, penalty = point.settings, point.settings.kind.penalty
        if settings.tunes_itself:
            with console.stage("choose"):
                _tune(data, point)
        elif settings.lam_abs is not None and penalty:
            scale = data.lam_scale[penalty] * data.plan.units.lam(settings.kind)
            point.lam = settings.lam_abs / scale if scale else 0.0
        elif settings.lam != "auto":
            point.lam = settings.lam
        point.iterations = settings.iterations or point.iterations
    if judge and held_out.possible(data):
        with console.stage("choose"):
            _judge(data, [point for point in points if point.held_out is None])


def _judge(data: Frequencies, points: Sequence[Point]) -> None:
    shots = HeldOut(data, least_lam(data, points))
    for point in points:
        if point.settings.kind.coupled:
            errors = list(islice(shots.errors_by_iteration(point.settings), point.iterations))
            point.held_out = errors[-1] if errors else 1.0
        elif point.settings.kind.inverts:
            point.held_out = shots.error(point.settings, point.scaled_lam(data))


def _tune(data: Frequencies, point: Point) -> None:
    coupled = point.settings.kind.coupled
    if not held_out.possible(data):
        point.lam, point.iterations = (
            (np.nan, FALLBACK_ITERATIONS) if coupled else (FALLBACK_LAM, 0)
        )
        used, flag = (
            (f"{point.iterations} iterations", "--iterations")
            if coupled
            else (f"λ = {point.lam:g}", "--lam")
        )
        point.warnings.append(
            f"{data.sources} shots are too few to hold any out (it takes {held_out.EVERY}), so the "
            f"fallback of {used} was used: try other values with {flag}"
        )
        return
    saved = data.world.on_root(lambda: point.pieces.load("curve"))
    values, errors = (
        saved.arrays if saved else (_walk_iterations if coupled else _walk_ladder)(data, point)
    )
    if saved is None:
        data.world.on_root(lambda: point.pieces.save("curve", Piece({}, [values, errors])))
    point.curve = {"choice_iterations" if coupled else "choice_lam": values, "choice_error": errors}
    best = best_of(errors)
    point.held_out = float(errors[best])
    if coupled:
        point.iterations = int(values[best])
    else:
        point.lam = float(values[best])


def best_of(errors, sizes=None):
    return int(np.argmax(errors <= (1 + _MARGIN) * errors.min()))


def _walk_ladder(data, point):
    scale = data.lam_scale[point.settings.kind.penalty]
    shots, errors = HeldOut(data, LADDER[-1] * scale), []
    for lam in LADDER:
        errors.append(shots.error(replace(point.settings, solver="fast"), lam * scale))
        if errors[-1] > min(errors):
            break
    return LADDER[: len(errors)], np.array(errors)


def _walk_iterations(data, point):
    errors = []
    for error in islice(HeldOut(data, 0).errors_by_iteration(point.settings), MOST_ITERATIONS):
        errors.append(error)
        if len(errors) > np.argmin(errors) + 5:
            break
    return np.arange(1, len(errors) + 1), np.array(errors)
