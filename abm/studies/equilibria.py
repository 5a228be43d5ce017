"""The `equilibria` study of a food web.

It is apart from the studies in direct.py so that those of a stock need not wait for scipy, which a web loads.
"""

import pandas as pd

from abm.base.outcome import Record
from abm.models.food_web.equations import WebEquations
from abm.models.food_web.equilibria import find_equilibria
from abm.models.food_web.results import EquilibriaOutcome, EquilibriaSummary, EquilibriumRecord
from abm.models.food_web.scenario import WebScenario
from abm.models.kinds import model_of, require_kind
from abm.scenario.load import Source, load


def equilibria(scenario: Source) -> EquilibriaOutcome:
    """Find the equilibria of a food web at which no species is negative, with their eigenvalues and stability.

    On a coast these are the equilibria of the same web, well mixed and without sanctuaries.

    Parameters
    ----------
    scenario : str, path or Scenario
        A food web: a built-in name, the path of a scenario, or a scenario from `abm.load`.

    Returns
    -------
    Result
        Its table `equilibria` has a row for each equilibrium and species, and its `values` add the eigenvalues.

    Examples
    --------
    >>> import abm
    >>> table = abm.equilibria("lotka-volterra").equilibria
    >>> sorted(set(table["stability"]))
    ['neutral', 'unstable']
    """
    web = require_kind(load(scenario), "equilibria", WebScenario)
    points = find_equilibria(WebEquations(web, well_mixed=True))
    records = [
        EquilibriumRecord(
            state=dict(zip(web.species, point.state.tolist(), strict=True)),
            eigenvalues=[[value.real, value.imag] for value in point.eigenvalues.tolist()],
            stable=point.stability == "stable",
            stability=point.stability,
            isolated=point.isolated,
        )
        for point in points
    ]
    rows = [
        (number, name, density, point.stability)
        for number, point in enumerate(points)
        for name, density in zip(web.species, point.state, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["equilibrium", "species", "density", "stability"])
    model = model_of(web)
    unused = model.unused_keys(model.reference)
    unused |= {"coast": "the web is taken as well mixed", "time": "equilibria do not depend on it"}
    return EquilibriaOutcome(web, Record(), EquilibriaSummary(equilibria=records), {"equilibria": table}, unused)
