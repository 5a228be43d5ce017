"""Reference points and the yield curve."""

from typing import Any

from abm.base.options import checked
from abm.base.outcome import Outcome
from abm.base.typed_tables import Range
from abm.models.abilities import HasLongRunYield
from abm.models.kinds import require_ability
from abm.models.scenario import Scenario
from abm.scenario.load import Source, load


def refpoints(scenario: Source, *, spr: float | None = None) -> Outcome[Scenario]:
    """B0, R0, MSY, F_MSY, B_MSY, the F that leaves `spr` of the spawning per recruit, and the yield curve.

    `spr` is the scenario's `limits.spr`, or else 0.4.
    For a density-mass scenario: the uniform equilibrium, f_max and f_S.
    """
    model = require_ability(load(scenario), "refpoints", HasLongRunYield[Any, Any])
    return model.reference_points(None if spr is None else checked("spr", spr, Range(above=0, below=1)))
