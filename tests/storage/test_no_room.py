"""A full disk or a quota at each stage: one error, the progress kept, the same result later."""

import json
import shutil
import sys

import pytest

from tests.commands import launcher, run
from tests.launching import completed

SIZE = "--sources 24 --receivers 16 --samples 96"
FLAWED = "--noise 15 --flaw strong-shot --flaw spikes --flaw reversed-receiver"
SOLVE = "solve {survey} -o out.h5 --fmax 16"
OTHERS = (
    "solve {survey} -o out.h5 --method time --iterations 12 --denoise off --fmax 16",
    "prepare {sensors} -o out.h5 --fmax 16",
    "sweep {survey} -o out --lam 1e-3,1e-2 --denoise off --fmax 16",
    f"synth out.h5 {SIZE}",
    "export {result} -o out.sgy",
    "export {result} -o out.npz",
    "export {result} -o out.h5",
    "report {result} -o out.html",
)
MOUNTED = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
MOUNT = 'mount -t tmpfs -o size=8M tmpfs "$0" && exec "$@"'


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    paths = {name: folder / f"{name}.h5" for name in ("survey", "sensors", "result")}
    run("synth", paths["survey"], *SIZE.split(), *FLAWED.split())
    run("synth", paths["sensors"], *SIZE.split(), "--sensors")
    run("solve", paths["survey"], "-o", paths["result"], "--lam", 1e-3)
    return paths


def trials(kind, folder, processes, commands):
    words = [*launcher(processes), sys.executable, "-m", "tests.storage.no_room", kind, folder]
    if kind == "full":  # in a mount namespace that ends with the test
        mounted = [*MOUNTED, MOUNT, folder]
        if not shutil.which("unshare") or completed(*mounted, "true").returncode:
            pytest.skip("a file system of the test's own cannot be mounted")
        words = mounted + words
    done = completed(*words, *commands, timeout=400)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
@pytest.mark.timeout(450)
@pytest.mark.parametrize(
    ("kind", "processes", "commands"),
    [("full", 1, (SOLVE, *OTHERS)), ("quota", 2, (SOLVE,)), ("late", 1, (SOLVE, *OTHERS[1:-1]))],
    ids=["full", "quota", "late"],
)
def test_no_room_at_each_stage(inputs, tmp_path, kind, processes, commands):
    found = trials(kind, tmp_path, processes, [line.format(**inputs) for line in commands])
    for line, trial in found.items():
        for each in trial["runs"]:
            where = line, each
            assert not each["lost"] and not each["litter"], where
            if each["status"]:
                (error,) = [text for text in each["said"].splitlines() if "error" in text]
                assert "make room" in error and "Traceback" not in each["said"], where
            else:
                assert each["digest"] == trial["expected"], where
        assert trial["runs"][0]["status"] and not trial["runs"][-1]["status"], line
    solve = next(iter(found.values()))["runs"]
    stages = {each["moment"].split()[0] for each in solve if each["status"]}
    assert kind == "late" or stages >= {"read", "screen", "denoise", "choose", "solve", "write"}
    assert any("reused" in each["said"] and each["kept"] for each in solve if not each["status"])
