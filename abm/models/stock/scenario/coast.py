"""A stock's `[coast]`."""

from typing import Self

import numpy as np
from pydantic import model_validator

from abm.base.arrays import Array
from abm.base.typed_tables import BadKey, NonNegative, Year
from abm.coast.cells import cell_means
from abm.coast.coastline import DiffusiveCoastline

LEAST_HABITAT = 1e-9  # of the best; anything poorer is rounding


class Coast(DiffusiveCoastline):
    closed_from: Year | None = None
    """First year in which the sanctuaries are closed. Always closed if not given."""
    habitat: tuple[NonNegative, ...] | None = None
    """Relative quality of equal stretches, from one end to the other; or `{ file = "..." }`. Even if not given."""

    @model_validator(mode="after")
    def _habitable(self) -> Self:
        if self.habitat is not None and not any(self.habitat):
            raise BadKey("habitat", "must have a value above 0")
        return self

    def habitat_shares(self, cells: int) -> Array:
        if self.habitat is None:
            return super().habitat_shares(cells)
        quality = cell_means(np.divide(self.habitat, max(self.habitat)).tolist(), cells)
        quality[quality < LEAST_HABITAT * quality.max()] = 0
        return quality / quality.sum()
