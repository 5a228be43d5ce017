"""The equilibria of a food web."""

import pandas as pd

from abm.base.outcome import Record
from abm.models.food_web.equilibria import find_equilibria
from abm.models.food_web.rates import Web
from abm.models.food_web.results import Balance, Balances, Equilibria
from abm.models.food_web.scenario import WebScenario
from abm.models.kinds import model_of, require_kind
from abm.scenario.load import Source, load


def equilibria(scenario: Source) -> Equilibria:
    """Every non-negative equilibrium that the search finds, with its eigenvalues and stability.

    On a coast these are the equilibria of the same web, well mixed and without sanctuaries.
    """
    scenario = require_kind(load(scenario), "equilibria", WebScenario)
    found = find_equilibria(Web(scenario, well_mixed=True))
    listed = [
        Balance(
            state=dict(zip(scenario.species, point.state.tolist(), strict=True)),
            eigenvalues=[[value.real, value.imag] for value in point.eigenvalues.tolist()],
            stable=point.stability == "stable",
            stability=point.stability,
            isolated=point.isolated,
        )
        for point in found
    ]
    rows = [
        (number, name, density, point.stability)
        for number, point in enumerate(found)
        for name, density in zip(scenario.species, point.state, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["equilibrium", "species", "density", "stability"])
    model = model_of(scenario)
    unused = model.unused_keys(model.reference) | {"coast": "the web is taken as well mixed"}
    unused["time"] = "equilibria do not depend on it"
    return Equilibria(scenario, Record(), Balances(equilibria=listed), {"equilibria": table}, unused)
