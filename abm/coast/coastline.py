"""The keys that every kind of `[coast]` has."""

from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from abm.base import limits
from abm.base.arrays import Array
from abm.base.typed_tables import BadKey, NonNegative, Number, Positive, Range, Table


class Coastline(Table):
    """A line of equal cells, with closed ends."""

    length: Positive = 1.0
    """Length of the coast, in any unit."""
    cells: Annotated[int, Range(at_least=1, at_most=limits.CELLS, whole=True)] = 1
    """Number of equal cells."""
    sanctuaries: tuple[tuple[Number, Number], ...] = ()
    """Stretches `[from, to]` closed to fishing. They may overlap, and may cover part of a cell."""

    @model_validator(mode="after")
    def _sanctuaries_on_the_coast(self) -> Self:
        self.require_on_it("sanctuaries", self.sanctuaries)
        return self

    def habitat_shares(self, cells: int) -> Array:
        """Each cell's part of the unfished stock."""
        return np.full(cells, 1 / cells)

    def require_on_it(self, key: str, sanctuaries: Iterable[tuple[float, float]]) -> None:
        for start, end in sanctuaries:
            if not 0 <= start < end <= self.length:
                allowed = f"0 <= from < to <= coast.length ({self.length:g})"
                raise BadKey(key, f"each must be [from, to] with {allowed} (got [{start:g}, {end:g}])")


class DiffusiveCoastline(Coastline):
    """For one stock, with one mobility."""

    diffusion: NonNegative = 0.0
    """Mobility, in length squared a year."""
