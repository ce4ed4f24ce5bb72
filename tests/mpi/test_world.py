"""Run these with `mpiexec -n N python -m pytest --with-mpi tests/mpi`.

Every collective call comes before the assertions, so that a failure on one process hangs none.
"""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import mdd_mpi
from mdd_mpi.errors import InputError
from mdd_mpi.parallel import world as world_module
from mdd_mpi.parallel.crew import Crew
from mdd_mpi.parallel.world import World
from tests.surveys import EVERY_METHOD, difference, exact_survey

pytestmark = [
    pytest.mark.mpi(min_size=2),
    pytest.mark.timeout(90, method="thread"),
    pytest.mark.filterwarnings("ignore::mdd_mpi.MddWarning"),
]


@pytest.fixture
def world():
    from mpi4py import MPI

    return World(MPI.COMM_WORLD)


def test_an_exchange_in_small_pieces_goes_there_and_back(world, monkeypatch):
    monkeypatch.setattr(world_module, "MAX_MESSAGE_BYTES", 40)

    def block(source, target):
        shape = (source + 2 * target) % 4, 5
        return np.arange(np.prod(shape), dtype=np.complex64).reshape(shape) + 1j * (source - target)

    others = range(world.size)
    sent = [block(world.index, p) for p in others]
    got = world.exchange(sent, [block(p, world.index).shape for p in others])
    back = world.exchange(got, [part.shape for part in sent])
    assert max(piece.nbytes for piece in world_module.pieces(block(1, 1))) == 40
    for p in others:
        np.testing.assert_array_equal(got[p], block(p, world.index))
        np.testing.assert_array_equal(back[p], sent[p])


def test_an_error_on_the_last_process_is_raised_on_all(world):
    with pytest.raises(InputError, match="only here"), world.together():
        if world.index == world.size - 1:
            raise InputError("only here")


def test_a_crew_counts_all_work_and_hears_a_stop(world):
    done = []
    crew = Crew(world, done.append)
    for _ in range(world.index + 1):
        crew.report(2.0)
    if world.index == 1:
        crew.stop()
    crew.finish()
    assert sum(done) == world.is_root * world.size * (world.size + 1)
    assert crew.stopped == (world.index != 1)


@pytest.mark.parametrize(
    ("method", "tuned"), [*((name, False) for name in EVERY_METHOD), ("qqt", True), ("time", True)]
)
def test_many_processes_give_the_answer_of_one(world, small, method, tuned):
    fewer_shots = mdd_mpi.Survey(small.down[::2], small.up[::2], small.dt, small.dr)
    options = {} if tuned else EVERY_METHOD[method]
    shared = mdd_mpi.solve(fewer_shots, method, comm=world.comm, **options)
    alone = mdd_mpi.solve(fewer_shots, method, **options)
    np.testing.assert_equal((shared.lam, shared.iterations), (alone.lam, alone.iterations))
    assert difference(shared.green, alone.green) < 1e-6


def test_frames_are_lent_between_processes(world):
    rng = np.random.default_rng(0)
    down = gaussian_filter1d(rng.standard_normal((70, 64, 24), np.float32), 5, axis=1, truncate=8)
    survey = mdd_mpi.Survey(down, 0.3 * np.roll(down, 3, axis=2), 0.004, 10.0)
    options = {"lam": 1e-3, "repair": "off", "denoise": "off"}
    shared, alone = (mdd_mpi.solve(survey, comm=comm, **options) for comm in (world.comm, None))
    assert alone.rank.max() > 3 and difference(shared.green, alone.green) < 1e-6


@pytest.mark.parametrize("method", ["qqt", "time-sym"])
def test_more_processes_than_shots_or_frequencies(world, method):
    survey, _ = exact_survey(sources=1)
    options = {"fmin": 20, "fmax": 22, **EVERY_METHOD[method]}
    shared = mdd_mpi.solve(survey, method, comm=world.comm, **options)
    assert len(shared.frequency) == 1
    assert difference(shared.green, mdd_mpi.solve(survey, method, **options).green) < 1e-6


def test_one_process_can_solve_while_the_others_wait(world, small):
    result = mdd_mpi.solve(small, "time", iterations=3) if world.is_root else None
    assert world.broadcast(result and int(result.iterations.max())) == 3


def test_a_nan_that_one_process_reads_stops_all(world, small):
    up = small.up[:].copy()
    up[30, 4, 9] = np.nan
    with pytest.raises(InputError, match="up holds a NaN at shot 30, receiver 4"):
        mdd_mpi.solve(mdd_mpi.Survey(small.down, up, small.dt, small.dr), comm=world.comm)
