"""A first calibration, which makes each geophone's direct wave look like its hydrophone's.

It is wrong by the seafloor's reflection, which is the same at every receiver, or nearly so. That
is good enough to find the water depth from, and to tell a vertical sensor from any other.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdd_mpi.compiled import fft
from mdd_mpi.recordings.sensors.interpolation import Spectra
from mdd_mpi.recordings.sensors.near_shots import MOST_ALIASED, NearShots
from mdd_mpi.recordings.sensors.response import (
    OWN_TERMS,
    PLAIN,
    Response,
    fitted_terms,
    own_normals,
)
from mdd_mpi.survey.geometry import Floats

_STEEP = 0.4  # the least closeness at which the direct wave comes from above
_LONGEST_DELAY = 2.0  # periods
_RIDGE = 2e-4  # light, since a resonance inside the band needs large taps
_ROUNDS = 3


@dataclass(frozen=True)
class Match:
    response: Response
    likeness: float  # of the two sensors' direct waves, from 0 to 1
    steadiness: float  # of their relative polarity from shot to shot, from 0 to 1
    overhead: float  # velocity over pressure right under a shot, against that further out


def match_direct_waves(shots: NearShots) -> Match:
    """`shots` must have traces that are near."""
    plane, rows = shots.plane, np.nonzero(shots.near)
    window, receivers, closeness = shots.direct_window(rows), rows[1], shots.closeness[rows]
    P = fft.rfft(plane.traces(shots.pressure[rows]) * window, plane.nfft)
    velocity, s = plane.traces(shots.velocity[rows]), 1j * plane.s.imag
    reach = min(round(_LONGEST_DELAY / (shots.centre_hz * plane.dt)), plane.samples // 2)
    shifts = np.exp(np.outer(s, np.arange(-reach, reach + 1) * plane.dt)).astype(np.complex64)
    lag = closeness**4 @ np.abs((fft.rfft(velocity, plane.nfft) * P.conj()) @ shifts)
    # The taps take care of a small delay, which the seafloor's reflection could also mimic.
    delay = (int(lag.argmax()) - reach) * (abs(lag.argmax() - reach) > 2)
    V = fft.rfft(np.roll(velocity, -delay, axis=1) * window, plane.nfft)

    # Sums over each receiver's traces are products with this.
    each = (receivers == np.arange(shots.near.shape[1])[:, None]).astype(np.float32)
    steep = each * (closeness**4 * np.where(closeness >= _STEEP, 1, 0.01)).astype(np.float32)
    alike, p2, v2 = np.vecdot(P, V), np.vecdot(P, P).real, np.vecdot(V, V).real
    summed = steep @ (alike / np.sqrt(p2 * v2).clip(1e-30))
    signs = np.where((summed * np.exp(-0.5j * np.angle(summed @ summed))).real < 0, -1, 1)
    if shots.aliased_share <= MOST_ALIASED:
        # A receiver that only slanting waves reach would otherwise be taken for a weak one.
        pairs = zip(shots.vertical_waves(), shots.near, strict=True)
        P = np.concatenate([plane.at_receivers(waves)[near] for waves, near in pairs])
        P = fft.rfft(plane.traces(P) * window, plane.nfft)
    wanted = np.vecdot(P, P).real
    gains = np.sqrt(_ratio(steep @ wanted, steep @ v2)) * signs * np.sign(signs.sum() + 0.5)
    heard = gains != 0
    gains = np.where(heard, gains / np.median(np.abs(gains[heard])) if heard.any() else 1, 1)
    start = Response(PLAIN, np.outer(gains, PLAIN), plane.dt, shots.centre_hz, delay * plane.dt)

    apex, scaled = closeness >= 1, v2 * gains[receivers] ** 2
    return Match(
        _filters(start, s, P, V, steep, 1 - closeness),
        float(np.median(_ratio(np.abs(alike), np.sqrt(p2 * v2)))),
        float(np.median(_ratio(np.abs(each @ alike), each @ np.abs(alike))[each.any(axis=1)])),
        float(np.sqrt(_ratio(scaled[apex].sum() * p2.sum(), p2[apex].sum() * scaled.sum()))),
    )


def _filters(
    start: Response, s: NDArray[Any], P: Spectra, V: Spectra, weights: NDArray[Any], tilt: Floats
) -> Response:
    """Fit P ≈ own · (common + tilt · rest) V by turns: the ratio also changes with the angle, in
    a way that all receivers share. `weights` are (receiver, trace)."""
    terms, receivers, weight = start.terms(s), weights.argmax(axis=0), weights.sum(axis=0)
    gains, own = start.own @ PLAIN, start.own / (start.own @ PLAIN)[:, None]
    V = V * gains[receivers, None].astype(np.float32)
    angles = np.stack([np.ones_like(tilt), tilt]).astype(np.float32)
    for _ in range(_ROUNDS):
        given = V * (own @ terms).astype(np.complex64)[receivers]
        normal = np.einsum("ijt,tf->fij", angles[:, None] * angles * weight, np.abs(given) ** 2)
        power = normal[:, 0, 0].astype(float)
        normal = normal + np.multiply.outer(1e-3 * power + 1e-9 * power.max() + 1e-30, np.eye(2))
        shared = np.linalg.solve(normal, (angles * weight @ (given.conj() * P)).T[..., None])[
            ..., 0
        ]
        model = V * (angles.T @ shared.T.astype(np.complex64))
        heard = weights @ np.abs(model) ** 2
        energy = heard.sum(axis=1, keepdims=True)
        pull = _RIDGE * (energy + 1e-6 * energy.mean()) * (1 - 0.99 * PLAIN[OWN_TERMS])
        inverses = own_normals(heard, terms[OWN_TERMS], pull)
        wanted = (weights @ (model.conj() * P) @ terms[OWN_TERMS].conj().T).real
        own[:, OWN_TERMS] = np.matvec(inverses, wanted + pull * PLAIN[OWN_TERMS])
    columns, target = (np.sqrt(power) * part for part in (terms, shared[:, 0]))
    common = fitted_terms(columns.view(float), target.view(float))
    return replace(start, common=common, own=own * gains[:, None])


def _ratio(top: Any, bottom: Any) -> Floats:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)
