"""The public Mesa models, which add to those of the engines only that they load a scenario and pick a policy.

They are here because a model cannot import the loader. To see how a stock lives, read `StockAgents`.
"""

from collections.abc import Mapping
from typing import Any

from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.own_class import check_own_class
from abm.base.typed_tables import one_of
from abm.models.food_web.agents import WebAgents
from abm.models.food_web.animal import WebAnimal
from abm.models.food_web.scenario import WebScenario
from abm.models.kinds import require_kind
from abm.models.stock.engines.agents.fish import Fish
from abm.models.stock.engines.agents.mesa_model import StockAgents
from abm.models.stock.management.policies import OwnPolicy, PolicyChoice
from abm.models.stock.scenario.policy import HARVEST_KEYS
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.load import Source, load


class StockModel(StockAgents):
    """The Mesa model of an age-structured stock, whose agents are `Fish`.

    Parameters
    ----------
    scenario : str, path or scenario
        A built-in name, a file, or what `load` returned.
    seed : int, optional
        The seed of every random draw. By default a fresh one is taken, and kept as the attribute `seed`.
    fish : subclass of Fish, optional
        A class of your own for the agents.
    policy : str, mapping or callable, optional
        What to fish by after the history, in place of `[policy]`: the name of one of `[policies]`, a harvest such as
        ``{"f": 0.1}``, or a function that takes an `Assessment`.
    replicate : int, default 0
        The replicate of `project` whose good and bad years the model is to meet, under the same seed.

    Attributes
    ----------
    grid : mesa.discrete_space.OrthogonalVonNeumannGrid
        The coast, as a grid of shape ``(cells, 1)``. Its cells have a `centre`, a `habitat` and a `sanctuary` share.
    datacollector : mesa.DataCollector
        The year, numbers, biomass and spawners, at the start and after every step.
    fish_per_individual : float
        The number of fish that a single agent stands for.
    f : float
        The F of the year under way, of all fleets together.

    Examples
    --------
    >>> import abm
    >>> model = abm.StockModel(abm.load("orange-roughy", {"scale.agents": 500}), seed=1)
    >>> while model.year < 1985:
    ...     model.step()
    >>> model.datacollector.get_model_vars_dataframe()["year"].tolist()
    [1980, 1981, 1982, 1983, 1984, 1985]
    """

    def __init__(
        self,
        scenario: Source,
        *,
        seed: int | None = None,
        fish: type[Fish] | None = None,
        policy: str | Mapping[str, Any] | OwnPolicy | None = None,
        replicate: int = 0,
    ) -> None:
        stock = require_kind(load(scenario), "StockModel", StockScenario)
        check_own_class(fish)
        if isinstance(policy, Mapping):  # a harvest, such as {"f": 0.1}, under the management of `[policy]`
            management = stock.policy.model_dump(exclude=set(HARVEST_KEYS))
            stock = replace(stock, {"policies": {"given": management | dict(policy)}})
            policy = "given"
        if isinstance(policy, str):
            choice = PolicyChoice(name=one_of("policy", policy, list(stock.policies)))
        else:
            choice = PolicyChoice(option=policy)
        super().__init__(stock, seed=seed, fish=fish, choice=choice, replicate=replicate)


class WebModel(WebAgents):
    """The Mesa model of a food web, whose agents are `WebAnimal`. Each `step` goes on to the next reported time.

    Parameters
    ----------
    scenario : str, path or scenario
        A built-in name, a file, or what `load` returned.
    seed : int, optional
        The seed of every random draw. By default a fresh one is taken, and kept as the attribute `seed`.
    fish : subclass of WebAnimal, optional
        A class of your own for the agents.
    policy : str, optional
        The name of one of the scenario's `[policies]`, to harvest by.
    replicate : int, default 0
        The number of the replicate. Each has random draws of its own under the same seed.

    Attributes
    ----------
    now : float
        The time that the model has reached.
    grid : mesa.discrete_space.OrthogonalVonNeumannGrid
        The coast, as a grid of shape ``(cells, 1)``.
    datacollector : mesa.DataCollector
        Each species' density, at the start and after every step.

    Examples
    --------
    >>> import abm
    >>> model = abm.WebModel("rosenzweig-macarthur", seed=1)
    >>> model.step()
    >>> len(model.datacollector.get_model_vars_dataframe())
    2
    """

    def __init__(
        self,
        scenario: Source,
        *,
        seed: int | None = None,
        fish: type[WebAnimal] | None = None,
        policy: str | None = None,
        replicate: int = 0,
    ) -> None:
        web = require_kind(load(scenario), "WebModel", WebScenario)
        check_own_class(fish)
        if policy is not None and not web.policies:
            raise InputError(f"policy: the scenario has no [policies] (got {policy!r})")
        if policy is not None:
            web = web.under(web.policies[one_of("policy", policy, list(web.policies))])
        super().__init__(web, seed=seed, fish=fish, replicate=replicate)
