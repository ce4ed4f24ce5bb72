"""The sea surface as a standard: after the direct wave, what goes down is what went up, mirrored.

With h the depth and Z = exp(−2 h s cos / c), that says (Soubaras, 1996)

    (1 + Z) cos P + (1 − Z) ρc V = 0

which is linear in the filters that turn the recorded velocity into ρc V.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdd_mpi.compiled import fft
from mdd_mpi.recordings.sensors.apexes import spread
from mdd_mpi.recordings.sensors.interpolation import Spectra
from mdd_mpi.recordings.sensors.near_shots import NearShots
from mdd_mpi.recordings.sensors.plane_waves import Traces
from mdd_mpi.recordings.sensors.response import (
    OWN_TERMS,
    TERMS,
    Response,
    fitted_terms,
    own_normals,
)
from mdd_mpi.survey.geometry import Floats

# The pull on a receiver's filter towards its first calibration grows with the misfit.
_LEAST_PULL, _PULL = 5e-4, 3.0
_FIRST_ERROR = 0.05  # of that calibration, as a part of a receiver's gain
_ITERATIONS = 4
_LONGEST_STEP = 0.08  # of the depth, in wavelengths: as far as a linear step is good for


@dataclass(frozen=True)
class Fit:
    response: Response
    depth: Floats  # of each receiver
    misfit: float = np.inf  # the energy of down + Z up over that of cos P, after the direct wave


class Ghost:
    """That equation, for some shots, of whose geophones `response` is a first calibration."""

    def __init__(self, shots: NearShots, response: Response) -> None:
        self.shots, self.plane = shots, shots.plane
        self._rate = self.plane.cosine() * (-2 * self.plane.s / self.plane.speed).astype("c8")
        self._pressure_waves = list(shots.vertical_waves())
        self.pressure = np.array([self.plane.at_receivers(w.copy()) for w in self._pressure_waves])
        self.weights = shots.late_window()
        self._first = self._own = response.own
        self._filtered = self._with_own(response)
        self._velocity_waves = [self.plane.waves(gather) for gather in self._filtered]

    def residual(self, fit: Fit) -> Traces:
        """cos (down + Z up), with no window."""
        return self.plane.traces(self._residual(fit)) / np.float32(2)

    def judged(self, fit: Fit) -> Fit:
        return replace(fit, misfit=self._share(self.residual(fit) * self.weights))

    def reweigh(self, fit: Fit) -> None:
        """Give less weight to the traces that `fit` explains worst, and to shots near the rim,
        part of whose echo went up where no receiver recorded it."""
        window, margins = self.shots.late_window(), self.shots.margins[:, None]
        enough = min(2 * self.shots.fresnel_radius(fit.depth), margins.max())
        clear = (margins / enough).clip(max=1) ** 3
        left = ((self.residual(fit) * window) ** 2).sum(axis=2)
        usual = np.median(left[self.shots.near & (clear > 0.5)]) + 1e-30
        self.weights = window * (clear / np.hypot(1, left / (3 * usual)))[..., None].astype("f4")

    def fit_common(self, fit: Fit, shapes: Floats, traces: int) -> Fit:
        """The best shared filter, and one Gauss–Newton step in depth along `shapes` (shape,
        receiver), from at most that many traces."""
        plane, response, near = self.plane, fit.response, np.argwhere(self.shots.near)
        rows = tuple(near[spread(len(near), traces)].T)
        weights, velocity = self.weights[rows], self._velocity(response)[rows]
        target = self.pressure[rows] + self._echoes(fit, 1, None)[rows]
        velocity -= self._echoes(fit, None, 1)[rows]
        velocity *= np.exp(plane.s * response.delay_s).astype(np.complex64)
        columns = np.empty((TERMS + len(shapes), *weights.shape), np.float32)
        for column, term in zip(columns, response.terms(plane.s), strict=False):
            np.multiply(plane.traces(velocity * term), weights, out=column)
        if len(shapes):
            deeper = self._echoes(fit, self._rate, -self._rate * response.shared(plane.s))[rows]
            columns[TERMS:] = plane.traces(deeper) * weights * shapes[:, rows[1], None]
        wanted = -plane.traces(target) * weights
        found = fitted_terms(columns, wanted)
        step, longest = found[TERMS:] @ shapes, _LONGEST_STEP * self.shots.wavelength
        if (size := np.abs(step).max()) > longest:
            step *= longest / size
            moved = np.tensordot((found[TERMS:] * longest / size).astype("f4"), columns[TERMS:], 1)
            found[:TERMS] = fitted_terms(columns[:TERMS], wanted - moved)
        left = np.tensordot(found.astype(np.float32), columns, 1) - wanted
        depth = np.maximum(fit.depth + step, longest / 4)
        return Fit(replace(response, common=found[:TERMS]), depth, self._share(left / 2, rows))

    def fit_own(self, fit: Fit) -> Fit:
        """Better filters for the receivers. Z ties each to its neighbours, so all are found
        together, by conjugate gradients."""
        plane, response = self.plane, fit.response
        shared, terms = response.shared(plane.s), response.terms(plane.s)[OWN_TERMS]
        given, squares = self.shots.velocity * shared, self.weights**2 / plane.damping
        mirrors = list(self._mirrors(fit.depth))

        def gradient(shot: int, spectra: Spectra, mirror: Spectra, shift: Spectra) -> Spectra:
            back = fft.rfft(plane.traces(spectra) * squares[shot], plane.nfft)
            waves = plane.waves(back * shift.conj(), predict=False, adjoint=True)
            back -= plane.at_receivers(waves * mirror.conj(), adjoint=True)
            return back * given[shot].conj()

        def curvature(change: Floats) -> Floats:
            filters, total = (change @ terms).astype(np.complex64), np.zeros_like(given[0])
            for shot, (mirror, shift) in enumerate(mirrors):
                spectra = given[shot] * filters
                spectra -= plane.at_receivers(plane.waves(spectra, predict=False) * mirror) * shift
                total += gradient(shot, spectra, mirror, shift)
            return (total @ terms.conj().T).real + pull * change

        echoes = given * np.exp(-2 * np.outer(fit.depth, plane.s) / plane.speed).astype("c8")
        windowed = (fft.rfft(plane.traces(v) * self.weights, plane.nfft) for v in (given, echoes))
        power = np.sum([(np.abs(part) ** 2).sum(axis=0) for part in windowed], axis=0, dtype=float)
        sizes = np.sum(self._first**2, axis=1, keepdims=True)
        usual = np.mean(power.sum(axis=1, keepdims=True) * sizes)
        pull = (_LEAST_PULL + _PULL * fit.misfit) * usual / sizes * np.ones(len(terms))
        residuals = self._residual(fit)
        if response.own is not self._first:
            # What a fit has left at some receivers more than at others, as near the rim, is no
            # noise that averages out. It is an error of the equation, and they trust it less.
            left = ((plane.traces(residuals) * self.weights) ** 2).sum(axis=(0, 2), dtype=float)
            heard = power.sum(axis=1, keepdims=True)
            shares = left[:, None] * (plane.nfft / 2) / (heard * sizes + 1e-30)
            pull += (shares - np.median(shares)).clip(0) * heard / _FIRST_ERROR**2
        inverses = own_normals(power, terms, pull)
        each = enumerate(zip(residuals, mirrors, strict=True))
        uphill = sum(gradient(shot, residual, *mirror) for shot, (residual, mirror) in each)
        downhill = (
            -(uphill @ terms.conj().T).real - pull * (response.own - self._first)[:, OWN_TERMS]
        )
        own, direction, before = response.own.copy(), np.zeros_like(pull), 1.0
        for _ in range(_ITERATIONS):
            guess = np.matvec(inverses, downhill)
            if (size := float(np.vdot(guess, downhill))) <= 0:
                break
            direction, before = guess + size / before * direction, size
            curved = curvature(direction)
            step = size / np.vdot(direction, curved)
            own[:, OWN_TERMS] += step * direction
            downhill -= step * curved
        return Fit(replace(response, own=own), fit.depth)

    def _velocity(self, response: Response) -> Spectra:
        """V with the receivers' own filters, whose waves it brings up to date. What was predicted
        beyond the rim stays: a fit that could change it would run away there."""
        if response.own is not self._own:
            before, self._own = self._filtered, response.own
            self._filtered = self._with_own(response)
            for waves, change in zip(self._velocity_waves, self._filtered - before, strict=True):
                waves += self.plane.waves(change, predict=False)
        return self._filtered

    def _with_own(self, response: Response) -> Spectra:
        own = (response.own @ response.terms(self.plane.s)).astype(np.complex64)
        return self.shots.bridged(1, self.shots.velocity * own)

    def _residual(self, fit: Fit) -> Spectra:
        shared = fit.response.shared(self.plane.s)
        return self.pressure + shared * self._velocity(fit.response) + self._echoes(fit, 1, -shared)

    def _echoes(self, fit: Fit, *factors: Any) -> Spectra:
        """Z (a cos P + b V) for the factors a and b, of which None is zero."""
        echoes = np.empty_like(self.pressure)
        for shot, (mirror, shift) in enumerate(self._mirrors(fit.depth)):
            both = zip(
                factors, (self._pressure_waves[shot], self._velocity_waves[shot]), strict=True
            )
            first, *others = (waves * factor for factor, waves in both if factor is not None)
            echoes[shot] = self.plane.at_receivers(sum(others, first) * mirror) * shift
        return echoes

    def _mirrors(self, depth: Floats) -> Iterator[tuple[Spectra, Spectra]]:
        """For each shot, Z at the depth under it, and a delay for how each receiver's differs."""
        plane, apexes = self.plane, self.shots.closeness.argmax(axis=1)
        if not np.ptp(depth):
            yield from [(np.exp(self._rate * np.float32(depth[0])), np.ones(1, "c8"))] * len(apexes)
            return
        for apex in apexes:
            # The first multiple, which is the strongest, has crossed the water three times. Its
            # last bounce at the surface is two thirds of the way from the shot.
            offsets = np.linalg.norm(plane.grid.metres - plane.grid.metres[apex], axis=1)
            extra = 2 / 3 * (depth - depth[apex]) * np.cos(np.arctan2(offsets, 3 * depth))
            shift = np.exp(np.outer(-2 * extra / plane.speed, plane.s).astype(np.complex64))
            yield np.exp(self._rate * np.float32(depth[apex])), shift

    def _share(self, weighted: Traces, rows: Any = ...) -> float:
        whole = self.plane.traces(self.pressure[rows]) * self.weights[rows]
        return float(np.vdot(weighted, weighted) / (np.vdot(whole, whole) + 1e-30))
