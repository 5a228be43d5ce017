"""The public Mesa model of a food web, which also takes a scenario's name or file."""

from abm.base.errors import InputError
from abm.base.options import one_of
from abm.base.own_class import check_own_class
from abm.models.food_web.animal import WebAnimal
from abm.models.food_web.mesa_model import WebAgents
from abm.models.food_web.scenario import WebScenario
from abm.models.kinds import require_kind
from abm.scenario.load import Source, load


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
