"""The keys that a scenario's other keys leave without a say, on any engine and in any study."""

from collections.abc import Iterator

from abm.models.stock.scenario.by_age import Ogive
from abm.models.stock.scenario.policy import LEVELS
from abm.models.stock.scenario.stock import StockScenario

Reasons = Iterator[tuple[str, str]]  # a key or a table, and why it has none
NEEDS_CELLS = (
    "coast.diffusion",
    "coast.habitat",
    "recruitment.settlement",
    "recruitment.dispersal",
    "fishery.targeting",
)


def idle_keys(scenario: StockScenario) -> dict[str, str]:
    return dict(
        [*_of_recruitment(scenario), *_of_the_fish(scenario), *_of_the_coast(scenario), *_of_the_assessment(scenario)]
    )


def _of_recruitment(scenario: StockScenario) -> Reasons:
    recruitment = scenario.recruitment
    if scenario.time.steps_per_year == 1:
        yield "recruitment.season", "time.steps_per_year is 1"
    for key, process in recruitment.processes.items():
        if not process.autocorrelation:
            yield f"{key}.last_deviation", "there is no autocorrelation to carry it on"
        if not process.sigma and process.last_deviation is None:
            yield f"{key}.autocorrelation", f"{key}.sigma is 0"
    if len(recruitment.models or ()) == 1:
        yield from ((f"recruitment.models.0.{key}", "it is the only model") for key in ("chance", "chance_from_year"))
    if not (recruitment.sigma or recruitment.models or recruitment.last_deviation):
        yield "recruitment.random_from", "recruitment.sigma is 0"


def _of_the_fish(scenario: StockScenario) -> Reasons:
    if not scenario.spawns_late:
        yield "stock.spawning_survival", "stock.spawning_time is 0"
    if scenario.f_before_spawning:
        yield "stock.f_before_spawning", "[f_before_spawning] takes its place"
    if scenario.m_before_spawning and (scenario.f_before_spawning or scenario.stock.f_before_spawning is not None):
        yield "stock.spawning_time", "[m_before_spawning] takes its place"
    if not scenario.growth.cv:
        yield "growth.groups", "there is no growth.cv"
    for name in () if scenario.has_depletion else LEVELS:
        if not isinstance(getattr(scenario.limits, name), str):
            yield f"limits.{name}", 'the stock has no B0 to take a share of; give it in tonnes, as "11000 t"'
    tables = {key: [one for _, one in table.variants(key)] for key, table in scenario.tables_by_age().items()}
    for key, variants in tables.items():
        if all(isinstance(one, Ogive) and one.reaches_one and not one.error for one in variants):
            yield f"{key}.scale_to_one", "its largest value is already 1"
    if not any(one.from_year or one.long_run for variants in tables.values() for one in variants):
        yield "long_run", "the biology never changes"
    draws = [error.draw for error in scenario.age_errors.values()]
    for key, error in scenario.age_errors.items():
        if error.draw and draws.count(error.draw) == 1:
            yield f"{key}.error.draw", "no other table gives the same name"


def _of_the_assessment(scenario: StockScenario) -> Reasons:
    if scenario.assessment is None or not scenario.assessment.cv:
        yield from ((f"assessment.{key}", "there is no assessment.cv") for key in ("depletion_cv", "b0_cv"))
    elif not scenario.assessment.depletion_cv:
        yield "assessment.b0_cv", "there is no assessment.depletion_cv"


def _of_the_coast(scenario: StockScenario) -> Reasons:
    if not scenario.coast.sanctuaries:
        yield "coast.closed_from", "there are no coast.sanctuaries"
    if scenario.coast.cells == 1:
        yield from ((key, "coast.cells is 1") for key in NEEDS_CELLS)
