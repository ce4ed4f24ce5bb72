"""Run commands again and again in one set of processes, and take their room away at every stage.

    python -m tests.storage.no_room full|quota|late FOLDER COMMAND...

Each COMMAND is one string, and writes `out` in FOLDER. It runs once undisturbed. Then the room ends
as it starts, and at the start, middle and end of each of its stages in turn; every such run carries
on from what the one before it saved. Process 0 prints what happened as JSON.
"""

import errno
import io
import json
import os
import resource
import shlex
import shutil
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import xxhash

from mdd_mpi import cli
from mdd_mpi.cli.terminal import Terminal
from mdd_mpi.parallel.launch import session
from mdd_mpi.planning import memory
from mdd_mpi.storage import stripes
from mdd_mpi.storage.checksums import members

WORLD = session().world


def full(folder):
    """A small file system of the test's own fills up."""
    if WORLD.is_root:
        with suppress(OSError), open(folder / "filler", "wb", buffering=0) as filler:
            while filler.write(bytes(1 << 20)):
                pass
        return (folder / "filler").unlink
    return lambda: None


def quota(folder):
    """The disk has room and files can be made, but the kernel lets one process add nothing."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    if WORLD.index == WORLD.size - 1:
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def late(folder):
    """As on NFS, writes seem to work, and the quota shows only when they reach the server."""
    patch = mock.patch("os.fsync", side_effect=OSError(errno.EDQUOT, "Disk quota exceeded"))
    if WORLD.index == WORLD.size - 1:
        patch.start()
    return patch.stop


def attempt(words, passing):
    """The status and standard error of a run that tells `passing` of each moment it reaches."""
    stages = []

    @contextmanager
    def meter(self, name, total):
        stages.append(name)
        label, done = f"{name} {stages.count(name)}", [0]

        def advance(work):
            done[0] += work
            if done[0] >= total / 2:
                passing(f"{label}, middle")
            if done[0] >= total * 0.999:
                passing(f"{label}, end")

        passing(f"{label}, start")
        yield advance

    sys.argv = ["mdd-mpi", *words]
    passing("at once")
    with (
        mock.patch.object(Terminal, "_meter", meter),
        redirect_stdout(io.StringIO()),
        redirect_stderr(io.StringIO()) as said,
    ):
        try:
            cli.main()
        except SystemExit as end:
            return end.code, said.getvalue()


def take(folder):
    """A digest of what was written, less its timings and paths; it is then removed."""
    digest, made = xxhash.xxh3_64(), sorted(folder.glob("out*"))
    for path in (file for each in made for file in (each, *sorted(each.glob("*.h5")))):
        digest.update(path.name.encode())
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                for name, item in members(file):
                    if isinstance(item, h5py.Dataset) and "seconds" not in name:
                        values = np.asarray(item[()])
                        digest.update(
                            repr(values).encode() if item.dtype == object else values.tobytes()
                        )
        elif path.is_file():
            digest.update(path.read_bytes())
    for path in made:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    return digest.hexdigest()


def starved(words, choke, folder, moment):
    relief = []

    def passing(now):
        if now == moment and not relief:
            relief.append(choke(folder))

    before = WORLD.on_root(lambda: set(folder.rglob("*.piece")) - {*folder.rglob("attenuated.*")})
    status, said = attempt(words, passing)
    WORLD.wait_for_all()
    for relieve in relief:
        relieve()

    def outcome():
        left = {path.name for path in folder.rglob("*")}
        # A sweep's point that got its result needs its progress no more.
        needed = (path for path in before if not path.parent.with_suffix("").exists())
        return {
            "moment": moment,
            "status": status,
            "said": said,
            "kept": len(before),
            "lost": [path.name for path in needed if status and not path.exists()],
            "litter": [name for name in left if name.endswith(".tmp")],
            "digest": None if status else take(folder),
        }

    return WORLD.on_root(outcome)


def trial(words, choke, folder):
    moments = {}
    status, said = attempt(words, moments.setdefault)
    assert status == 0, said
    expected = WORLD.on_root(lambda: take(folder))
    moments = [*WORLD.broadcast(moments)][: 1 if choke is late else None]  # all would fail alike
    runs = [starved(words, choke, folder, each) for each in [*moments, None]]
    return {"expected": expected, "runs": runs}


def spilled(*arguments, budget=memory.budget):
    return replace(budget(*arguments), spectra_on_disk=True, factors_on_disk=True)


if __name__ == "__main__":
    kind, folder, *commands = sys.argv[1:]
    os.chdir(folder)
    memory.budget = spilled  # every scratch file is in use
    stripes.STRIPE_BYTES = 1 << 14  # and every process writes
    choke = {"full": full, "quota": quota, "late": late}[kind]
    found = {line: trial(shlex.split(line), choke, Path(folder)) for line in commands}
    if WORLD.is_root:
        print(json.dumps(found))
