"""The failures that are expected. Each is one line that names the cause and the cure."""


class MddError(Exception):
    """A run cannot go on, through no fault of the program: a full disk, for example."""

    exit_status = 1


class InputError(MddError, ValueError):
    """A file, an array or an option cannot be used as given."""

    exit_status = 2


class Interrupted(MddError):
    """A signal stopped the run, and its progress is saved."""

    exit_status = 75


class MddWarning(UserWarning):
    """An answer was found, but there is a reason to doubt it."""
