"""What a study says of its engine before it starts."""

from typing import Any

from abm.base.remarks import note, warn
from abm.models.engine import Engine
from abm.models.scenario import Scenario


def advise_on(engine: Engine[Any], scenario: Scenario, runs: int = 1) -> None:
    for caution in engine.cautions(scenario):
        warn(caution)
    if advice := engine.how_to_be_quick(scenario, runs):
        note(advice)
