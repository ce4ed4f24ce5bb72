#!/usr/bin/env python3
"""What a user waits for beside the solve: the program's start, and a rerun after a kill."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median

import measure

Row = list[object]
KILLED_AT = 0.7  # of a whole run's time


def starts(survey: Path, result: Path) -> Iterator[Row]:
    commands = {
        '`python -c "import numpy, h5py"`': [sys.executable, "-c", "import numpy, h5py"],
        "`--help`": measure.ours("--help"),
        "`solve --help`": measure.ours("solve", "--help"),
        "`info` of the survey": measure.ours("info", survey),
        "`info` of its result": measure.ours("info", result),
    }
    runs = measure.alternate({n: partial(measure.timed, c) for n, c in commands.items()}, 21)
    bare = next(iter(runs.values()))
    for name, run in runs.items():
        yield [name, f"{run.seconds:.2f} s", f"{run.seconds / bare.seconds:.2f}×"]


def rerun(survey: Path, out: Path, repeats: int) -> Row:
    words, rounds = list(map(str, measure.ours("solve", survey, "-o", out))), []
    while len(rounds) < repeats:
        whole = measure.solve(survey, out).seconds
        out.unlink()
        with suppress(subprocess.TimeoutExpired):  # which sends SIGKILL
            limit = KILLED_AT * whole
            subprocess.run(words, timeout=limit, capture_output=True, env=measure.with_threads(1))
        if not out.exists():
            rounds.append((whole, measure.timed(words).seconds))
    whole, again = map(median, zip(*rounds, strict=True))
    return [f"{whole:.1f} s", f"{again:.1f} s", f"{again / whole:.2f}"]


def main() -> None:
    parser = measure.parser(__doc__)
    parser.add_argument("--size", type=int, default=401, help="shots and receivers [401]")
    parser.add_argument("--repeats", type=int, default=3, help="reruns; the median counts [3]")
    args = parser.parse_args()
    with measure.bench(args.folder) as folder:
        clean, out = measure.square_survey(folder, args.size), folder / "result.h5"
        noisy = measure.square_survey(folder, args.size, noise=20)
        measure.solve(clean, out)
        measure.table(["Command", "Time", "Ratio"], starts(clean, out))
        measure.table(
            ["Survey", "Whole run", "Rerun", "Ratio"],
            (
                [name, *rerun(survey, out, args.repeats)]
                for name, survey in (("clean", clean), ("noise 20 dB down", noisy))
            ),
        )


if __name__ == "__main__":
    main()
