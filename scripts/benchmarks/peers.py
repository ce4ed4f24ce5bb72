#!/usr/bin/env python3
"""mdd-mpi beside its peers: time, peak memory and score, on one survey and the same cores.

Whole commands are timed, from file to file, in turn. At the full size a round takes 10 to 25
minutes and 7 GB of memory. Delft's `mdd` takes part if --delft names its executable.
"""

import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py
import measure
import numpy as np
from matplotlib.figure import Figure
from measure import Run

import mdd_mpi

PYLOPS = Path(__file__).parent / "pylops_mdd.py"
OURS, BASELINE = "mdd-mpi: no flags", "PyLops MDD: 10 iterations"


def pylops(
    survey: Path, out: Path, way: str, fmax: float, iterations: int, processes: int = 1
) -> Run:
    words = [sys.executable, PYLOPS, way, survey, out, fmax, iterations]
    return measure.timed([*measure.launcher(processes), *words], out)


def delft(program: Path, survey: Path, out: Path, fmax: float, damping: float) -> Run:
    """Cholesky least squares, from SU to SU. Converting the files is not counted."""
    su, raw = survey.with_suffix(".su"), out.with_suffix(".su")
    up, down = (su.with_stem(f"{su.stem}_{name}") for name in ("up", "down"))
    if not down.exists():
        measure.timed(measure.ours("export", survey, "-o", su))
    known = mdd_mpi.read_survey(survey)
    _, receivers, samples = known.shape
    options = {"file_A": up, "file_B": down, "file_out": raw, "fmax": fmax, "eps_r": damping}
    options |= {"eps_a": 0, "dx": known.dr, "dt": known.dt, "ntfft": 512, "ntc": 512}
    run = measure.timed([program, *(f"{name}={value}" for name, value in options.items())], raw)
    period = np.fromfile(raw, np.float32).reshape(receivers, receivers, 60 + 512)[..., 60:]
    before = samples // 10  # the lags before zero have wrapped round to the end
    with h5py.File(out, "w") as file:
        file.attrs["t0"] = -before * known.dt
        lags = np.roll(period, before, axis=2)
        lacking = max(before + samples - 512, 0)
        file["green"] = np.pad(lags[..., : before + samples], [(0, 0), (0, 0), (0, lacking)])
    return run


def draw(runs: dict[str, Run], scores: dict[str, float], path: Path) -> None:
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    for family in dict.fromkeys(name.split(":")[0] for name in runs):
        names = sorted(
            (n for n in runs if n.split(":")[0] == family), key=lambda n: runs[n].seconds
        )
        marker = "s" if names == [BASELINE] else "o"
        axes.plot(
            [runs[n].seconds for n in names],
            [scores[n] for n in names],
            marker,
            ms=9 if marker == "s" else 6,
            label=family,
        )
        for name in names if "2 processes" not in family and names != [BASELINE] else ():
            place = runs[name].seconds, scores[name]
            axes.annotate(
                name.split(": ")[1], place, xytext=(7, -3), textcoords="offset points", size=8
            )
    axes.set(xscale="log", xlabel="Time from file to file (s)", ylabel="Central score (dB)")
    axes.set_xticks([3, 10, 30, 100, 300], ["3", "10", "30", "100", "300"])
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = measure.parser(__doc__)
    parser.add_argument("--size", type=int, default=401, help="shots and receivers [401]")
    parser.add_argument("--samples", type=int, default=500, help="at most 512 [500]")
    parser.add_argument("--only", default="", metavar="PATTERN", help="the peers whose names match")
    parser.add_argument("--repeats", type=int, default=1, help="rounds; the median counts [1]")
    parser.add_argument("--delft", type=Path, metavar="MDD", help="the `mdd` of OpenSource")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw score against time")
    args = parser.parse_args()
    with measure.bench(args.folder) as folder:
        survey = measure.square_survey(folder, args.size, samples=args.samples)
        out = folder / "result.h5"
        measure.solve(survey, out, "--lam", 1e-3)  # finds the band, and warms the file cache
        fmax = float(mdd_mpi.open_result(out).frequency[-1])
        us, peer = partial(measure.solve, survey, out), partial(pylops, survey, out)
        tasks: dict[str, Callable[[], Run]] = {
            "mdd-mpi: --lam 1e-3": partial(us, "--lam", 1e-3),
            BASELINE: partial(peer, "function", fmax, 10),
            OURS: us,
            "PyLops MDC + cgls: 4 iterations": partial(peer, "operator", fmax, 4),
            "PyLops MDC + cgls: 10 iterations": partial(peer, "operator", fmax, 10),
            "PyLops MDC + cgls: 20 iterations": partial(peer, "operator", fmax, 20),
            "mdd-mpi, 2 processes: --lam 1e-3": partial(us, "--lam", 1e-3, processes=2),
            "pylops-mpi, 2 processes: 10 iterations": partial(peer, "mpi", fmax, 10, processes=2),
            "mdd-mpi, 2 processes: no flags": partial(us, processes=2),
        }
        for damping in (1e-4, 1e-5, 1e-6) if args.delft else ():
            tasks[f"Delft mdd: eps_r={damping:g}"] = partial(
                delft, args.delft, survey, out, fmax, damping
            )
        scores = {}

        def scored(name: str) -> Run:
            run = tasks[name]()
            scores[name] = measure.scores(survey, out)["central"]
            print(f"{name}: {run.seconds:.1f} s", file=sys.stderr)
            return run

        wanted = [name for name in tasks if name == OURS or re.search(args.only, name)]
        runs = measure.alternate({name: partial(scored, name) for name in wanted}, args.repeats)
    measure.table(
        ["Command", "Time", "Over ours", "Peak memory for each process", "Central score"],
        (
            [
                name,
                f"{run.seconds:.1f} s",
                f"{run.seconds / runs[OURS].seconds:.2f}×",
                f"{run.megabytes:.0f} MB",
                f"{scores[name]:.1f} dB",
            ]
            for name, run in sorted(runs.items(), key=lambda item: item[0].lower())
        ),
    )
    if args.plot:
        draw(runs, scores, args.plot)


if __name__ == "__main__":
    main()
