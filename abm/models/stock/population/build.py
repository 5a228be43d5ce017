"""Building a stock's arrays from its scenario.

`build_population` takes three stages, each of which adds to the last:

1. `build_schedules` lays out all that does not depend on the size of the stock.
2. `build_dynamics` adds the unfished stock, which has a closed form.
3. The stock at the start is added: unfished, at the equilibrium under some F, or as the scenario lists it.

Each array has a replicate axis of length 1, until `build_replicates` stacks them. In the axes, a group is a growth
group of one sex, and a class is an age, counted in steps of the year.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import lru_cache

import numpy as np

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.coast.coastline import cell_means, larval_weights, open_share, transition
from abm.models.stock.population.at_age import at_age_by_year, draw_quantiles, length_cm, structure_of
from abm.models.stock.population.deviations import StartingDraws
from abm.models.stock.population.dynamics import (
    Dynamics,
    Population,
    Schedules,
    alive_at_spawning,
    f_along_the_coast,
    stack,
    sum_in_cells,
)
from abm.models.stock.population.equilibrium import equilibrium
from abm.models.stock.population.expectation import expected_spawners
from abm.models.stock.population.recruitment import starting_strengths, terms_of
from abm.models.stock.scenario.life_history import Unfished
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario

AGENT_GROUPS = 101  # the fewest growth groups that stand for agents, each of which has its own Linf
MONTHS = 12
NEGLIGIBLE = 1e-100  # an amount that counts as nothing, but can still be divided by


def build_population(scenario: StockScenario) -> Population:
    """Return the scenario's dynamics together with its stock at the start, for one replicate."""
    dynamics = build_dynamics(scenario)
    numbers = _listed_numbers(scenario, dynamics)
    if numbers is None:
        numbers, earlier_recruits, f, output = _starting_equilibrium(scenario, dynamics)
    else:
        earlier_recruits = np.zeros(scenario.coast.cells)
        f = np.zeros(len(scenario.all_fleets))
        output = None
    scale = _starting_scale(scenario, dynamics, numbers)
    initial = scale * numbers[None]
    require_countable(initial.sum(), scenario.time.start)
    f_by_cell = f_along_the_coast(f[None], dynamics.fleet_exposure(0, initial, _exposure_before_start(scenario)))
    steady_output = None if output is None else scale * output
    return Population(
        **vars(dynamics),
        initial=initial,
        earlier_recruits=scale * earlier_recruits[None],
        earlier_spawners=_earlier_spawners(dynamics, initial, f_by_cell, steady_output),
    )


def build_dynamics(scenario: StockScenario) -> Dynamics:
    """Return the scenario's schedules together with its unfished stock."""
    schedules = build_schedules(scenario)
    if scenario.stock.unfished is not None:
        return with_unfished(schedules, scenario.stock.unfished)
    numbers = _listed_numbers(scenario, schedules)
    if numbers is None:
        raise InputError("stock.unfished: is missing, and so are the starting numbers")
    return with_start_as_unfished(schedules, _starting_scale(scenario, schedules, numbers) * numbers[None])


def build_schedules(scenario: StockScenario) -> Schedules:
    """Return all that the scenario says of each fish and each fleet, whatever the size of the stock."""
    structure = structure_of(scenario)
    recruitment = scenario.recruitment
    fishery = scenario.fishery
    coast = scenario.coast

    closed_by_month = tuple(1.0 if month in fishery.closed_months else 0.0 for month in range(1, MONTHS + 1))
    open_season = np.round(1 - _months_to_steps(closed_by_month, structure.steps), 10)
    effort_if_open = usual_f_by_step(scenario)[None]

    cell_length = coast.length / structure.cells
    hops_per_step = coast.diffusion / structure.steps / max(cell_length**2, NEGLIGIBLE)
    habitat = coast.habitat_shares(structure.cells)

    counted_years = range(structure.years.start + 1, structure.years.stop + 1)  # in which each year's recruits count
    known_recruits = _known_recruits(scenario)
    season, arriving, settling = _recruitment_timing(scenario, counted_years)
    recruits_per_unit = 1.0 if recruitment.births_per_head is None else recruitment.births_per_head
    return Schedules(
        structure=structure,
        at_age=at_age_by_year(scenario, structure),
        length_cm=length_cm(scenario, structure)[None, None],
        group_share=_group_shares(scenario)[None, None, :, None],
        crowding=np.array([[scenario.mortality.crowding]]),
        recruits_per_unit=np.array([[recruits_per_unit]]),
        is_late=np.array([[scenario.spawns_late]]),
        spawning_fraction=np.array([[scenario.stock.spawning_fraction]]),
        max_f=np.array([[fishery.max_f]]),
        targeting=np.array([[fishery.targeting]]),
        is_managed=scenario.all_fleets.is_managed[None],
        season=season[None],
        arriving=arriving[None],
        settling=settling[None],
        open_season=open_season[None],
        effort_if_open=effort_if_open,
        effort_by_step=effort_if_open * open_season,
        habitat=habitat[None],
        larval_weights=_larval_weights(scenario, habitat)[None],
        curve_parameters=np.array([[term.parameters for term in terms_of(recruitment)]]),
        known_recruits=np.array([[known_recruits.get(year, 0.0) for year in counted_years]]),
        is_known=np.array([[year in known_recruits for year in counted_years]]),
        transition=transition(np.full(structure.cells - 1, hops_per_step), habitat)[None],
    )


def usual_f_by_step(scenario: StockScenario, *, in_the_long_run: bool = False) -> Array:
    """Return the factor on a year's F in each step, [fleet, step], before any months are closed."""
    steps = scenario.time.steps_per_year
    recent_years = scenario.fishery.recent_years
    fleets = scenario.all_fleets.values()
    return np.array([fleet.usual_f_by_step(steps, recent_years, in_the_long_run=in_the_long_run) for fleet in fleets])


def _recruitment_timing(scenario: StockScenario, counted_years: range) -> tuple[Array, Array, Array]:
    """Return when fish spawn and recruits arrive: `season`, `arriving` and `settling`, as `Schedules` defines them."""
    steps = scenario.time.steps_per_year
    settling = scenario.recruitment.settling
    if settling is None:
        spawning = _months_to_steps(scenario.recruitment.season or (1.0,) * MONTHS, steps)
        return spawning / spawning.sum(), spawning / spawning.sum(), np.empty((0, 0))
    season = np.eye(steps)[settling.spawning_step - 1]
    arriving = np.roll(settling.by_step(steps), -1)  # to arrive as a step opens is to arrive as the step before ends
    settling_by_year = np.array([settling.by_step(steps, year) for year in counted_years])
    return season, arriving, settling_by_year


def _known_recruits(scenario: StockScenario) -> dict[int, float]:
    """Return the recruits that were estimated, by the year in which they are counted.

    Recruits of age 0 enter after the stock has been set to its assessed numbers, so they are taken from those numbers
    here. `recruitment.known` comes first where both give a year.
    """
    recruits = {}
    assessed = scenario.assessed_numbers
    if assessed and scenario.recruit_lags[0] == 0 and not any(scenario.recruit_lags):
        by_sex = (assessed.at_age, assessed.male_at_age)
        first_projected = scenario.projected_years.start
        for row, year in enumerate(assessed.years):
            if year < first_projected and scenario.is_estimated(year):
                recruits[year] = sum(rows[row][0] for rows in by_sex if rows)
    known = scenario.recruitment.known
    if known:
        recruits.update(zip(known.years, known.recruits, strict=True))
    return recruits


def _larval_weights(scenario: StockScenario, habitat: Array) -> Array:
    """Return how spawning in each cell counts in each other, [to cell, from cell]; empty unless larvae disperse."""
    dispersal = scenario.recruitment.dispersal
    if dispersal is None or scenario.recruitment.settlement != "dispersed":
        return np.empty((0, 0))
    cell_length = scenario.coast.length / scenario.coast.cells
    return larval_weights(habitat, dispersal.distance / cell_length, dispersal.drift / cell_length)


@lru_cache(maxsize=16)  # a study builds thousands of variants with the same seasons
def _months_to_steps(by_month: tuple[float, ...], steps: int) -> Array:
    return cell_means(by_month, steps)


def _group_shares(scenario: StockScenario) -> Array:
    """Return each group's share of the recruits, [group]."""
    female = scenario.stock.female_share or 0.5
    by_sex = [1.0] if scenario.stock.sexes == 1 else [female, 1 - female]
    return np.repeat(by_sex, scenario.growth_groups) / scenario.growth_groups


def _unfished_per_recruit(schedules: Schedules) -> tuple[Array, Array]:
    """Return the unfished numbers as each step opens, and at its spawning, for one recruit a year.

    Both are [step, 1, group, class]. A fish moves up a class in each step, so the fish of class `age` in step `step`
    entered the youngest class as step `step - age` opened. Steps wrap around the year.
    """
    structure = schedules.structure
    steps = structure.steps
    natural = schedules.at_age[0].natural + schedules.crowding[..., None, None]
    step_m = np.broadcast_to(natural[:, 0] / steps, (steps, structure.groups, structure.classes))
    step = np.arange(steps)[:, None]
    age = np.arange(structure.classes)

    # Follow the cohort that enters as each step opens: [step of entry, group, class].
    cohort_m = step_m[(step + age) % steps, :, age].swapaxes(1, 2)
    cohort_survivorship = schedules.group_share[0, 0] * np.exp(cohort_m - np.cumsum(cohort_m, axis=2))

    # Then look across the cohorts that are present in each step: [step, group, class].
    survivorship = cohort_survivorship[(step - age) % steps, :, age].swapaxes(1, 2)
    share_of_recruits = schedules.arriving[0, (step - age - 1) % steps][:, None]
    numbers = (share_of_recruits * survivorship)[:, None]

    if structure.plus_group:
        # It holds the survivors of those that entered it in the last year, and a geometric series of earlier years'.
        steps_ago = np.arange(steps)
        plus_m = step_m[..., -1]
        entry_step = (step - steps_ago) % steps
        still_alive = np.exp(plus_m[step] - np.cumsum(plus_m[entry_step], axis=1))  # [step, steps ago, group]
        from_last_year = (numbers[entry_step, 0, :, -1] * still_alive).sum(axis=1)
        numbers[:, 0, :, -1] = from_last_year / -np.expm1(-plus_m.sum(axis=0))

    if not schedules.spawns_late:
        return numbers, numbers
    no_fishing = np.zeros((len(structure.fleets), 1, 1))
    fates = schedules.fates(0, natural, no_fishing)
    return numbers, alive_at_spawning(numbers, numbers * fates.survive, fates.spawning)


def with_unfished(schedules: Schedules, size: Unfished) -> Dynamics:
    """Return the schedules with an unfished stock of this size, whose R0 is found under the first year's biology."""
    season = schedules.season[0]
    at_age = schedules.at_age[0]
    by_step = schedules.with_steps_as_replicates()
    numbers, spawning = _unfished_per_recruit(by_step)
    output = by_step.spawning_output(0, spawning)[:, 0]  # [step], for each recruit
    biomass_t = by_step.spawning_biomass_t(0, spawning)[:, 0]
    lacks_biomass = season @ biomass_t < NEGLIGIBLE
    lacks_output = (output[season > 0] < NEGLIGIBLE).any()
    if lacks_output or lacks_biomass:
        key = "fecundity" if schedules.structure.has_fecundity and not lacks_biomass else "maturity"
        raise InputError(f"{key}: no fish is mature at spawning; check it against stock.plus_age and mortality")
    if size.recruits:
        r0 = size.recruits
    elif size.spawning_output:
        r0 = size.spawning_output / (season @ output)
    elif size.spawning_biomass_t:
        r0 = size.spawning_biomass_t / (season @ biomass_t)
    else:
        r0 = size.total_biomass_t / sum_in_cells(numbers[:1], at_age.weight_t).item()
    # The same as R0, unless the scenario gives both that and B0.
    output_scale = size.spawning_output / (season @ output) if size.spawning_output else r0
    return Dynamics(
        **{field.name: getattr(schedules, field.name) for field in fields(Schedules)},
        r0=np.array([[r0]]),
        unfished_numbers=r0 * numbers.sum(axis=(1, 2, 3))[None],
        unfished_output=output_scale * output[None],
        unfished_opening_output=output_scale * sum_in_cells(numbers[:1], at_age.fecundity),
        unfished_opening_biomass_t=output_scale * sum_in_cells(numbers[:1], at_age.spawning_weight_t),
        unfished_start=r0 * numbers[:1],
        b0_t=np.array([(season * (output_scale * biomass_t)).sum()]),
    )


def with_start_as_unfished(schedules: Schedules, start: Array) -> Dynamics:
    """Return the dynamics of a stock with no unfished equilibrium, whose starting numbers stand in for it.

    `start` is [1, cell, group, class].
    """
    steps = schedules.structure.steps
    return Dynamics(
        **vars(schedules),
        r0=np.zeros((1, 1)),
        unfished_numbers=np.full((1, steps), start.sum()),
        unfished_output=np.full((1, steps), schedules.spawning_output(0, start).sum()),
        unfished_opening_output=sum_in_cells(start, schedules.at_age[0].fecundity).sum(axis=1, keepdims=True),
        unfished_opening_biomass_t=sum_in_cells(start, schedules.at_age[0].spawning_weight_t).sum(
            axis=1, keepdims=True
        ),
        unfished_start=start.sum(axis=1, keepdims=True),
        b0_t=schedules.spawning_biomass_t(0, start).sum(axis=1),
    )


def _earlier_spawners(
    dynamics: Dynamics, initial: Array, f_by_cell: Array, steady_output: Array | None = None
) -> Array:
    """Return the spawners before the start, [replicate, cell], whose young have yet to recruit.

    The first step's spawners stand in for them. Where spawning has a step of its own, they are instead the
    `steady_output` of a stock that starts at equilibrium, or else as depleted as the starting stock.
    """
    if dynamics.structure.spawning_step is None or dynamics.structure.per_head:
        return expected_spawners(dynamics, 0, initial, f_by_cell)
    if steady_output is not None:
        return steady_output[None]
    depletion = ratio(sum_in_cells(initial, dynamics.at_age[0].fecundity), dynamics.unfished_opening_output)
    return dynamics.b0[:, None] * depletion


def require_countable(fish: float, year: int) -> None:
    """Raise an `InputError` if the stock has more fish in this year than can be simulated."""
    remedy = "check the stock's size, weights and birth rate, or bring time.end forward"
    limits.require_within(f"the number of fish in {year}", fish, limits.FISH, remedy)


def _starting_equilibrium(scenario: StockScenario, dynamics: Dynamics) -> tuple[Array, Array, Array, Array]:
    """Return the stock at its equilibrium under `initial.f`, which is unfished if that is not given.

    The parts are its numbers [cell, group, class], the recruits that arrived in all but the last step of the year
    before [cell], its F [fleet], and its spawning output [cell].
    """
    habitat = dynamics.habitat[0]
    start = scenario.initial
    r0 = dynamics.r0.item()
    if not start.f:
        numbers = habitat[:, None, None] * dynamics.unfished_start[0]
        earlier_recruits = habitat * r0 * dynamics.arriving[0, :-1].sum()
        return numbers, earlier_recruits, np.zeros(len(scenario.all_fleets)), habitat * dynamics.b0

    f = start.f * scenario.all_fleets.f_shares + scenario.all_fleets.fixed_f
    state = equilibrium(dynamics, f, _exposure_before_start(scenario), starting_strengths(scenario))
    if not (state.recruits or start.total_biomass_t):
        raise InputError(f"initial.f: the stock dies out at F = {start.f:g}; lower it, or add initial.total_biomass_t")
    recruits = state.recruits or r0  # a dying stock still has an age structure to scale
    numbers = recruits * state.numbers[0]
    earlier_recruits = recruits * state.arrivals[:-1].sum(axis=0)
    return numbers, earlier_recruits, f, recruits * state.spawning_output


def _listed_numbers(scenario: StockScenario, schedules: Schedules, *, draw: int | None = None) -> Array | None:
    """Return any starting numbers that the scenario lists, spread over the habitat as [cell, group, class].

    `draw` is a row of `initial.draws`; None stands for their mean.
    """
    structure = schedules.structure
    start = scenario.initial
    if start.profile:
        # A class holds the fish that reached its age during the last step.
        class_edges = np.append(structure.ages[0] - 1 / structure.steps, structure.ages)
        younger_than_edge = np.interp(class_edges, start.profile.ages, np.cumsum([0, *start.profile.numbers]))
        listed = np.diff(younger_than_edge)
    elif start.numbers:
        listed = np.array([*start.numbers.at_age, *(start.numbers.male_at_age or ())])
    elif start.draws:
        listed = start.draws.numbers(None if draw is None else [draw])[0]
    else:
        return None
    by_sex = listed.reshape(-1, structure.classes)
    if len(by_sex) == 1:
        by_group = by_sex * schedules.group_share[0, 0]
    else:
        by_group = np.repeat(by_sex, structure.growth_groups, axis=0) / structure.growth_groups
    return schedules.habitat[0, :, None, None] * by_group


def _starting_scale(scenario: StockScenario, schedules: Schedules, numbers: Array) -> float:
    """Return the factor that brings these numbers to `initial.total_biomass_t`, or 1 if that is not given."""
    wanted_t = scenario.initial.total_biomass_t
    if not wanted_t:
        return 1.0
    biomass_t = sum_in_cells(numbers, schedules.at_age[0].weight_t[0]).sum()
    if biomass_t == 0:
        raise InputError("initial.total_biomass_t: the starting ages weigh nothing; check growth.t0")
    return wanted_t / biomass_t


def build_replicates(
    scenarios: Sequence[StockScenario], starts: StartingDraws, seed: int, replicates: Sequence[int]
) -> Population:
    """Return the population of several replicates, from a scenario for all or a scenario for each.

    It has their draws of the starting numbers, and of errors in the tables by age. These do not change the unfished
    stock.
    """
    populations = [build_population(scenario) for scenario in scenarios]
    if starts.rows is not None and scenarios[0].initial.draws:
        rows_by_scenario = starts.rows.reshape(len(scenarios), -1).tolist()
        populations = list(map(_with_drawn_starts, scenarios, populations, rows_by_scenario))
    if starts.age_errors:
        replicates_by_scenario = np.reshape(replicates, (len(scenarios), -1)).tolist()
        for index, scenario in enumerate(scenarios):
            quantiles = draw_quantiles(scenario, seed, replicates_by_scenario[index])
            at_age = at_age_by_year(scenario, populations[index].structure, quantiles)
            populations[index] = replace(populations[index], at_age=at_age)
    return stack(populations)


def _with_drawn_starts(scenario: StockScenario, population: Population, draws: Sequence[int]) -> Population:
    """Return a copy of the population that has a replicate for each of these rows of `initial.draws`."""
    starts = []
    for draw in draws:
        numbers = _listed_numbers(scenario, population, draw=draw)
        if numbers is not None:
            starts.append(_starting_scale(scenario, population, numbers) * numbers)
    initial = np.array(starts)
    no_fishing = np.zeros((len(scenario.all_fleets), 1, 1))
    spawners = _earlier_spawners(population, initial, no_fishing)
    earlier_recruits = np.zeros(spawners.shape)
    return replace(population, initial=initial, earlier_recruits=earlier_recruits, earlier_spawners=spawners)


def exposures(scenarios: Sequence[StockScenario], policies: Sequence[Policy]) -> Array:
    """Return the factor on F in each cell, [scenario, year, cell], for each scenario under its own policy.

    The first axis has length 1 if all have the same coast and the same closure.
    """
    pairs = list(zip(scenarios, policies, strict=True))
    if all(
        scenario.coast is scenarios[0].coast and policy.closure == policies[0].closure for scenario, policy in pairs
    ):
        pairs = pairs[:1]
    return np.array([exposure(scenario, scenario.time.years, policy) for scenario, policy in pairs])


def exposure(scenario: StockScenario, years: Sequence[int], policy: Policy | None = None) -> Array:
    """Return the factor that sanctuaries put on F, [year, cell], under `[policy]` unless another is given."""
    layouts = [scenario.sanctuaries_in(year, policy) for year in years]
    by_layout = {layout: exposure_beside(scenario, layout) for layout in set(layouts)}
    return np.array([by_layout[layout] for layout in layouts])


def exposure_beside(scenario: StockScenario, sanctuaries: Sequence[tuple[float, float]]) -> Array:
    """Return the factor that these sanctuaries put on F, [cell]. Displaced effort crowds onto the open coast."""
    share = open_share(scenario.coast.length, scenario.coast.cells, sanctuaries)
    return ratio(share, share.mean()) if scenario.fishery.effort == "displaced" else share


def _exposure_before_start(scenario: StockScenario) -> Array:
    return exposure(scenario, [scenario.time.start - 1])


def with_fine_growth_groups(scenario: StockScenario) -> StockScenario:
    """Return the scenario with enough growth groups to stand for agents wherever a table by class is needed.

    Each agent has its own asymptotic length, which a few groups would follow only coarsely.
    """
    if not scenario.growth.cv:
        return scenario
    groups = max(scenario.growth.groups, AGENT_GROUPS)
    return scenario.model_copy(update={"growth": scenario.growth.model_copy(update={"groups": groups})})


def fish_per_agent(scenario: StockScenario, population: Population) -> float:
    """Return how many fish an agent stands for. It is 1 under `scale.schools`, where each holds its own count."""
    if scenario.scale.schools:
        return 1.0
    return scenario.scale.fish_per_individual or population.unfished_numbers[0, 0].item() / scenario.scale.agents
