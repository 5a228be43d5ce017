"""The `project` study: check the request, simulate each policy, and summarise the risk."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from abm.base.outcome import Outcome
from abm.base.remarks import Progress
from abm.models.scenario import Scenario
from abm.models.stock.management.policies import OwnPolicy
from abm.parallel.runner import Folder
from abm.studies.project.common import DEFAULT_RISK_MEASURE, NamedScenario, ProjectRequest, Sources
from abm.studies.project.states import load_scenarios
from abm.studies.project.stock import StockProjection

if TYPE_CHECKING:
    from abm.studies.project.web import WebProjection

Projection: TypeAlias = "StockProjection | WebProjection"


def project(
    scenario: Sources,
    *,
    weights: Iterable[float] | None = None,
    f: float | str | Iterable[float | str] = (),
    catch_t: float | Iterable[float] = (),
    ssb_t: float | Iterable[float] | None = None,
    policies: Mapping[str, OwnPolicy] | None = None,
    replicates: int | None = None,
    search: str | None = None,
    max_risk: float = 0.1,
    risk_measure: str = DEFAULT_RISK_MEASURE,
    year: int | None = None,
    chance: float | Iterable[float] | None = None,
    from_year: int | None = None,
    engine: str | None = None,
    seed: int | None = None,
    fish: type | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
    species: str | None = None,
    sanctuaries: Iterable[Sequence[Sequence[float]]] | None = None,
) -> Outcome[Scenario]:
    """Project a stock or a food web under several harvest policies, and estimate the risk of each.

    The policies are those given as `f`, `catch_t`, `ssb_t` and `policies`, and any that a `search` finds. If none is
    given, the scenario's own `[policies]` are compared, or its `[policy]` is run. Every policy meets the same draws
    of the uncertain parameters, and for a stock the same good and bad years of recruitment.

    A stock's risk is that of passing its `[limits]`. A food web's risk is that of a species dying out.

    Parameters
    ----------
    scenario : str, path or Scenario, or a list or dict of them
        A built-in name, the path of a scenario or an assessment, or a scenario from `abm.load`. A list of stocks, or
        a dict of them by name, are states of nature: every policy is run on each, and the risk is pooled.
    weights : list of float, optional
        The relative weights of the states of nature. They are equal by default.
    f : float or str, or a list of them, optional
        Constant fishing mortalities to compare. For a stock, an F may be in words, such as "0.75F_MSY" or "F40%".
        For a food web it is the per-capita harvest rate of `species`.
    catch_t : float or list of float, optional
        Constant catches to compare: tonnes a year for a stock, and an amount of `species` for a food web.
    ssb_t : float or list of float, optional
        Spawning biomasses in tonnes, for a single stock without a `fish` of your own. Each adds the constant F that
        leaves that biomass a year later, and the result gains the table `catch_options`.
    policies : dict, optional
        Your own harvest control rules for a stock, by name. Each is a function from an `abm.Assessment` to
        `{"f": ...}` or `{"catch_t": ...}`.
    replicates : int, optional
        The number of runs of each policy. It is 1,000 unless a stock's `[projection]` says otherwise.
    search : {"catch", "f", "p-star", "rebuild-f", "rebuild-catch"}, optional
        A harvest to find and add to the policies. "catch" and "f" find the largest constant harvest whose risk is at
        most `max_risk`. The others are for a stock. "p-star" finds the catch in `year` that has each `chance` of
        overfishing. "rebuild-f" and "rebuild-catch" find the largest constant harvest that has that `chance` of
        leaving the stock at its target in `year`.
    max_risk : float, default 0.1
        The largest risk that counts as safe.
    risk_measure : str, default "p_below_soft_end"
        The column of a stock's table `risk` that is held to `max_risk`. It is "p_shortfall", or a chance of being
        under a limit or of overfishing, such as "p_below_hard_any" or "p_overfishing_end".
    year : int, optional
        The year of the P* catch, which by default is the first whose harvest is not yet decided. Or the year to be
        rebuilt in, which by default is the last.
    chance : float or list of float, optional
        The values of P*, or the chance of rebuilding. It is 0.5 unless the stock's `[projection]` says otherwise.
    from_year : int, optional
        The first year of the harvests that are given or searched for. Before it, the stock's `[policy]` holds.
    engine : {"mean-field", "cohorts", "agents", "reference"}, optional
        How to simulate. By default a stock gets the engine that its numbers and its `[scale]` call for, and a food
        web gets "cohorts". A food web can use only "cohorts" or "agents".
    seed : int, optional
        The seed of the random numbers. If none is given, it is drawn, and recorded in the result's `settings`.
    fish : type, optional
        Your own subclass of `abm.Fish` or `abm.WebAnimal`, which needs the agents engine. The result gains the table
        `plain_fish`, with the risks of the same policies without your class.
    jobs : int, optional
        The number of worker processes. By default a long study uses all cores. Results do not depend on it.
    scheduler : str, optional
        The address of a dask.distributed scheduler, to run on its workers.
    checkpoint : str or path, optional
        A folder for finished batches of replicates. After a stop, the same call goes on from them.
    progress : callable, optional
        A function that is called with the number of batches done and their total.
    species : str, optional
        The species of a food web that `f`, `catch_t` and `search` fish. By default, the only one that is harvested.
    sanctuaries : list, optional
        Layouts to compare on a food web's coast, each a list of closed stretches `[from, to]`. Every harvest is run
        under every layout.

    Returns
    -------
    Result
        Its table `risk` has a row for each policy, or in a food web for each policy and species. `chances` and
        `summary` have the risks and the percentiles through time, and `replicates` has every run.
        `values["search"]` has the answer of a search.

    Examples
    --------
    >>> import abm
    >>> result = abm.project("orange-roughy", catch_t=[4000, 12000], replicates=50, seed=1)
    >>> result.risk["policy"].tolist()
    ['catch_t=4000', 'catch_t=12000']
    >>> low, high = result.risk["p_below_soft_end"]
    >>> low < high
    True
    """
    request = ProjectRequest(**locals())  # it has a field for each parameter
    projection = _projection_for(request)
    with request.runner(projection.scenario, projection.options) as runner:
        simulation = projection.simulate(runner)
        return simulation.summarise()


def _web_projection(request: ProjectRequest, scenarios: Sequence[NamedScenario]) -> "WebProjection":
    # It is imported here so that a stock's projection need not wait for scipy, which the food web's engines load.
    from abm.studies.project.web import WebProjection

    return WebProjection(request, scenarios[0].scenario)


# The projection of each kind of model, by the scenario's key `model`.
PROJECTIONS: dict[str, Callable[[ProjectRequest, Sequence[NamedScenario]], Projection]] = {
    "age-structured": StockProjection,
    "food-web": _web_projection,
}


def _projection_for(request: ProjectRequest) -> Projection:
    """Load the request's scenarios, and return the projection of their kind, which checks the other options.

    States of nature, and kinds that have no projection, go to that of a stock, which refuses all but stocks.
    """
    scenarios = load_scenarios(request.scenario)
    if len(scenarios) > 1:
        return StockProjection(request, scenarios)
    projection_of_its_kind = PROJECTIONS.get(scenarios[0].scenario.model, StockProjection)
    return projection_of_its_kind(request, scenarios)
