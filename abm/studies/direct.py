"""The studies that put a single question to any kind of model, and so need no batches: run, refpoints and fit."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from abm.base.limits import require_memory
from abm.base.outcome import Outcome
from abm.base.remarks import Progress, silent
from abm.base.streams import resolve_seed
from abm.base.typed_tables import Range, checked, name_of_own_code
from abm.models.abilities import FitRequest, Fittable, HasLongRunYield
from abm.models.kinds import model_of, outcome_type, require_ability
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

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, the path of a scenario or an assessment, or a scenario from `abm.load`.
    engine : {"agents", "cohorts", "mean-field", "reference"}, optional
        How to simulate. "agents" is the Mesa model, and is the default for an age-structured stock. "cohorts" has the
        same random births and deaths, but counts the individuals and makes no agents. "mean-field" has random
        recruitment but no individuals, and is only for a stock. "reference" is deterministic, and is the default
        for the other kinds of model.
    seed : int, optional
        The seed of the random numbers. If none is given, it is drawn, and recorded in the result's `settings`.
    fish : type, optional
        Your own subclass of `abm.Fish`, `abm.WebAnimal` or `abm.MassShrimp`, which needs the agents engine.
    progress : callable, optional
        A function that is called with the units of work done and their total.

    Returns
    -------
    Result
        Its table `timeseries` has a row for each year or time. A stock also has `ages` and `cells`, and the agents
        engine adds `individuals`.

    Examples
    --------
    >>> import abm
    >>> result = abm.run("orange-roughy", engine="cohorts", seed=1)
    >>> result.values["year"]
    2055
    >>> len(result.timeseries)
    76
    """
    model = model_of(load(scenario))
    chosen_engine = model.choose_engine(engine, fish=fish)
    seed = resolve_seed(seed)
    require_memory("this run", chosen_engine.memory_bytes(model.scenario), "use fewer agents, cells, ages or years")
    advise_on(chosen_engine, model.scenario)

    values, tables = model.run(chosen_engine, seed, fish, progress or silent)

    settings = {"engine": chosen_engine.name, "seed": seed, "fish": name_of_own_code(fish)}
    outcome_class = outcome_type(model.scenario, "run")
    return outcome_class.from_data(model.scenario, settings, values, tables, model.unused_keys(chosen_engine))


def refpoints(scenario: Source, *, spr: float | None = None) -> Outcome[Scenario]:
    """Find a stock's reference points: B0, R0, MSY, F_MSY and B_MSY, and its curve of long-run yield.

    For a density-and-mass scenario it finds the uniform equilibrium, the F of most yield, and the F of extinction.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, the path of a scenario or an assessment, or a scenario from `abm.load`.
    spr : float, optional
        The spawning potential ratio whose F is also to be found. By default it is `limits.spr`, or else 0.4.

    Returns
    -------
    Result
        Its `values` are the reference points, and its table `yield_curve` has the steady state under each F.

    Examples
    --------
    >>> import abm
    >>> points = abm.refpoints("orange-roughy").values
    >>> round(points["b0_t"])
    411000
    >>> points["b_msy_t"] < points["b0_t"] / 2
    True
    """
    model = require_ability(load(scenario), "refpoints", HasLongRunYield[Any, Any])
    return model.reference_points(None if spr is None else checked("spr", spr, Range(above=0, below=1)))


def fit(
    scenario: Source,
    *,
    depletion: float | None = None,
    year: int | None = None,
    index: str | os.PathLike[str] | Mapping[Any, Any] | None = None,
    estimate: Iterable[str] | Mapping[str, float | None] = (),
    progress: Progress | None = None,
) -> Outcome[Scenario]:
    """Estimate a stock's B0 from its catches, or a food web's parameters from its `[observations]`.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, the path of a scenario or an assessment, or a scenario from `abm.load`.
    depletion : float, optional
        For a stock: the share of B0 that it is known to be at in `year`. Give either this or `index`.
    year : int, optional
        The year of that depletion. By default it is the last year of the history.
    index : str, path or dict, optional
        For a stock: an index of its spawning biomass. It is a file, or `{"file": path, "column": ...}` with any
        options for reading a table, or `{year: value}`.
    estimate : list of str, or dict, optional
        For a food web: the dotted keys to estimate, or those keys with first guesses. By default, `[fit.guesses]`.
    progress : callable, optional
        A function that is called with the units of work done and their total.

    Returns
    -------
    Result
        Its `scenario` has the estimates in it, and is ready for `project`. Its table `residuals` has the data beside
        the fit.

    Examples
    --------
    >>> import abm
    >>> fitted = abm.fit("orange-roughy", depletion=0.3, year=2003)
    >>> round(float(fitted.residuals["fitted"][0]), 3)
    0.3
    """
    model = require_ability(load(scenario), "fit", Fittable[Any, Any])
    return model.fit(FitRequest(depletion, year, index, estimate), progress or silent)
