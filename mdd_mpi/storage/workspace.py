"""The folder beside an output that holds a run's progress, and that only one run may use."""

import errno
import fcntl
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mdd_mpi.errors import InputError, MddError
from mdd_mpi.parallel.world import World
from mdd_mpi.storage.atomic import starting


def folder_of(output: Path) -> Path:
    return output.with_name(output.name + ".partial")


class Workspace:
    """`RESULT.partial/`. Temporary names are this run's own, so that even where the file system
    has no locks, two runs can only repeat each other's work."""

    def __init__(self, output: Path, token: str) -> None:
        self.folder, self._token = folder_of(output), token

    def temporary(self, purpose: str) -> Path:
        return self.folder / f"{purpose}-{self._token}.tmp"

    def keys(self) -> set[str]:
        """Those under which progress is saved."""
        return {path.name.partition(".")[0] for path in self.folder.glob("*.piece")}

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


@contextmanager
def workspace(output: Path, world: World) -> Iterator[Workspace]:
    """Claim the output. The folder goes when the block ends well, or has saved nothing."""
    space = Workspace(output, world.broadcast(secrets.token_hex(6)))
    with ExitStack() as held:
        world.on_root(lambda: _claim(space, output, held))
        try:
            with world.together():
                if not space.temporary("run").exists():
                    raise InputError(
                        f"not every node can see {output.parent}: write to a shared file system"
                    )
            yield space
        except MddError:
            if world.is_root:
                _remove_temporaries(space.folder, space.temporary("*").name)
                if not space.keys():
                    space.remove()
            raise
        if world.is_root:
            space.remove()


def remove_if_idle(output: Path) -> None:
    """Remove the folder that a run left if it was killed just after it had finished."""
    if folder_of(output).is_dir():
        with suppress(InputError), workspace(output, World()):
            return


def _is_ours(path: Path) -> bool:
    """Hidden files are the file system's own, such as NFS leaves for a file that is still open."""
    return path.name == "lock" or path.suffix in (".piece", ".tmp") or path.name.startswith(".")


def _claim(space: Workspace, output: Path, held: ExitStack) -> None:
    """Take the lock, which the system gives back however this process ends."""
    path = space.folder / "lock"
    with starting(space.folder):
        space.folder.mkdir(exist_ok=True)
        if not all(map(_is_ours, space.folder.iterdir())):
            raise InputError(
                f"{space.folder} is needed for progress: move it, or name another output"
            )
        lock = held.enter_context(open(path, "ab"))  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.stat(path)  # gone, if the last holder has just finished
            _remove_temporaries(space.folder, "*.tmp")
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
                raise InputError(
                    f"another run is writing {output}: wait for it, or name another output"
                ) from None
        space.temporary("run").touch()


def _remove_temporaries(folder: Path, pattern: str) -> None:
    for path in folder.glob(pattern):
        with suppress(OSError):
            path.unlink()
