import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mdd_mpi.parallel import node
from mdd_mpi.parallel.schedule import blocks, deal
from mdd_mpi.parallel.world import World

quick = settings(max_examples=60, deadline=None, derandomize=True)


@quick
@given(st.integers(1, 60), st.integers(1, 9), st.integers(1, 7))
def test_blocks_cover_every_item_once(count, processes, size):
    rounds = blocks(count, processes, size)
    assert all(len(parts) == processes and max(map(len, parts)) <= size for parts in rounds)
    assert [i for p in range(processes) for parts in rounds for i in parts[p]] == list(range(count))


@quick
@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=50), st.integers(1, 9))
def test_no_process_is_ahead_by_more_than_its_cheapest_item(costs, processes):
    costs = np.array(costs)
    owners = deal(costs, processes)
    loads = np.bincount(owners, costs, processes)
    assert loads.max() - loads.min() <= costs[owners == loads.argmax()].min() + 1e-9


def test_the_items_dealt_first_are_spread():
    assert set(deal(np.arange(1.0, 41), 4, first=[0, 1, 2, 3])[:4]) == {0, 1, 2, 3}


def test_threads_that_the_user_set_are_left_alone(monkeypatch):
    for name in node._THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert node.share_of_cores(World()) == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    assert node.share_of_cores(World()) is None


@pytest.mark.parametrize(
    "variables",
    [{"SLURM_MEM_PER_NODE": "300"}, {"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_ON_NODE": "3"}],
)
def test_slurms_memory_limit_is_found(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert node.share_of_memory(World()) == (300 << 20, "SLURM")


def test_the_cgroups_memory_limit_is_found(monkeypatch, tmp_path):
    (tmp_path / "inner").write_text("max\n")
    (tmp_path / "outer").write_text("123000000\n")
    monkeypatch.setattr(node, "_cgroup_limit_files", lambda: tmp_path.iterdir())
    assert node.share_of_memory(World()) == (123_000_000, "the cgroup")
