"""One run of a scenario."""

from abm.base.machine import require_memory
from abm.base.options import name_of_own_code
from abm.base.outcome import Outcome
from abm.base.progress import Progress, silent
from abm.base.streams import resolve_seed
from abm.models.kinds import model_of, outcome_type
from abm.models.scenario import Scenario
from abm.scenario.load import Source, load
from abm.studies.engine_advice import advise_on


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
