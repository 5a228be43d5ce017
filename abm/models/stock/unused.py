"""What has no say in each kind of study, each key or table with the reason."""

from collections.abc import Sequence

from abm.models.abilities import NOT_IN_THE_LONG_RUN
from abm.models.engine import OfIndividuals
from abm.models.stock.engines.choice import REFERENCE, StockEngine
from abm.models.stock.management.choice import AS_WRITTEN, Choice
from abm.models.stock.management.unused import points_named, unused_management_keys
from abm.models.stock.scenario.policy import HARVEST_KEYS, LEVELS, MANAGEMENT_KEYS
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.scenario.unused import NEEDS_CELLS, idle_keys

ALONG_THE_COAST = ("coast.cells", "coast.length", *NEEDS_CELLS)


def unused_in_a_projection(stock: StockScenario, engine: StockEngine, choices: Sequence[Choice]) -> dict[str, str]:
    unused = idle_keys(stock) | unused_management_keys(stock, choices) | engine.unused_keys(stock)
    unused["limits.spr"] = "only refpoints reads it"
    if not isinstance(engine, OfIndividuals) and "fishery.effort" in unused and not stock.coast.habitat:
        unused |= dict.fromkeys(ALONG_THE_COAST, "the coast is even and open, so all its cells are alike")
    return unused


def unused_in_a_run(stock: StockScenario, engine: StockEngine) -> dict[str, str]:
    unused = unused_in_a_projection(stock, engine, [AS_WRITTEN])
    drawn = [f"assessment.{key}" for key in ("cv", "depletion_cv", "b0_cv")]
    drawn += [f"{key}.error" for key in stock.age_errors]
    unused |= dict.fromkeys(drawn, "only a projection draws its error")
    unused |= dict.fromkeys(("projection", "limits.overfishing"), "only a projection reads it")
    levels = [getattr(stock.limits, name) for name in LEVELS]
    levels += [stock.policy.rule.trigger, stock.policy.rule.limit] if stock.policy.rule else []
    if not (set(points_named(stock)) - {"F_recent"} or any("B_MSY" in str(level) for level in levels)):
        unused |= dict.fromkeys(_long_run_tables(stock), "it is for reference points, and none is asked for")
    return unused


def unused_in_the_long_run(stock: StockScenario) -> dict[str, str]:
    unused = unused_in_a_run(stock, REFERENCE)
    for key in _long_run_tables(stock):
        unused.pop(key, None)
    passing = ["policies", "fishery.schedule", "limits.soft", "limits.hard", "limits.ofl", "recruitment.constant_from"]
    fleets = stock.all_fleets
    past_sets_shares = len(fleets.steered) > 1 and not fleets.states_f_shares
    if past_sets_shares and stock.history_gaps:  # which the policy fishes
        unused.pop("policy", None)
    elif stock.policy.sanctuaries is None:
        passing.append("policy")
    else:
        unused.pop("policy", None)
        passing += [f"policy.{key}" for key in (*HARVEST_KEYS, *MANAGEMENT_KEYS, "shares")]
    if not past_sets_shares:
        of_recruits: tuple[str, ...] = (
            "multipliers",
            "known",
            "last_deviation",
            "autocorrelation",
            "sigma",
            "random_from",
        )
        of_recruits += ("settling.shares_in",)
        if stock.stock.unfished or not stock.mortality.crowding:  # or else the start is the measure of crowding
            passing.append("initial")
        passing += ["assessment", *(f"recruitment.{key}" for key in of_recruits)]
        past_spreads_f = any(one.history and one.history.by_step and not one.f_by_step for one in fleets.values())
        if not past_spreads_f:
            passing += ["fishery.recent_years", *stock.histories]
    return unused | idle_keys(stock) | dict.fromkeys(passing, NOT_IN_THE_LONG_RUN)


def _long_run_tables(stock: StockScenario) -> list[str]:
    inner = (name for key, table in stock.tables_by_age().items() for name, _ in table.variants(key))
    return ["long_run", *(name for name in inner if name.endswith(".long_run"))]
