"""Stopped, killed or out of disk: the same command carries on to the uninterrupted result."""

import os
import random
import resource
import signal
import subprocess
import time

import pytest

import mdd_mpi
from mdd_mpi.errors import MddError
from mdd_mpi.messages.console import Console
from mdd_mpi.parallel.world import World
from mdd_mpi.planning.job import plan_job
from mdd_mpi.planning.memory import find_limit
from mdd_mpi.runs.loading import load
from mdd_mpi.runs.synth import Design, write_synthetic
from mdd_mpi.settings import Settings
from mdd_mpi.storage.pieces import PiecesOnDisk
from tests.commands import ENVIRONMENT, command_line, refusal, run
from tests.launching import family, kill, pieces, running
from tests.surveys import difference, green_of, in_memory, write_survey

KILLS = int(os.environ.get("MDD_MPI_TEST_KILLS", 3))


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    path = tmp_path_factory.mktemp("restart") / "survey.h5"
    write_synthetic(path, Design(sources=61, receivers=61, samples=256, noise=40))
    return path


@pytest.fixture(scope="module")
def expected(survey):
    return mdd_mpi.solve(mdd_mpi.read_survey(survey)).green


def stopped(survey, output, *options, number=signal.SIGTERM, processes=1, saved="*[0-9].piece"):
    """Signal one process of a run once it has saved something."""
    arguments = "solve", survey, "-o", output, *options
    with running(
        *arguments, until=lambda: len(pieces(output, saved)) > 9, processes=processes
    ) as process:
        os.kill(family(process.pid)[-1], number)
        stderr = process.communicate(timeout=60)[1]
    assert process.returncode == 75 and stderr.count("progress is saved") == 1, stderr
    assert not output.exists()


@pytest.mark.slow
def test_kill_9_at_seeded_moments(survey, expected, tmp_path):
    rng, output = random.Random(5), tmp_path / "green.h5"
    # The start of reading and choosing, of solving, and of writing; and how long each may last.
    stages = [("lock", 0.15), ("*[0-9].piece", 0.2), ("result-*", 0.03)]
    interrupted = 0
    for turn in range(KILLS):
        (sign, seconds), (first, second) = stages[turn % 3], rng.sample([1, 2, 3], 2)
        with running(
            "solve", survey, "-o", output, until=lambda s=sign: pieces(output, s), processes=first
        ) as process:
            time.sleep(rng.uniform(0, seconds))
            kill(process)
        interrupted += not output.exists()
        assert not output.exists() or difference(green_of(output), expected) < 1e-6
        run("solve", survey, "-o", output, processes=second)
        assert difference(green_of(output), expected) < 1e-6
        assert list(tmp_path.iterdir()) == [output]
        output.unlink()
    assert interrupted >= KILLS // 2


@pytest.mark.parametrize(("number", "processes"), [(signal.SIGUSR1, 2), (signal.SIGTERM, 1)])
def test_a_signal_saves_and_damaged_pieces_are_redone(
    survey, expected, tmp_path, number, processes
):
    output = tmp_path / "green.h5"
    stopped(survey, output, number=number, processes=processes)
    cut, flipped, *whole = pieces(output)
    cut.write_bytes(cut.read_bytes()[:-9])
    flipped.write_bytes(flipped.read_bytes()[:-9] + b"123456789")
    done = run("solve", survey, "-o", output, processes=3 - processes)
    assert f"reused {len(whole)} of" in done.stderr
    assert difference(green_of(output), expected) < 1e-6
    assert list(tmp_path.iterdir()) == [output]


@pytest.mark.parametrize("change", ["data", "settings"])
def test_progress_from_other_data_or_settings_is_not_mixed_in(survey, tmp_path, change):
    arrays, output = in_memory(survey), tmp_path / "green.h5"
    copy = write_survey(tmp_path / "survey.h5", **arrays)
    stopped(copy, output, "--lam", 1e-3)
    if change == "data":
        arrays["up"][1, 2, 40] += 0.01 * arrays["up"].max()
        write_survey(copy, **arrays)
    lam = 1e-3 if change == "data" else 2e-3
    done = run("solve", copy, "-o", output, "--lam", lam)
    assert "starting afresh" in done.stderr and "reused" not in done.stderr
    assert (
        difference(green_of(output), mdd_mpi.solve(mdd_mpi.Survey(**arrays), lam=lam).green) < 1e-6
    )


@pytest.mark.parametrize("changed", [False, True])
def test_noise_is_attenuated_again_only_if_the_data_changed(tmp_path, changed):
    noisy, output = tmp_path / "noisy.h5", tmp_path / "green.h5"
    write_synthetic(noisy, Design(sources=32, receivers=28, samples=96, noise=12))
    arrays, options = in_memory(noisy), ("--lam", 1e-3, "--fmax", 24)
    stopped(noisy, output, *options, saved="attenuated.*")
    for answer in pieces(output):
        answer.unlink()
    stamps = {path: path.stat().st_mtime_ns for path in pieces(output, "attenuated.*")}
    if changed:
        arrays["up"][1, 2, 40] += 0.01 * arrays["up"].max()
        write_survey(noisy, **arrays)
    with running("solve", noisy, "-o", output, *options, until=lambda: pieces(output)) as process:
        process.send_signal(signal.SIGSTOP)
        kept = {path.stat().st_mtime_ns == stamp for path, stamp in stamps.items()}
        process.send_signal(signal.SIGCONT)
        assert "afresh" not in process.communicate(timeout=60)[1]
    assert kept == {not changed}
    whole = mdd_mpi.solve(mdd_mpi.Survey(**arrays), lam=1e-3, fmax=24)
    assert difference(green_of(output), whole.green) < 1e-6


def test_attenuated_spectra_give_way_to_a_quota(tmp_path):
    class UnderQuota(PiecesOnDisk):
        def save(self, name, piece):
            held.append(len(list(tmp_path.glob("*.piece"))))
            if held[-1] == 3:
                raise MddError("disk quota exceeded")
            super().save(name, piece)

    write_synthetic(tmp_path / "noisy.h5", Design(sources=32, receivers=28, samples=96, noise=12))
    survey, world, held = mdd_mpi.read_survey(tmp_path / "noisy.h5"), World(), []
    job = plan_job(survey, [Settings(fmax=16)], find_limit(world, None), world)
    saving, plain = (
        load(job, None, world, Console(), saved) for saved in (UnderQuota(tmp_path, "a"), None)
    )
    assert held[:5] == [0, 1, 2, 3, 0] and saving.measures.digest == plain.measures.digest


@pytest.mark.slow
def test_cgls_carries_on_from_its_last_state(survey, tmp_path):
    output, options = tmp_path / "green.h5", ("--method", "time-sym", "--iterations", 30)
    stopped(survey, output, *options, saved="*state*")
    done = run("solve", survey, "-o", output, *options, processes=2)
    assert "of 30 iterations" in done.stderr
    whole = mdd_mpi.solve(mdd_mpi.read_survey(survey), "time-sym", iterations=30)
    assert difference(green_of(output), whole.green) < 1e-6


def test_a_disk_that_fills_loses_nothing(survey, expected, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))

    output, no_mpi = tmp_path / "green.h5", {"MPI4PY_LIBMPI": "none"}  # MPI's own files are larger
    words = command_line("solve", survey, "-o", output)
    full = subprocess.run(
        words,
        capture_output=True,
        text=True,
        timeout=60,
        preexec_fn=limit,
        env=ENVIRONMENT | no_mpi,
    )
    assert full.returncode == 1 and "Traceback" not in full.stderr, full.stderr
    assert "make room" in full.stderr and not output.exists()
    count = len(pieces(output))
    assert f"reused {count} of {count}" in run("solve", survey, "-o", output).stderr
    assert difference(green_of(output), expected) < 1e-6


def test_a_folder_in_the_way_of_the_progress_is_not_deleted(survey, tmp_path):
    (tmp_path / "green.h5.partial").mkdir()
    (tmp_path / "green.h5.partial" / "notes.txt").write_text("mine")
    assert "move it" in refusal("solve", survey, "-o", tmp_path / "green.h5")
    assert (tmp_path / "green.h5.partial" / "notes.txt").read_text() == "mine"


def test_a_second_run_at_the_same_output_is_refused(survey, expected, tmp_path):
    output = tmp_path / "green.h5"
    with running("solve", survey, "-o", output, until=lambda: pieces(output)) as process:
        process.send_signal(signal.SIGSTOP)
        assert "another run is writing" in refusal("solve", survey, "-o", output, "--lam", 0.1)
        process.send_signal(signal.SIGCONT)
    assert process.returncode == 0 and difference(green_of(output), expected) < 1e-6
