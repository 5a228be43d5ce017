"""The public Mesa model, which also takes a scenario's name or file.

The public Mesa model of a food web, which also takes a scenario's name or file.
"""

from collections.abc import Mapping
from typing import Any

from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.own_class import check_own_class
from abm.base.typed_tables import one_of
from abm.models.food_web.agents import WebAgents, WebAnimal
from abm.models.food_web.scenario import WebScenario
from abm.models.kinds import require_kind
from abm.models.stock.engines.agents.fish import Fish
from abm.models.stock.engines.agents.mesa_model import StockAgents
from abm.models.stock.management.policies import OwnPolicy, PolicyChoice
from abm.models.stock.scenario.policy import HARVEST_KEYS
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.load import Source, load


class StockModel(StockAgents):
    """A stock of `Fish` agents. `step()` is one step of the scenario: a year, unless it has several a year.

    `grid` is the coast. `datacollector` holds the stock at the start and after every step.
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
            stock, policy = replace(stock, {"policies": {"given": management | dict(policy)}}), "given"
        if isinstance(policy, str):
            choice = PolicyChoice(name=one_of("policy", policy, list(stock.policies)))
        else:
            choice = PolicyChoice(option=policy)
        super().__init__(stock, seed=seed, fish=fish, choice=choice, replicate=replicate)


class WebModel(WebAgents):
    """A food web of `WebAnimal` agents. `step()` goes on to the next reported time, and `now` is the time.

    `grid` is the coast. `datacollector` holds each species' density at the start and after every step.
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
