"""What the benchmarks and experiments share: whole commands, timed and scored from file to file."""

import argparse
import compileall
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import h5py

import mdd_mpi
from mdd_mpi.synthetic.score import score

Words = Sequence[object]


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float  # the peak resident memory of the largest process
    output: str
    cpu_seconds: float = 0.0  # which other work on the machine changes less than `seconds`

    def number(self, pattern: str) -> float:
        """The number that `pattern`'s group finds in what the command printed."""
        return float(re.findall(pattern, self.output)[-1])


def launcher(processes: int) -> list[str]:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    return [mpiexec, "-n", str(processes)] if processes > 1 else []


def ours(*arguments: object, processes: int = 1) -> list[object]:
    return [*launcher(processes), sys.executable, "-m", "mdd_mpi", *arguments]


# A child inherits its parent's peak memory, so a small go-between starts each command.
_GO_BETWEEN = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    "status = subprocess.call(sys.argv[1:]);"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
    "print(time.perf_counter() - start, used.ru_maxrss, used.ru_utime + used.ru_stime);"
    "sys.exit(status)"
)


def with_threads(count: int) -> dict[str, str]:
    return {**os.environ, "OMP_NUM_THREADS": str(count), "OPENBLAS_NUM_THREADS": str(count)}


def timed(words: Words, output: Path | None = None, threads: int = 1) -> Run:
    """Run a command, with so many BLAS threads for each process, after removing its `output`."""
    if output is not None:
        shutil.rmtree(output) if output.is_dir() else output.unlink(missing_ok=True)
        os.sync()
    command = [sys.executable, "-S", "-c", _GO_BETWEEN, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, env=with_threads(threads))
    if done.returncode:
        sys.exit(f"{' '.join(map(str, words))} failed:\n{done.stderr}")
    seconds, kilobytes, cpu_seconds = done.stdout.split()[-3:]
    return Run(float(seconds), int(kilobytes) * 1024 / 1e6, done.stdout, float(cpu_seconds))


def solve(
    survey: Path, output: Path, *options: object, processes: int = 1, threads: int = 1
) -> Run:
    words = ours("solve", survey, "-o", output, *options, processes=processes)
    return timed(words, output, threads)


def alternate(tasks: dict[str, Callable[[], Run]], repeats: int) -> dict[str, Run]:
    """Each task's median time and largest memory, taking them in turn so that all meet the same
    noise."""
    rounds = [{name: task() for name, task in tasks.items()} for _ in range(repeats)]
    runs = {name: [each[name] for each in rounds] for name in tasks}
    return {
        name: Run(median(r.seconds for r in own), max(r.megabytes for r in own), own[-1].output)
        for name, own in runs.items()
    }


def clocked(task: Callable[[], object]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def synth(path: Path, **design: object) -> Path:
    """A survey, unless it is there already."""
    if not path.exists():
        flags = [
            word
            for name, value in design.items()
            for word in (f"--{name.replace('_', '-')}", value)
            if word is not True
        ]
        timed(ours("synth", path, *flags))
    return path


def square_survey(folder: Path, size: int, **changes: object) -> Path:
    """`size` shots and receivers at 10 m, and 500 samples of 8 ms, but for the `changes`."""
    design = {"sources": size, "receivers": size, "samples": 500, "dr": 10, "dt": 0.008}
    name = "".join(f"-{key}-{value}" for key, value in changes.items() if design.get(key) != value)
    return synth(folder / f"survey-{size}{name}.h5", **design | changes)


def scores(survey: Path, result: Path, gain: float = 1) -> dict[str, float]:
    """Of any file with `green` and `t0`, times `gain`."""
    known = mdd_mpi.read_survey(survey)
    with h5py.File(result) as file:
        zero = round(-file.attrs["t0"] / known.dt)
        return score(
            known.truth, known.wavelet, lambda a, b: gain * file["green"][a:b], zero, known.dt
        )


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    arguments.add_argument("--folder", type=Path, help="keep the surveys here, to use them again")
    return arguments


@contextmanager
def bench(folder: Path | None) -> Iterator[Path]:
    """Name the hardware, compile the package as an install does, and yield a working folder."""
    cpuinfo = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else []
    processor = models[0] if models else platform.machine()
    print(f"{processor}, {os.cpu_count()} cores, mdd-mpi {mdd_mpi.__version__}")
    compileall.compile_dir(Path(mdd_mpi.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
