"""Check a setting without knowing the answer: by how well X predicts shots that it never saw."""

from collections import deque
from itertools import islice

import numpy as np

from mdd_mpi.pipeline.frequencies import Frequencies
from mdd_mpi.pipeline.probes import Probes
from mdd_mpi.settings import Settings
from mdd_mpi.solvers.forms import Dense, Form
from mdd_mpi.solvers.linalg import dot, energy

EVERY = 6  # one shot in this many is held out


class HeldOut:
    """‖DX − U‖ / ‖U‖ over every sixth shot at the probe frequencies, with X from the others."""

    def __init__(self, data: Frequencies, least_lam: float) -> None:
        self._out = np.arange(data.sources) % EVERY == EVERY // 2
        self._probes = Probes(data, least_lam, ~self._out)

    def at(self, settings: Settings, lam: float) -> float:
        """For a scaled λ. Fewer shots give a smaller DᴴD, so the same balance takes less of it."""
        return self._error(settings, self._probes.solve(settings, lam * (1 - self._out.mean())))

    def after(self, settings: Settings, iterations: int) -> float:
        """For a number of CGLS iterations."""
        last = deque(islice(self._probes.iterate(settings), iterations), maxlen=1)
        return self._error(settings, {i: Dense(X) for i, X in last[0].items()}) if last else 1.0

    def _error(self, settings: Settings, forms: dict[int, Form]) -> float:
        data, middle, mine = self._probes.data, self._probes.middle, {}
        with data.world.together():
            for index, form in forms.items():
                D, U = (matrix[self._out] for matrix in data.matrices(index))
                # The true X is symmetric. One that is not can hide large errors where D is weak,
                # and its transpose brings them to light.
                X = form.rows(slice(None))
                X = X if settings.kind.symmetric else np.float32(0.5) * (X + X.T)
                mine[index] = (
                    energy(dot(D, X[:, middle]) - U[:, middle]),
                    energy(U[:, middle].copy()),
                )
        return self._probes.ratio(mine, power=-0.5)
