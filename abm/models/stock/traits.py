"""The traits that a user's fish names, as means and spreads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError


def trait_names(fish: type | None) -> tuple[str, ...]:
    names = getattr(fish, "trait_names", ())
    if not (isinstance(names, tuple | list) and all(isinstance(name, str) and name.isidentifier() for name in names)):
        raise InputError(f'fish: trait_names must be a list of its attributes, such as ["mobility"] (got {names!r})')
    return tuple(dict.fromkeys(names))


def trait_columns(fish: type | None) -> tuple[str, ...]:
    return tuple(f"{name}_{figure}" for name in trait_names(fish) for figure in ("mean", "sd"))


def trait_values(fish: Sequence[Any], name: str) -> Array:
    try:
        return np.array([float(getattr(one, name)) for one in fish])
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"fish: its trait {name} must be a number on every fish, founders too ({error})") from None


def mean_and_sd(values: Array, individuals: Array, group: Array, groups: int) -> tuple[Array, Array]:
    """For each group; NaN for one that is empty."""
    counts = np.bincount(group, individuals, groups)
    counts = np.where(counts > 0, counts, np.nan)
    mean = np.bincount(group, individuals * values, groups) / counts
    return mean, np.sqrt(np.bincount(group, individuals * (values - mean[group]) ** 2, groups) / counts)
