"""Random streams. Each random process has its own, so that a change to one leaves the draws of the others alone."""

import secrets
from collections.abc import Iterable, Iterator
from enum import IntEnum

import numpy as np

from abm.base.errors import InputError


class Stream(IntEnum):
    """The random processes. Their numbers decide what a seed gives, so they must never be changed."""

    RECRUITMENT = 0
    MANAGEMENT = 1
    INDIVIDUALS = 2
    PARAMETERS = 3
    ANALYSIS = 4
    ASSESSMENT = 5
    RECRUITMENT_MODELS = 6
    AT_AGE = 7
    STARTING_ROWS = 8
    PARENTS = 9


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """Return the generator of one process in one replicate, whose number is the `index`."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(stream, index))))


def generators(seed: int, stream: Stream, indices: Iterable[int]) -> Iterator[np.random.Generator]:
    """Yield the generator of one process in each of several replicates."""
    for index in indices:
        yield generator(seed, stream, index)


def resolve_seed(seed: int | None) -> int:
    """Return the seed that was given, or a fresh one for the caller to record."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: must be a whole number, at least 0 (got {seed!r})")
    return int(seed)
