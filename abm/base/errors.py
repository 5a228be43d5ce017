"""The one exception that fishabm raises on purpose."""

import os


class InputError(ValueError):
    """Something the user gave cannot be used. The message is one line and says what to change."""


def unwritable(place: object, error: OSError) -> InputError:
    return InputError(f"{place}: cannot be written ({os.strerror(error.errno) if error.errno else error})")
