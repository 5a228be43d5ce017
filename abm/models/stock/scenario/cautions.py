"""Cautions about a scenario whose values are allowed, but probably do not do what its author meant.

Most catch a wrong unit, a year that is never simulated, or a coast whose cells are too coarse for its sanctuaries.
`likely_mistakes` gathers those that apply to any use of the scenario. Each caution is a line of text for the user.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from abm.base import limits
from abm.base.dotted_keys import Keys, is_within, split_key
from abm.base.words import joined
from abm.coast.coastline import edges_inside_cells, open_share
from abm.models.stock.scenario.as_imported import departures
from abm.models.stock.scenario.by_age import VARIANTS, GrowthCurve
from abm.models.stock.scenario.policy import Policy, schedule_by_year
from abm.models.stock.scenario.stock import StockScenario, stated_fs
from abm.tables.source import TableFile

WELL_MIXED = 0.2  # an F under this share of the rate at which a cell mixes may be averaged over it
HEAVIEST_FISH_G = 3e6  # a large sunfish or white shark
# The plausible range of a fish's condition, in grams over cm cubed. It is near 0.01 for most fish, and 0.001 for eels.
LEAST_CONDITION = 2e-4
MOST_CONDITION = 0.5


def likely_mistakes(scenario: StockScenario) -> Iterator[str]:
    """Yield every caution that applies to the scenario, whatever is done with it."""
    yield from _odd_weights(scenario)
    yield from _odd_catches(scenario)
    yield from _odd_histories(scenario)
    yield from _recruitment_before_the_start(scenario)
    yield from _fs_above_the_cap(scenario)
    yield from _odd_schedules(scenario)
    yield from _unused_last_deviations(scenario)
    yield from _fleets_that_catch_nothing(scenario)
    yield from _odd_coast(scenario)
    yield from departures(scenario)


def _recruitment_before_the_start(scenario: StockScenario) -> Iterator[str]:
    recruitment = scenario.recruitment
    start = scenario.time.start
    if recruitment.multipliers:
        multipliers = zip(recruitment.multipliers.years, recruitment.multipliers.values, strict=True)
        if any(year <= start and multiplier != 1 for year, multiplier in multipliers):
            yield f"recruitment.multipliers: those up to time.start ({start}) are not used"
    if recruitment.known and min(recruitment.known.years, default=math.inf) <= start:
        yield f"recruitment.known: those up to time.start ({start}) are not used; [initial] gives the starting stock"
    if recruitment.shift and recruitment.shift.from_year < start:
        yield "recruitment.shift: it comes before time.start, but the starting stock is that of the earlier regime"


def _fs_above_the_cap(scenario: StockScenario) -> Iterator[str]:
    """Yield a caution for each policy, and for `[fishery]`, whose highest F is more than `fishery.max_f` allows."""
    highest_by_table: dict[str, float] = {}
    for path, f in stated_fs(scenario):
        if isinstance(f, str) or path[0] == "limits":
            continue
        table = ".".join(path[:2]) if path[0] == "policies" else path[0]
        highest_by_table[table] = max(highest_by_table.get(table, 0), f)
    for table, f in highest_by_table.items():
        yield from capped_f_cautions(scenario, table, f)


def _unused_last_deviations(scenario: StockScenario) -> Iterator[str]:
    for process in scenario.recruitment.processes.values():
        if process.last_deviation and not process.autocorrelation:
            yield "recruitment: last_deviation does nothing without autocorrelation"


def _fleets_that_catch_nothing(scenario: StockScenario) -> Iterator[str]:
    for name, fleet in scenario.all_fleets.items():
        if (fleet.selectivity.age or 0) > scenario.stock.plus_age:
            key = scenario.all_fleets.key(name, "selectivity.age")
            yield f"{key} is above stock.plus_age, so nothing can be caught; ages are in years"


def _odd_schedules(scenario: StockScenario) -> Iterator[str]:
    """Yield cautions about scheduled years that are not simulated, and years that come before a schedule begins."""
    decided_years = {entry.year for entry in scenario.fishery.schedule or ()}
    not_simulated = decided_years.difference(scenario.time.years)
    if not_simulated:
        yield f"fishery.schedule: {min(not_simulated)} is not among the years simulated"
    for key, policy in scenario.all_policies.items():
        if not policy.is_only_a_schedule:
            continue
        begins = min(entry.year for entry in policy.schedule or ())
        waiting = [year for year in range(scenario.projected_years.start, begins) if year not in decided_years]
        if waiting:
            is_the_start = waiting[0] == scenario.time.start
            before = f"the start's F of {scenario.initial.f or 0:g}" if is_the_start else "the year before"
            yield f"{key}.schedule: it begins in {begins}, so the years from {waiting[0]} until then repeat {before}"


def overruled_schedule_cautions(scenario: StockScenario) -> Iterator[str]:
    """Yield a caution for each policy whose schedule is overruled, in some year, by the fishery's own."""
    decided = schedule_by_year(scenario.fishery.schedule)
    for key, policy in scenario.all_policies.items():
        scheduled = schedule_by_year(policy.schedule)
        clashes = [year for year, entries in scheduled.items() if year in decided and decided[year] != entries]
        if clashes:
            year = min(clashes)
            yield f"{key}.schedule: {year} is decided by fishery.schedule or --fixed-catch, which takes its place"


def _odd_weights(scenario: StockScenario) -> Iterator[str]:
    """Yield cautions about growth curves and weights by age that look as if they are in the wrong unit."""
    for key, growth in scenario.growth.variants("growth"):
        curve = growth.curve
        if curve is None:
            continue
        full_grown_g = _full_grown_weight_g(curve)
        condition = full_grown_g / curve.linf_cm**3
        if full_grown_g > HEAVIEST_FISH_G or not LEAST_CONDITION < condition < MOST_CONDITION:
            yield (
                f"{key}: a full-grown fish of {curve.linf_cm:g} cm weighs {full_grown_g / 1000:,.4g} kg; "
                "check that linf_cm is in cm, and that weight_a gives grams from cm"
            )

    heaviest_g = {key: max(getattr(table, "weight_g", None) or [0]) for key, table in scenario.tables_by_age().items()}
    curve = scenario.growth.curve
    usual_g = _full_grown_weight_g(curve) if curve else heaviest_g["growth"]
    for key, weight_g in heaviest_g.items():
        if weight_g > HEAVIEST_FISH_G:
            yield f"{key}.weight_g: a fish weighs {weight_g / 1e6:,.3g} tonnes; check that these are grams"
        elif weight_g and not usual_g / 100 < weight_g < 100 * usual_g:
            yield f"{key}.weight_g: these are far from the weights of [growth]; check that both are in grams"


def _full_grown_weight_g(curve: GrowthCurve) -> float:
    return curve.weight_a * curve.linf_cm**curve.weight_b


def _odd_catches(scenario: StockScenario) -> Iterator[str]:
    """Yield a caution for each history, `policy.catch_t` or `fishery.schedule` that has a catch above B0.

    B0 is the unfished spawning or total biomass, whichever the scenario gives in tonnes.
    """
    unfished = scenario.stock.unfished
    stock_t = unfished and (unfished.spawning_biomass_t or unfished.total_biomass_t)
    catches = {key: history.catch_t for key, history in scenario.histories.items()}
    catches["policy.catch_t"] = (scenario.policy.catch_t or 0,)
    schedule = scenario.fishery.schedule or ()
    catches["fishery.schedule"] = tuple(entry.catch_t or entry.landed_t or 0 for entry in schedule)
    for key, catch_t in catches.items():
        if stock_t and catch_t and max(catch_t) > stock_t:
            yield (
                f"{key}: a catch of {max(catch_t):,.10g} t is above the unfished biomass, B0 {stock_t:,.10g} t; "
                "check that both are in tonnes"
            )


def _odd_histories(scenario: StockScenario) -> Iterator[str]:
    """Yield cautions about years of the history that are not simulated, are only assumed, or are missing."""
    start = scenario.time.start
    history_years = scenario.history_years
    for key, history in scenario.histories.items():
        early = [year for year in history.years if year < start]
        if early:
            yield f"{key}: {len(early)} years before time.start ({start}) are not simulated"
        assumed = [year for year in history.years if history.assumed_from is not None and year >= history.assumed_from]
        if assumed and "assumed" not in scenario.source:  # or else its author says so, and it is no surprise
            yield f"{key}: {len(assumed)} years from {min(assumed)} are assumed, not recorded"
        first_listed = min(history.years, default=0)
        unlisted = [year for year in history_years if year > first_listed and year not in history.years]
        if unlisted:
            yield f"{key}: {len(unlisted)} years from {unlisted[0]} are listed only for other fleets, so count as 0"
    gaps = scenario.history_gaps
    if gaps:
        key = next(iter(scenario.histories))
        yield f"{key}: {len(gaps)} years from {gaps[0]} have no entry, so they are fished by [policy]"
    fleets = scenario.all_fleets
    shares_come_from_history = len(fleets.managed_names) > 1 and history_years and not fleets.states_f_shares
    if shares_come_from_history and not _any_managed_fleet_fished_recently(scenario):
        yield "fleets: none fished in the last fishery.recent_years, so they share evenly; give each an f_share"


def _any_managed_fleet_fished_recently(scenario: StockScenario) -> bool:
    first_projected = scenario.projected_years.start
    recent_years = range(first_projected - scenario.fishery.recent_years, first_projected)
    for name in scenario.all_fleets.managed_names:
        history = scenario.all_fleets[name].history
        if history is None:
            continue
        amounts = zip(history.years, history.catch_t or history.f or (), strict=True)
        if any(amount for year, amount in amounts if year in recent_years):
            return True
    return False


def partly_set_cautions(scenario: StockScenario, keys: list[Keys]) -> Iterator[str]:
    """Yield a caution where the `keys` that a user set change a table by age, but not its other sex or years."""
    for name, table in scenario.tables_by_age().items():
        path = split_key(name)
        set_in_table = [key[len(path)] for key in keys if is_within(key, path) and key != path]
        not_values = (*VARIANTS, *table.shared_keys, *TableFile.model_fields)
        values_set = [key for key in set_in_table if key not in not_values]
        unchanged = [f"{name}.{inner}" for inner in table.given(*VARIANTS) if inner not in set_in_table]
        if values_set and unchanged:
            yield f"{name}.{values_set[0]} does not change {joined(unchanged)}; set those too, or set them to none"


def capped_f_cautions(scenario: StockScenario, name: str, f: float, highest_f: float | None = None) -> Iterator[str]:
    """Yield a caution if this F, of all fleets together, would take any fleet above `fishery.max_f`.

    `name` is the key or option that gave it, and `highest_f` the most that the fleets can apply together. By default
    that follows from their stated shares of F, or else from even shares.
    """
    max_f = scenario.fishery.max_f
    if f > (highest_f or max_f / scenario.all_fleets.f_shares.max()) * (1 + 1e-12):
        yield f"{name}: an F of {f:g} is more than fishery.max_f allows, so a fleet applies only {max_f:g}"


def _odd_coast(scenario: StockScenario) -> Iterator[str]:
    """Yield cautions about sanctuaries, habitat and dispersal that the simulation cannot show as they are written."""
    coast = scenario.coast
    policies = scenario.all_policies
    if coast.cells == 1 and any(scenario.coast_under(policy).sanctuaries for policy in policies.values()):
        yield "coast.cells is 1, so fish mix at once and a sanctuary only lowers F; give the coast more cells"
    if coast.habitat and len(set(coast.habitat)) > 1 and coast.cells < len(coast.habitat):
        yield f"coast.habitat: its {len(coast.habitat):,} values are averaged onto coast.cells, which is {coast.cells}"
    if scenario.recruitment.dispersal and scenario.recruitment.settlement != "dispersed":
        yield 'recruitment.dispersal does nothing without recruitment.settlement = "dispersed"'
    for key, policy in policies.items():
        if policy.closed_from is not None and policy.closed_from > scenario.time.end:
            yield f"{key}.closed_from: {policy.closed_from} is after time.end, so nothing is closed"
    cautions: list[str] = []
    for policy in policies.values():
        cautions += cut_cell_cautions(scenario, _highest_f_beside_sanctuaries(scenario, policy), policy)
    yield from dict.fromkeys(cautions)  # several policies may give the same caution


def _highest_f_beside_sanctuaries(scenario: StockScenario, policy: Policy) -> float:
    """Return the highest F that may apply while a sanctuary is closed.

    A catch, or an F in words, may call for any F up to `fishery.max_f`.
    """
    rates = [policy.rule.f if policy.rule else policy.f or 0.0, scenario.initial.f or 0.0]
    rates += [entry.f for entry in (*(policy.schedule or ()), *(scenario.fishery.schedule or ()))]
    for history in scenario.histories.values():
        amounts = history.f or [None] * len(history.years)
        rates += [f for year, f in zip(history.years, amounts, strict=True) if scenario.sanctuaries_in(year)]
    is_known = not policy.catch_t and all(isinstance(f, float) for f in rates)
    return max(rates) if is_known else scenario.fishery.max_f


def cut_cell_cautions(scenario: StockScenario, f: float, policy: Policy | None = None) -> Iterator[str]:
    """Yield a caution if the coast's sanctuaries, or a policy's, cut through cells in a way that matters at this F."""
    coast = scenario.coast
    for layout in dict.fromkeys((coast.sanctuaries, scenario.coast_under(policy or scenario.policy).sanctuaries)):
        if cuts_matter(scenario, layout, f):
            remedy = f"put them on multiples of {coast.length / coast.cells:g}"
            cells = fitting_cells(scenario, layout)
            if cells:
                remedy = f"coast.cells = {cells} fits them"
            yield f"a sanctuary's edges fall inside cells, where F is only averaged, so the stock is off; {remedy}"


def cuts_matter(scenario: StockScenario, layout: Sequence[tuple[float, float]], f: float) -> bool:
    """Return whether the edges of these sanctuaries cut through cells in a way that biases the stock at this F.

    A cell that is partly closed is fished at the average F. That is wrong unless its fish mix quickly.
    """
    coast = scenario.coast
    if coast.cells == 1 or not edges_inside_cells(coast.length, coast.cells, layout):
        return False
    mixing_rate = np.pi**2 * coast.diffusion * (coast.cells / coast.length) ** 2
    # Displaced effort raises the F of the open coast to f / share_fished.
    share_fished = open_share(coast.length, 1, layout).item() if scenario.fishery.effort == "displaced" else 1.0
    return f > WELL_MIXED * mixing_rate * share_fished


def fitting_cells(scenario: StockScenario, layout: Sequence[tuple[float, float]]) -> int | None:
    """Return the fewest cells that put every sanctuary's edge on a boundary between cells, or None if none do.

    The search goes from the coast's own number of cells up to the limit.
    """
    for cells in range(scenario.coast.cells, limits.CELLS + 1):
        if not edges_inside_cells(scenario.coast.length, cells, layout):
            return cells
    return None


def swinging_effort_cautions(scenario: StockScenario) -> Iterator[str]:
    """Yield a caution if effort follows the fish so closely that the fishery may never settle.

    It is for a study of the long run, which solves for the steady state whether or not the fishery ever reaches it.
    """
    if scenario.fishery.targeting > 1 and scenario.coast.cells > 1:
        yield (
            "with fishery.targeting over 1 the fleet may swing between its grounds for ever, and then yields less than "
            "this steady state; run the scenario at this F to see"
        )
