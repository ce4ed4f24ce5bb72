"""Which processes take part in a command."""

from collections.abc import Callable

import click

from mdd_mpi.parallel.launch import launched, session
from mdd_mpi.parallel.world import World


def all_processes() -> World:
    """Start MPI for a command that shares out its work."""
    world = session().world
    if world.comm is None:
        click.echo("no MPI library was found, so this runs as one process", err=True)
    return world


def once(task: Callable[[], object]) -> None:
    """Run a serial command on process 0 alone. With no launcher it starts no MPI, which a
    cluster's login node may not allow."""
    world = session().world if launched()[0] > 1 else World()

    def run() -> None:
        task()

    world.on_root(run)
