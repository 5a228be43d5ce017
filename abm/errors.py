"""The one exception that fishabm raises on purpose."""


class InputError(ValueError):
    """Something the user gave cannot be used. The message is one line and says what to change."""
