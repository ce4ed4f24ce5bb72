"""Processes that work at their own pace, yet report progress and stop together."""

import time
from collections.abc import Callable
from typing import Any

from mdd_mpi.parallel.world import World


class Crew:
    """Messages between pieces of work, with no collective call until `finish`."""

    def __init__(self, world: World, advance: Callable[[float], None]) -> None:
        self._world, self._advance = world, advance
        self._comm: Any = world.comm.Dup() if world.size > 1 else None
        self._sent: list[Any] = []
        self.stopped = False

    def report(self, work: float) -> None:
        """Tell process 0 of work done here, and take in what the others have said."""
        if self._world.is_root:
            self._advance(work)
        else:
            self._sent.append(self._comm.issend(work, 0))
        self._listen()

    def stop(self) -> None:
        """Ask the others to stop after the piece that they are working on."""
        others = (index for index in range(self._world.size) if index != self._world.index)
        self._sent += [self._comm.issend(None, index) for index in others]

    def finish(self) -> None:
        """Wait until every process has finished and every message has arrived."""
        if self._comm is None:
            return
        barrier = None
        while barrier is None or not barrier.Test():
            self._listen()
            if barrier is None and not self._sent:
                barrier = self._comm.Ibarrier()
            time.sleep(2e-4)
        self._comm.Free()

    def _listen(self) -> None:
        if self._comm is None:
            return
        self._sent = [request for request in self._sent if not request.Test()]
        while (message := self._comm.improbe()) is not None:
            work = message.recv()
            if work is None:
                self.stopped = True
            else:
                self._advance(work)
