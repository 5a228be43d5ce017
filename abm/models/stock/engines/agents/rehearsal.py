"""A quota of fish that move or change in their own way during a year, which only living that year can show."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.engines.agents.fish import FishModel
from abm.models.stock.engines.agents.own_rates import overrides
from abm.models.stock.ledger import Decision
from abm.models.stock.management.quota import OwnFish

MOST_REHEARSALS = 6  # of one year
CLOSE = 0.01  # of the quota
BY_CHANCE = 3  # standard errors, within which a miss says nothing of the forecast
LEAST_FACTOR = 1e-3  # so that fish which hid for a year can be found again


class Taken(NamedTuple):
    tonnes: Array  # [1, fleet]; landed, where the quota is of landings
    individual_t: float  # the most that one individual's fate adds, which bounds the part of chance


def may_change_within_a_year(model: FishModel, own: OwnFish | None) -> bool:
    structure = model.life.structure
    hooks = ("natural_mortality", "grow_older", "develop", *["move"] * (structure.cells > 1))
    return structure.steps > 1 and (own is not None or overrides(model, *hooks))


class Rehearsals:
    """Keeps a factor on each fleet's forecast catch. It is carried on, so that most years need one rehearsal."""

    def __init__(self) -> None:
        self._factor = np.ones((1, 1))

    def corrected(
        self, own: OwnFish, decide: Callable[[OwnFish], Decision], rehearse: Callable[[Decision], Taken | None]
    ) -> OwnFish:
        """The same fish, with a forecast under which the fleets take what they go for."""
        trial = own._replace(correction=lambda *arguments: self._factor * own.correction(*arguments))
        for _ in range(MOST_REHEARSALS):
            decision = decide(trial)
            expected_t = decision.sought_t - decision.shortfall_t
            if not expected_t.any() or (taken := rehearse(decision)) is None:
                break
            share = np.where(expected_t > 0, ratio(taken.tonnes, expected_t), 1)
            slack = np.maximum(CLOSE, BY_CHANCE * np.sqrt(ratio(taken.individual_t, expected_t)))
            is_off = np.abs(share - 1) > slack
            if not is_off.any():
                break
            self._factor = np.maximum(self._factor * np.where(is_off, share, 1), LEAST_FACTOR)
        return trial
