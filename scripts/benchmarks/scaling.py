#!/usr/bin/env python3
"""How a run scales: with processes, with the survey's size, under a memory limit, and, by
simulation, past this machine's cores."""

import math
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import measure
import numpy as np

import mdd_mpi
from mdd_mpi.parallel.schedule import deal
from mdd_mpi.parallel.world import World
from mdd_mpi.planning.job import plan_job
from mdd_mpi.planning.memory import find_limit
from mdd_mpi.settings import Settings
from mdd_mpi.storage.pieces import Piece, PiecesOnDisk

Row = list[object]
LAM = "--lam", 1e-3
NETWORKS = 100e9, 10e9  # bits a second, in and out of each process


def two_processes(survey: Path, out: Path, repeats: int) -> Iterator[Row]:
    for name, options in (("`--lam 1e-3`", LAM), ("no flags", ())):
        tasks = {n: partial(measure.solve, survey, out, *options, processes=int(n)) for n in "12"}
        one, two = measure.alternate(tasks, repeats).values()
        yield [
            name,
            f"{one.seconds:.1f} s",
            f"{two.seconds:.1f} s",
            f"{one.seconds / two.seconds:.2f}×",
        ]


def sizes(folder: Path, out: Path, size: int, repeats: int) -> Iterator[Row]:
    for n in (round(size / 10**0.5), size):
        survey = measure.square_survey(folder, n)
        tasks = {p: partial(measure.solve, survey, out, *LAM, processes=int(p)) for p in "12"}
        for processes, run in measure.alternate(tasks, repeats).items():
            plan = measure.solve(survey, out, *LAM, "--dry-run", processes=int(processes))
            foretold = plan.number(r"memory: +([\d.]+) MB")
            over = f"{foretold:.0f} MB ({foretold / run.megabytes - 1:+.0%})"
            yield [n, processes, f"{run.seconds:.1f} s", f"{run.megabytes:.0f} MB", over]


def tenfold(folder: Path, out: Path, size: int, repeats: int) -> Iterator[Row]:
    surveys = {
        "as it is": measure.square_survey(folder, size),
        "ten times the shots": measure.square_survey(folder, size, sources=10 * size),
        "ten times the samples": measure.square_survey(folder, size, samples=5000),
    }
    tasks = {name: partial(measure.solve, survey, out) for name, survey in surveys.items()}
    runs = measure.alternate(tasks, repeats)
    for name, run in runs.items():
        yield [name, f"{run.seconds:.1f} s", f"{run.seconds / runs['as it is'].seconds:.1f}×"]


def limited(survey: Path, folder: Path, repeats: int) -> Iterator[Row]:
    free, bound = folder / "free.h5", folder / "bound.h5"
    tasks = {
        "none": partial(measure.solve, survey, free, *LAM),
        "400M": partial(measure.solve, survey, bound, *LAM, "--max-memory", "400M"),
    }
    runs = measure.alternate(tasks, repeats)
    first, second = (mdd_mpi.open_result(path).green for path in (free, bound))
    differences = 0, np.linalg.norm(first - second) / np.linalg.norm(first)
    for (name, run), difference in zip(runs.items(), differences, strict=True):
        ratio = run.seconds / runs["none"].seconds
        yield [
            name,
            f"{run.megabytes:.0f} MB",
            f"{run.seconds:.1f} s ({ratio:.2f}×)",
            f"{difference:.0e}",
        ]


def saving(survey: Path, out: Path) -> Iterator[Row]:
    """Save, read back and delete a run's own factors, as the run does."""
    for name, options in (("`qqt`", ()), ("`lsq-sym`", ("--method", "lsq-sym", *LAM))):
        run, pieces = measure.solve(survey, out, *options), PiecesOnDisk(out.parent, "benchmark")
        forms = {
            str(i): Piece({}, list(X.factors))
            for i, X in enumerate(mdd_mpi.open_result(out)._forms())
        }
        seconds = sum(measure.clocked(partial(pieces.save, *item)) for item in forms.items())
        for step in (pieces.load, pieces.discard):
            seconds += sum(measure.clocked(partial(step, key)) for key in forms)
        yield [name, f"{seconds:.2f} s", f"{seconds / run.seconds:.1%}"]


def measured(survey: Path, out: Path, lam: Any, threads: int, repeats: int) -> dict[str, Any]:
    """The least seconds that each frequency, reading and writing have taken."""
    runs, times = [], []
    for _ in range(repeats):
        runs.append(measure.solve(survey, out, "--lam", lam, threads=threads))
        with h5py.File(out) as file:
            times.append(file["diagnostics/seconds"][()])
    stages = "read", "inspect", "write"
    seconds = {name: min(run.number(rf"{name} ([\d.]+) s") for run in runs) for name in stages}
    return seconds | {"each": np.min(times, axis=0) + seconds["inspect"] / len(times[0])}


def simulated(survey: Path, out: Path, lam: Any, repeats: int) -> Iterator[Row]:
    """Deal the frequencies as a run would, and add up their measured times."""
    costs = {threads: measured(survey, out, lam, threads, repeats) for threads in (1, 2)}
    job = plan_job(
        mdd_mpi.read_survey(survey), [Settings(lam=lam)], find_limit(World(), sys.maxsize), World()
    )
    (sources, receivers, _), one = job.survey.shape, costs[1]
    volume = 8 * len(job.costs) * receivers * (2 * sources + receivers)
    for cores, threads in ((16, 1), (64, 1), (256, 1), (256, 2)):
        processes, cost = cores // threads, costs[threads]
        solving = np.bincount(deal(job.costs, processes), cost["each"]).max()
        fast, slow = (solving + 8 * volume / processes / speed for speed in NETWORKS)
        reading = cost["read"] * math.ceil(sources / processes) / sources
        writing = cost["write"] * math.ceil(receivers / processes) / receivers
        alone = one["each"].sum() + np.array([0, 0, one["read"] + one["write"]])
        parts = alone / cores / [fast, slow, fast + reading + writing]
        yield [lam, f"{processes} × {threads}", *(f"{part:.0%}" for part in parts)]


def main() -> None:
    parts = ["processes", "sizes", "tenfold", "limit", "saving", "simulation"]
    parser = measure.parser(__doc__)
    parser.add_argument("--size", type=int, default=401, help="shots and receivers [401]")
    parser.add_argument("--repeats", type=int, default=3, help="rounds; the median counts [3]")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    with measure.bench(args.folder) as folder:
        survey, out, repeats = (
            measure.square_survey(folder, args.size),
            folder / "result.h5",
            args.repeats,
        )
        measure.solve(survey, out, *LAM)  # warms the file cache
        if "processes" in args.only:
            measure.table(
                ["Run", "1 process", "2 processes", "Speed-up"], two_processes(survey, out, repeats)
            )
        if "sizes" in args.only:
            header = ["Shots and receivers", "Processes", "Time", "Peak memory", "`--dry-run` says"]
            measure.table(header, sizes(folder, out, args.size, repeats))
        if "tenfold" in args.only:
            half = (args.size + 1) // 2
            header = [f"{half} × {half} × 500", "Time", "Ratio"]
            measure.table(header, tenfold(folder, out, half, repeats))
        if "limit" in args.only:
            header = ["`--max-memory`", "Peak memory", "Time", "Difference in `green`"]
            measure.table(header, limited(survey, folder, repeats))
        if "saving" in args.only:
            measure.table(["Method", "Saving progress", "Part of the run"], saving(survey, out))
        if "simulation" in args.only:
            rows = (row for lam in (1e-3, "auto") for row in simulated(survey, out, lam, repeats))
            measure.table(
                ["λ", "Processes × threads", "At 100 Gbit/s", "At 10 Gbit/s", "At 100, with files"],
                rows,
            )


if __name__ == "__main__":
    main()
