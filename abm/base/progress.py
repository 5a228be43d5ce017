"""How long work tells its caller how far it is."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with the units of work done, and their total."""


def silent(done: int, total: int) -> None:
    """The default: tell nobody."""
