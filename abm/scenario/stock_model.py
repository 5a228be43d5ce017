"""The public Mesa model, which also takes a scenario's name or file."""

from abm.models.kinds import require_kind
from abm.models.stock.engines.agents.fish import Fish
from abm.models.stock.engines.agents.mesa_model import StockAgents
from abm.models.stock.management.advice import Choice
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
        policy: Choice = None,
        replicate: int = 0,
    ) -> None:
        stock = require_kind(load(scenario), "StockModel", StockScenario)
        super().__init__(stock, seed=seed, fish=fish, policy=policy, replicate=replicate)
