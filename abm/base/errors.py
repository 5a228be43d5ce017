"""The one exception that fishabm raises on purpose, and the wording of its messages."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

IN_USE_ON_WINDOWS = (32, 33)  # Windows's error codes for a file that another program holds open


class InputError(ValueError):
    """Something that the user gave cannot be used.

    It is a `ValueError`. Its message is one line, which names the key, file or row, and says what to change. The
    command prints that line and exits with status 2.

    Examples
    --------
    >>> import abm
    >>> try:
    ...     abm.load("orange-roughy", {"recruitment.steepness": 2})
    ... except abm.InputError as error:
    ...     print(error)
    recruitment.steepness: must be a number, ...
    """

    def _at(self, place: object) -> "InputError":
        """Return the same error with a file or key in front of its message."""
        return InputError(f"{place}: {self}")


def reason_for(error: OSError) -> str:
    """Return the system's reason for an error with a file, in words that a user can act on."""
    if getattr(error, "winerror", None) in IN_USE_ON_WINDOWS:
        return f"{Path(error.filename or 'a file').name} is open in another program; close it"
    return os.strerror(error.errno) if error.errno else str(error)


def unwritable(place: object, error: OSError) -> InputError:
    """Return the error to raise for a file or folder that could not be written."""
    return InputError(f"{place}: cannot be written ({reason_for(error)})")


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file or key in front of the message of any `InputError` that is raised inside the block."""
    try:
        yield
    except InputError as error:
        raise error._at(place) from None
