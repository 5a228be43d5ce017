"""Random streams. Each process has its own, so that changing one leaves the others' draws alone."""

import secrets
from enum import IntEnum

import numpy as np

from abm.base.errors import InputError


class Stream(IntEnum):
    """These numbers decide what a seed gives: never reorder them."""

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
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, index)))


def resolve_seed(seed: int | None) -> int:
    """The seed given, or a fresh one for the caller to record."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: must be a whole number, at least 0 (got {seed!r})")
    return int(seed)
