"""What field data has besides the signal: random noise, and coherent events that do not belong."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.synthetic.design import Design, Draw
from mdd_mpi.synthetic.wavelet import ricker, ricker_at, with_wavelet

# The sea adds the same noise to both wavefields, and `down` is the stronger by about this much.
DOWN_MARGIN_DB = 13.0
_FIELDS = ("down", "up")
_EVENTS = 6

Gathers = Callable[[int], NDArray[np.float32]]


def flaws(design: Design, field: str, energy: float) -> list[Gathers]:
    """What to add to each shot of `field`, "down" or "up", whose squares sum to `energy`."""
    key, found = _FIELDS.index(field), []
    if design.noise is not None:
        level = design.noise + (DOWN_MARGIN_DB if field == "down" else 0)
        found.append(_at_level(partial(_noise, design, key), design, energy, level))
    if design.spurious is not None:
        found.append(_at_level(partial(_spurious, design, key), design, energy, design.spurious))
    return found


def _at_level(gathers: Gathers, design: Design, energy: float, below_db: float) -> Gathers:
    own = sum(np.square(gathers(shot), dtype=np.float64).sum() for shot in range(design.sources))
    scale = math.sqrt(energy / own) * 10 ** (-below_db / 20)
    return lambda shot: scale * gathers(shot)


def _noise(design: Design, key: int, shot: int) -> NDArray[np.float32]:
    """Gaussian noise with the wavelet's spectrum, as strong at the record's ends as within it."""
    wavelet = ricker(design.frequency, design.dt)
    half = len(wavelet) // 2
    shape = (design.receivers, design.samples + 2 * half)
    white = design.random(Draw.NOISE, key, shot).standard_normal(shape, np.float32)
    return with_wavelet(white, wavelet)[:, half:-half]


def _spurious(design: Design, key: int, shot: int) -> NDArray[np.float32]:
    """Events that are smooth over shots and receivers. Each is skewed and tilted, so that it
    changes when the two swap places, and each wavefield has its own."""
    random = design.random(Draw.SPURIOUS, key)
    source, x = design.source_x[shot], design.receiver_x
    half = len(ricker(design.frequency, design.dt)) // 2
    times, reach = np.arange(design.samples) * design.dt, np.arange(-half, half + 1)
    # The last column takes whatever falls outside the record.
    gather = np.zeros((design.receivers, design.samples + 1), np.float32)
    rows = np.arange(design.receivers)[:, None]
    nearest = np.abs(design.source_x - design.aperture / 2).min()
    for _ in range(_EVENTS):
        apex = random.uniform(0.1, 0.6) * times[-1]
        velocity = random.uniform(1500, 2800)
        # Bounds that keep the event's apex on some trace, however sparse or short the survey.
        velocity = max(velocity, 4 * (nearest + design.dr) / times[-1])
        skew = random.uniform(-0.2, 0.2) * design.aperture
        tilt = random.uniform(-0.5, 0.5) * min(apex / design.aperture, 3e-4)
        moveout = np.hypot(apex, (x - source - skew) / velocity)
        arrival = moveout + tilt * (x - design.aperture / 2)
        amplitude = random.uniform(0.5, 1) * random.choice((-1, 1)) * (apex / moveout) ** 2
        columns = np.rint(arrival / design.dt).astype(int)[:, None] + reach
        pulses = ricker_at(columns * design.dt - arrival[:, None], design.frequency)
        columns[(columns < 0) | (columns >= design.samples)] = design.samples
        gather[rows, columns] += amplitude[:, None] * pulses
    return gather[:, :-1]
