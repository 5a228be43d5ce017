"""Values that are allowed but are probably mistakes, most often of unit.

Coasts whose cells cannot show what the scenario describes.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from abm.base import limits
from abm.base.dotted_keys import Keys, is_within, split_key
from abm.base.words import joined
from abm.coast.coastline import edges_inside_cells, open_share
from abm.models.stock.scenario.as_imported import departures
from abm.models.stock.scenario.by_age import VARIANTS
from abm.models.stock.scenario.policy import Policy, by_year
from abm.models.stock.scenario.stock import StockScenario, stated_fs
from abm.tables.source import TableFile

WELL_MIXED = 0.2  # an F under this share of the rate at which a cell mixes may be averaged over it


def odd_coast(scenario: StockScenario) -> Iterator[str]:
    coast, policies, dispersal = scenario.coast, scenario.all_policies, scenario.recruitment.dispersal
    if coast.cells == 1 and any(scenario.coast_under(policy).sanctuaries for policy in policies.values()):
        yield "coast.cells is 1, so fish mix at once and a sanctuary only lowers F; give the coast more cells"
    if coast.habitat and len(set(coast.habitat)) > 1 and coast.cells < len(coast.habitat):
        yield f"coast.habitat: its {len(coast.habitat):,} values are averaged onto coast.cells, which is {coast.cells}"
    if dispersal and scenario.recruitment.settlement != "dispersed":
        yield 'recruitment.dispersal does nothing without recruitment.settlement = "dispersed"'
    for key, policy in policies.items():
        if policy.closed_from is not None and policy.closed_from > scenario.time.end:
            yield f"{key}.closed_from: {policy.closed_from} is after time.end, so nothing is closed"
    cautions = (
        one for policy in policies.values() for one in cut_cells(scenario, _highest_f(scenario, policy), policy)
    )
    yield from dict.fromkeys(cautions)


def _highest_f(scenario: StockScenario, policy: Policy) -> float:
    """While a sanctuary is closed. A catch may call for any F."""
    rates = [policy.rule.f if policy.rule else policy.f or 0.0, scenario.initial.f or 0.0]
    rates += [entry.f for entry in (*(policy.schedule or ()), *(scenario.fishery.schedule or ()))]
    for history in scenario.histories.values():
        amounts = history.f or [None] * len(history.years)
        rates += [f for year, f in zip(history.years, amounts, strict=True) if scenario.sanctuaries_in(year)]
    is_known = not policy.catch_t and all(isinstance(f, float) for f in rates)
    return max(rates) if is_known else scenario.fishery.max_f


def cuts_matter(scenario: StockScenario, layout: Sequence[tuple[float, float]], f: float) -> bool:
    """A cell that is partly closed is fished at the average. That is wrong unless its fish mix quickly."""
    coast = scenario.coast
    if coast.cells == 1 or not edges_inside_cells(coast.length, coast.cells, layout):
        return False
    mixing = np.pi**2 * coast.diffusion * (coast.cells / coast.length) ** 2
    crowding = open_share(coast.length, 1, layout).item() if scenario.fishery.effort == "displaced" else 1.0
    return f > WELL_MIXED * mixing * crowding


def fitting_cells(scenario: StockScenario, layout: Sequence[tuple[float, float]]) -> int | None:
    """The fewest cells, from the coast's own number up, with no edge inside one."""
    finer = range(scenario.coast.cells, limits.CELLS + 1)
    return next((cells for cells in finer if not edges_inside_cells(scenario.coast.length, cells, layout)), None)


def cut_cells(scenario: StockScenario, f: float, policy: Policy | None = None) -> Iterator[str]:
    coast = scenario.coast
    for layout in dict.fromkeys((coast.sanctuaries, scenario.coast_under(policy or scenario.policy).sanctuaries)):
        if cuts_matter(scenario, layout, f):
            remedy = f"put them on multiples of {coast.length / coast.cells:g}"
            if cells := fitting_cells(scenario, layout):
                remedy = f"coast.cells = {cells} fits them"
            yield f"a sanctuary's edges fall inside cells, where F is only averaged, so the stock is off; {remedy}"


def swinging_effort(scenario: StockScenario) -> Iterator[str]:
    """For a study of the long run, which solves for the steady state whether or not the fishery ever reaches it."""
    if scenario.fishery.targeting > 1 and scenario.coast.cells > 1:
        yield (
            "with fishery.targeting over 1 the fleet may swing between its grounds for ever, and then yields less than "
            "this steady state; run the scenario at this F to see"
        )


HEAVIEST_FISH_G = 3e6  # a large sunfish or white shark


def likely_mistakes(scenario: StockScenario) -> Iterator[str]:
    yield from _odd_weights(scenario)
    yield from _odd_catches(scenario)
    yield from _odd_histories(scenario)
    recruitment, start = scenario.recruitment, scenario.time.start
    listed = recruitment.multipliers
    if listed and any(y <= start and v != 1 for y, v in zip(listed.years, listed.values, strict=True)):
        yield f"recruitment.multipliers: those up to time.start ({start}) are not used"
    if recruitment.known and min(recruitment.known.years, default=math.inf) <= start:
        yield f"recruitment.known: those up to time.start ({start}) are not used; [initial] gives the starting stock"
    if recruitment.shift and recruitment.shift.from_year < start:
        yield "recruitment.shift: it comes before time.start, but the starting stock is that of the earlier regime"
    highest: dict[str, float] = {}
    for path, f in stated_fs(scenario):
        if not (isinstance(f, str) or path[0] == "limits"):
            table = ".".join(path[: 2 if path[0] == "policies" else 1])
            highest[table] = max(highest.get(table, 0), f)
    for table, f in highest.items():
        yield from capped_f(scenario, table, f)
    yield from _odd_schedules(scenario)
    for process in recruitment.processes.values():
        if process.last_deviation and not process.autocorrelation:
            yield "recruitment: last_deviation does nothing without autocorrelation"
    for name, fleet in scenario.all_fleets.items():
        if (fleet.selectivity.age or 0) > scenario.stock.plus_age:
            key = scenario.all_fleets.key(name, "selectivity.age")
            yield f"{key} is above stock.plus_age, so nothing can be caught; ages are in years"
    yield from odd_coast(scenario)
    yield from departures(scenario)


def _odd_schedules(scenario: StockScenario) -> Iterator[str]:
    decided = {entry.year for entry in scenario.fishery.schedule or ()}
    if late := decided.difference(scenario.time.years):
        yield f"fishery.schedule: {min(late)} is not among the years simulated"
    for key, policy in scenario.all_policies.items():
        if not policy.is_only_a_schedule:
            continue
        begins = min(entry.year for entry in policy.schedule or ())
        if waiting := [year for year in range(scenario.projected_years.start, begins) if year not in decided]:
            is_the_start = waiting[0] == scenario.time.start
            before = f"the start's F of {scenario.initial.f or 0:g}" if is_the_start else "the year before"
            yield f"{key}.schedule: it begins in {begins}, so the years from {waiting[0]} until then repeat {before}"


def decided_elsewhere(scenario: StockScenario) -> Iterator[str]:
    decided = by_year(scenario.fishery.schedule)
    for key, policy in scenario.all_policies.items():
        if both := [year for year, own in by_year(policy.schedule).items() if decided.get(year, own) != own]:
            yield f"{key}.schedule: {min(both)} is decided by fishery.schedule or --fixed-catch, which takes its place"


def _odd_weights(scenario: StockScenario) -> Iterator[str]:
    for key, growth in scenario.growth.variants("growth"):
        if curve := growth.curve:
            heaviest_g = curve.weight_a * curve.linf_cm**curve.weight_b
            condition = heaviest_g / curve.linf_cm**3  # near 0.01 for most fish, and 0.001 for eels
            if heaviest_g > HEAVIEST_FISH_G or not 2e-4 < condition < 0.5:
                yield (
                    f"{key}: a full-grown fish of {curve.linf_cm:g} cm weighs {heaviest_g / 1000:,.4g} kg; "
                    "check that linf_cm is in cm, and that weight_a gives grams from cm"
                )
    heaviest = {key: max(getattr(table, "weight_g", None) or [0]) for key, table in scenario.tables_by_age().items()}
    if curve := scenario.growth.curve:
        usual_g = curve.weight_a * curve.linf_cm**curve.weight_b
    else:
        usual_g = heaviest["growth"]
    for key, weight_g in heaviest.items():
        if weight_g > HEAVIEST_FISH_G:
            yield f"{key}.weight_g: a fish weighs {weight_g / 1e6:,.3g} tonnes; check that these are grams"
        elif weight_g and not usual_g / 100 < weight_g < 100 * usual_g:
            yield f"{key}.weight_g: these are far from the weights of [growth]; check that both are in grams"


def _odd_catches(scenario: StockScenario) -> Iterator[str]:
    unfished = scenario.stock.unfished
    stock_t = unfished and (unfished.spawning_biomass_t or unfished.total_biomass_t)
    catches = {key: history.catch_t for key, history in scenario.histories.items()}
    catches["policy.catch_t"] = (scenario.policy.catch_t or 0,)
    catches["fishery.schedule"] = tuple(one.catch_t or one.landed_t or 0 for one in scenario.fishery.schedule or ())
    for key, catch_t in catches.items():
        if stock_t and catch_t and max(catch_t) > stock_t:
            yield (
                f"{key}: a catch of {max(catch_t):,.10g} t is above the unfished biomass, B0 {stock_t:,.10g} t; "
                "check that both are in tonnes"
            )


def _odd_histories(scenario: StockScenario) -> Iterator[str]:
    start, recorded = scenario.time.start, scenario.history_years
    for key, history in scenario.histories.items():
        if early := [year for year in history.years if year < start]:
            yield f"{key}: {len(early)} years before time.start ({start}) are not simulated"
        assumed = [y for y in history.years if history.assumed_from is not None and y >= history.assumed_from]
        if assumed and "assumed" not in scenario.source:  # or else its author says so, and it is no surprise
            yield f"{key}: {len(assumed)} years from {min(assumed)} are assumed, not recorded"
        if unlisted := [
            year for year in recorded if year > min(history.years, default=0) and year not in history.years
        ]:
            yield f"{key}: {len(unlisted)} years from {unlisted[0]} are listed only for other fleets, so count as 0"
    if gaps := scenario.history_gaps:
        key = next(iter(scenario.histories))
        yield f"{key}: {len(gaps)} years from {gaps[0]} have no entry, so they are fished by [policy]"
    if len(scenario.all_fleets.steered) > 1 and recorded and not scenario.all_fleets.states_f_shares:
        recent = range(scenario.projected_years.start - scenario.fishery.recent_years, scenario.projected_years.start)
        histories = filter(None, (scenario.all_fleets[name].history for name in scenario.all_fleets.steered))
        amounts = [
            x for one in histories for y, x in zip(one.years, one.catch_t or one.f or (), strict=True) if y in recent
        ]
        if not any(amounts):
            yield "fleets: none fished in the last fishery.recent_years, so they share evenly; give each an f_share"


def partly_set(scenario: StockScenario, keys: list[Keys]) -> Iterator[str]:
    """A value set in a table by age leaves those of its other sex and years as they were."""
    for name, table in scenario.tables_by_age().items():
        path = split_key(name)
        own = [key[len(path) :] for key in keys if is_within(key, path) and key != path]
        values = [key[0] for key in own if key[0] not in (*VARIANTS, *table.shared_keys, *TableFile.model_fields)]
        others = [f"{name}.{inner}" for inner in table.given(*VARIANTS) if not any(key[0] == inner for key in own)]
        if values and others:
            yield f"{name}.{values[0]} does not change {joined(others)}; set those too, or set them to none"


def capped_f(scenario: StockScenario, name: str, f: float, highest_f: float | None = None) -> Iterator[str]:
    """Without the `highest_f` of all fleets together, it goes by their stated shares, or else by even ones."""
    max_f = scenario.fishery.max_f
    if f > (highest_f or max_f / scenario.all_fleets.f_shares.max()) * (1 + 1e-12):
        yield f"{name}: an F of {f:g} is more than fishery.max_f allows, so a fleet applies only {max_f:g}"
