"""Random streams. Each process has its own, so that changing one leaves the others' draws alone."""

import secrets
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError

WORD = 2**32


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


def generators(seed: int, stream: Stream, indices: Sequence[int]) -> Iterator[np.random.Generator]:
    """Those that `generator` gives, in a fifth of the time, as their seeds are hashed all at once."""
    if max(indices, default=0) >= WORD:  # which takes a longer hash
        return (generator(seed, stream, index) for index in indices)
    return (np.random.Generator(np.random.PCG64(_Hashed(state))) for state in _states(seed, stream, indices))


class _Hashed(np.random.SeedSequence):
    def __init__(self, state: Array) -> None:
        self._state = state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        return self._state


def _states(seed: int, stream: Stream, indices: Sequence[int]) -> Array:
    """[index, 4]. The last steps of SeedSequence's hash, which numpy keeps fixed: mix in the index, and draw words."""

    def stirred(words: Array, first: int, factor: int, done: int) -> Array:
        """With a constant for each column, from a series of which so many are `done`."""
        series = np.array([first * pow(factor, done + i, WORD) % WORD for i in range(words.shape[1] + 1)], np.uint32)
        words = (words ^ series[:-1]) * series[1:]
        return words ^ (words >> 16)

    pool = np.random.SeedSequence(seed, spawn_key=(stream,)).pool
    words_before = max(-(-int(seed).bit_length() // 32), len(pool)) + 1
    mixed = stirred(np.array(indices, np.uint32)[:, None].repeat(4, 1), 0x43B0D7E5, 0x931E8875, 4 * words_before)
    mixed = np.uint32(0xCA01F9DD) * pool - np.uint32(0x4973F715) * mixed
    words = stirred(np.tile(mixed ^ (mixed >> 16), 2), 0x8B51F9DD, 0x58F38DED, 0).astype(np.uint64)
    return words[:, ::2] | (words[:, 1::2] << 32)


def resolve_seed(seed: int | None) -> int:
    """The seed given, or a fresh one for the caller to record."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: must be a whole number, at least 0 (got {seed!r})")
    return int(seed)
