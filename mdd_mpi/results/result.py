"""A finished deconvolution, in memory or in its file."""

import math
import os
import shutil
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mdd_mpi.errors import InputError
from mdd_mpi.parallel.world import World
from mdd_mpi.results.green_rows import ALL_ROWS, GreenRows
from mdd_mpi.results.result_file import Record, StoredResult
from mdd_mpi.results.verdict import grade
from mdd_mpi.solvers.forms import Form
from mdd_mpi.storage.atomic import atomic, check_output
from mdd_mpi.survey.cables import is_area
from mdd_mpi.survey.geometry import as_points

_BLOCK_BYTES = 32_000_000


class Result:
    """The Green's function below the receivers. `solve` and `open_result` return it.

    `shape` is that of `green`: (virtual source, receiver, time), sampled every `dt` from `t0`.
    `frequency`, `rank`, `iterations`, `objective`, `misfit` and `converged` have one value for
    each solved frequency, or are None where the method has no such thing. The virtual
    sources stand at `receiver_x` and `receiver_y`, and the receivers at `up_receiver_x` and
    `up_receiver_y`.
    """

    def __init__(self, record: Record, source: Sequence[Form] | StoredResult) -> None:
        self._record, self._source = record, source
        self.method, self.settings, self.warnings = record.method, record.settings, record.warnings
        self.dt, self.dr, self.t0, self.nfft = record.dt, record.dr, record.t0, record.nfft
        self.lam, self.lam_abs = record.lam, record.lam_abs
        self.shape, self.frequency = record.shape, record.frequency
        self.rank = record.per_frequency.get("rank")
        self.iterations = record.per_frequency.get("iterations")
        self.objective = record.per_frequency.get("objective")
        self.misfit = record.per_frequency.get("misfit")
        self.converged = record.per_frequency.get("converged")
        self.receiver_x = record.per_receiver.get("receiver_x")
        self.receiver_y = record.per_receiver.get("receiver_y")
        self.up_receiver_x, self.up_receiver_y = (
            record.per_receiver.get(f"{'' if record.same_receivers else 'up_'}receiver_{axis}")
            for axis in "xy"
        )

    def __repr__(self) -> str:
        return f"<Result of {self.method}, green of shape {self.shape} from t0={self.t0:g} s>"

    @cached_property
    def green(self) -> NDArray[np.float32]:
        """The whole cube in true amplitude, whichever rows a file stores. It is read or built on
        first use."""
        return self.gathers(np.arange(self.shape[0]))

    def gather(self, source: int) -> NDArray[np.float32]:
        """One virtual source, (receiver, time), built from the factors."""
        return self._built(self._sources([source]))[0]

    def gathers(self, sources: ArrayLike) -> NDArray[np.float32]:
        """Several virtual sources: read if the file stores them all, and otherwise built."""
        wanted = self._sources(sources)
        if isinstance(stored := self._source, StoredResult) and stored.has_gathers(wanted):
            return stored.green(wanted)
        return self._built(wanted)

    def operator(self) -> Any:
        """A PyLops operator from one shot's `down` (receiver, time) to its `up`. It is applied
        through the factors, and never forms X from them."""
        from mdd_mpi.results.operator import Reflection

        return Reflection(self._record, list(self._forms()))

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        factors_only: bool = False,
        overwrite: bool = True,
        virtual_sources: str | ArrayLike | None = None,
    ) -> None:
        """Write a result file. This process does it alone, so under MPI one call is enough.

        `virtual_sources` are the rows of `green` to store, counted as `gather` counts them:
        numbers, or a list such as "0,10:20,50::5".
        """
        from mdd_mpi.results.result_writer import write_result

        if virtual_sources is not None and not isinstance(virtual_sources, str):
            virtual_sources = ",".join(map(str, self._sources(virtual_sources)))
        path, green = Path(path), GreenRows.asked(virtual_sources, factors_only, self.shape[0])
        inputs = [Path(name) for name in self._record.summary.get("input_paths", ())]
        check_output(path, inputs, overwrite=overwrite)
        stored = self._source
        with atomic(path) as temporary:
            if isinstance(stored, StoredResult) and stored.rows == green:
                shutil.copyfile(stored.path, temporary)
                return
            forms = list(self._forms())
            owners = np.zeros(len(forms), np.int64)
            write_result(
                temporary,
                self._record,
                forms.__getitem__,
                owners,
                World(),
                green=green,
                rows=self._rows,
            )
        if isinstance(stored, StoredResult) and path.samefile(stored.path):
            self._source = StoredResult(path)

    def describe(self) -> dict[str, Any]:
        """What the result holds, in types that JSON has."""
        record, (sources, receivers, samples) = self._record, self.shape
        rows = self._source.rows if isinstance(self._source, StoredResult) else ALL_ROWS
        facts = {
            "kind": "result",
            "traces": sources * receivers,
            "samples": samples,
            "dt": self.dt,
            "sources": sources,
            "receivers": receivers,
            "dr": self.dr,
            "t0": self.t0,
            "method": self.method,
            "lam": None if math.isnan(self.lam) else self.lam,
            "lam_abs": None if math.isnan(self.lam_abs) else self.lam_abs,
            "frequencies": len(self.frequency),
            "fmin": float(self.frequency[0]),
            "fmax": float(self.frequency[-1]),
            "max_rank": None if self.rank is None else int(self.rank.max()),
            "misfit": record.summary.get("misfit"),
            "verdict": grade(record.summary, record.warnings),
            "factors_only": rows.listed == (),
        }
        if (points := as_points(self.receiver_x, self.receiver_y)) is not None and is_area(points):
            facts["layout"] = "area"
        if rows.listed:
            facts["virtual_sources"] = ",".join(map(str, rows.listed))
        return facts | {"warnings": list(self.warnings)}

    @property
    def _rows(self) -> int:
        return max(1, _BLOCK_BYTES // (8 * len(self.frequency) * self.shape[1]))

    def _forms(self) -> Iterable[Form]:
        return self._source.forms() if isinstance(self._source, StoredResult) else self._source

    def _sources(self, given: ArrayLike) -> NDArray[np.int64]:
        sources, count = np.atleast_1d(given), self.shape[0]
        whole = sources.ndim == 1 and (sources.dtype.kind in "iu" or sources.size == 0)
        if not whole or ((sources < -count) | (sources >= count)).any():
            raise InputError(
                f"virtual sources are whole numbers from 0 to {count - 1}, not {given!r}"
            )
        return sources.astype(np.int64) % count

    def _built(self, sources: NDArray[np.int64]) -> NDArray[np.float32]:
        cube = np.empty((len(sources), *self.shape[1:]), np.float32)
        from mdd_mpi.results.lags import Lags

        lags, every = Lags(self._record, self.shape[1]), np.arange(len(self.frequency))
        step = 2 * self._rows
        for first in range(0, len(sources), step):
            block = sources[first : first + step]
            rows = np.empty((len(every), len(block), self.shape[1]), np.complex64)
            for index, X in enumerate(self._forms()):
                rows[index] = X.rows(block)
            for at in range(len(block)):
                lags.to_time([(every, rows[:, at])], cube[first + at])
        return cube


def open_result(path: str | os.PathLike[str]) -> Result:
    """Open a result file. Its arrays are read only as they are asked for."""
    stored = StoredResult(Path(path))
    return Result(stored.record, stored)
