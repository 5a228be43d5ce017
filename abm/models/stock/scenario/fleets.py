"""A fishery as all that comes after the loader sees it: its fleets, in order."""

from typing import Self

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.scenario.fishery import Fishery, Fleet

THE_ONLY_FLEET = "fishery"


class Fleets(dict[str, Fleet]):
    """By name. The short spelling for one fleet, in `[fishery]`, ends here."""

    are_named = True  # by the user, so that a result has a table of them

    @classmethod
    def of(cls, fishery: Fishery, named: dict[str, Fleet]) -> Self:
        if fishery.selectivity is None:
            return cls(named)
        fleets = cls({THE_ONLY_FLEET: fishery.as_a_fleet})
        fleets.are_named = False
        return fleets

    def key(self, name: str, part: str) -> str:
        """The dotted key of a part of a fleet, as the user writes it."""
        return f"fleets.{name}.{part}" if self.are_named else f"fishery.{part}"

    @property
    def steered(self) -> list[str]:
        """Those that a policy's catch or F is shared among."""
        return [name for name, fleet in self.items() if fleet.fixed_f is None]

    @property
    def is_steered(self) -> Array:
        return np.array([fleet.fixed_f is None for fleet in self.values()])

    @property
    def fixed_f(self) -> Array:
        """Each bycatch fleet's F, and 0 for the others."""
        return np.array([fleet.fixed_f or 0.0 for fleet in self.values()])

    @property
    def states_f_shares(self) -> bool:
        return any(fleet.f_share is not None for fleet in self.values())

    @property
    def f_shares(self) -> Array:
        """They add up to 1, and are even where the scenario gives none."""
        parts = [fleet.f_share or 0.0 for fleet in self.values()]
        if not any(parts):
            parts = [float(fleet.fixed_f is None) for fleet in self.values()]
        return np.array(parts) / sum(parts)
