"""The one exception that fishabm raises on purpose."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Something the user gave cannot be used. The message is one line and says what to change."""

    def _at(self, place: object) -> "InputError":
        """Return the same error with a file or key in front of its message."""
        return InputError(f"{place}: {self}")


IN_USE_ON_WINDOWS = (32, 33)  # its codes for a file that another program holds open


def reason_for(error: OSError) -> str:
    if getattr(error, "winerror", None) in IN_USE_ON_WINDOWS:
        return f"{Path(error.filename or 'a file').name} is open in another program; close it"
    return os.strerror(error.errno) if error.errno else str(error)


def unwritable(place: object, error: OSError) -> InputError:
    return InputError(f"{place}: cannot be written ({reason_for(error)})")


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the file or key in front of any error raised inside."""
    try:
        yield
    except InputError as error:
        raise error._at(place) from None
