"""One run of a scenario.

Reference points and the yield curve.

The equilibria of a food web.

Estimate parameters from the user's data.
"""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from abm.base.limits import require_memory
from abm.base.outcome import Outcome, Record
from abm.base.remarks import Progress, silent
from abm.base.streams import resolve_seed
from abm.base.typed_tables import Range, checked, name_of_own_code
from abm.models.abilities import FitRequest, Fittable, HasLongRunYield
from abm.models.food_web.equations import Web
from abm.models.food_web.equilibria import find_equilibria
from abm.models.food_web.results import Balance, Balances, Equilibria
from abm.models.food_web.scenario import WebScenario
from abm.models.kinds import model_of, outcome_type, require_ability, require_kind
from abm.models.model import advise_on
from abm.models.scenario import Scenario
from abm.scenario.load import Source, load


def run(
    scenario: Source,
    *,
    engine: str | None = None,
    seed: int | None = None,
    fish: type | None = None,
    progress: Progress | None = None,
) -> Outcome[Scenario]:
    """Simulate a scenario once.

    `engine` is `agents` (the default for age-structured scenarios), `cohorts` or `reference`. `fish` is your
    own subclass of `Fish`. Without a `seed`, one is drawn and recorded.
    """
    model = model_of(load(scenario))
    chosen, seed = model.choose_engine(engine, fish=fish), resolve_seed(seed)
    require_memory("this run", chosen.memory_bytes(model.scenario), "use fewer agents, cells, ages or years")
    advise_on(chosen, model.scenario)
    values, tables = model.run(chosen, seed, fish, progress or silent)
    settings = {"engine": chosen.name, "seed": seed, "fish": name_of_own_code(fish)}
    ran = outcome_type(model.scenario, "run")
    return ran.of_data(model.scenario, settings, values, tables, model.unused_keys(chosen))


def refpoints(scenario: Source, *, spr: float | None = None) -> Outcome[Scenario]:
    """B0, R0, MSY, F_MSY, B_MSY, the F that leaves `spr` of the spawning per recruit, and the yield curve.

    `spr` is the scenario's `limits.spr`, or else 0.4.
    For a density-mass scenario: the uniform equilibrium, f_max and f_S.
    """
    model = require_ability(load(scenario), "refpoints", HasLongRunYield[Any, Any])
    return model.reference_points(None if spr is None else checked("spr", spr, Range(above=0, below=1)))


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


def fit(
    scenario: Source,
    *,
    depletion: float | None = None,
    year: int | None = None,
    index: str | os.PathLike[str] | Mapping[Any, Any] | None = None,
    estimate: Iterable[str] | Mapping[str, float | None] = (),
    progress: Progress | None = None,
) -> Outcome[Scenario]:
    """Estimate parameters. The result's `scenario` has the estimates in it.

    Age-structured: the B0 that gives `depletion` in `year` (by default the history's last), or that best fits an
    `index`: a file, `{"file": path, "column": ...}` with any options of a table, or `{year: value}`.
    Food web: the keys in `estimate` (or keys with first guesses; by default `[fit.guesses]`), from `[observations]`.
    """
    model = require_ability(load(scenario), "fit", Fittable[Any, Any])
    return model.fit(FitRequest(depletion, year, index, estimate), progress or silent)
