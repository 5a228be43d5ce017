"""From a scenario to a Population: its schedules, the unfished stock, and the stock at the start.

From a scenario to its Schedules: all that does not depend on the size of the stock.

The unfished stock, which has a closed form.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import lru_cache

import numpy as np

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.coast.coastline import cell_means, larval_weights, open_share, transition
from abm.models.stock.population.arrays import (
    Dynamics,
    Population,
    Schedules,
    alive_at_spawning,
    f_along_the_coast,
    in_cells,
    stack,
)
from abm.models.stock.population.at_age import at_age_by_year, draw_quantiles, length_cm, structure_of
from abm.models.stock.population.deviations import StartingDraws
from abm.models.stock.population.equilibrium import equilibrium
from abm.models.stock.population.expectation import expected_spawners
from abm.models.stock.population.recruitment import first_strengths, terms_of
from abm.models.stock.scenario.life_history import Unfished
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario


def build_schedules(scenario: StockScenario) -> Schedules:
    structure, recruitment, coastline = structure_of(scenario), scenario.recruitment, scenario.coast
    stock = scenario.stock
    scalars = {
        "crowding": scenario.mortality.crowding,
        "recruits_a_unit": 1.0 if recruitment.births_per_head is None else recruitment.births_per_head,
        "is_late": scenario.spawns_late,
        "spawning_fraction": stock.spawning_fraction,
        "max_f": scenario.fishery.max_f,
        "targeting": scenario.fishery.targeting,
    }
    closed = tuple(1.0 if month in scenario.fishery.closed_months else 0.0 for month in range(1, 13))
    open_season = np.round(1 - _by_step(closed, structure.steps), 10)
    effort = usual_f_by_step(scenario)[None]
    hops = coastline.diffusion / structure.steps / max((coastline.length / structure.cells) ** 2, 1e-100)
    habitat = coastline.habitat_shares(structure.cells)
    known, counted_years = _known_recruits(scenario), range(structure.years.start + 1, structure.years.stop + 1)
    return Schedules(
        structure=structure,
        at_age=at_age_by_year(scenario, structure),
        length_cm=length_cm(scenario, structure)[None, None],
        group_share=_group_shares(scenario)[None, None, :, None],
        **{name: np.array([[value]]) for name, value in scalars.items()},
        is_managed=scenario.all_fleets.is_managed[None],
        **{name: shares[None] for name, shares in _spawning_and_arriving(scenario, counted_years).items()},
        open_season=open_season[None],
        effort_if_open=effort,
        effort_by_step=effort * open_season,
        habitat=habitat[None],
        larval_weights=_larval_weights(scenario, habitat)[None],
        curve_parameters=np.array([[term.parameters for term in terms_of(recruitment)]]),
        known_recruits=np.array([[known.get(year, 0.0) for year in counted_years]]),
        is_known=np.array([[year in known for year in counted_years]]),
        transition=transition(np.full(structure.cells - 1, hops), habitat)[None],
    )


def usual_f_by_step(scenario: StockScenario, *, in_the_long_run: bool = False) -> Array:
    """[fleet, step], before any closed months."""
    steps, recent = scenario.time.steps_per_year, scenario.fishery.recent_years
    fleets = scenario.all_fleets.values()
    return np.array([fleet.usual_f_by_step(steps, recent, in_the_long_run=in_the_long_run) for fleet in fleets])


def _spawning_and_arriving(scenario: StockScenario, counted_years: range) -> dict[str, Array]:
    steps, settling = scenario.time.steps_per_year, scenario.recruitment.settling
    if settling is None:
        season = _by_step(scenario.recruitment.season or (1.0,) * 12, steps)
        return {"season": season / season.sum(), "arriving": season / season.sum(), "settling": np.empty((0, 0))}
    return {
        "season": np.eye(steps)[settling.spawning_step - 1],
        "arriving": np.roll(settling.by_step(steps), -1),
        "settling": np.array([settling.by_step(steps, year) for year in counted_years]),
    }


def _known_recruits(scenario: StockScenario) -> dict[int, float]:
    """Those of age 0 enter after the stock has been set to its assessed numbers, so they are taken from them here."""
    numbers, known, found = scenario.assessed_numbers, scenario.recruitment.known, {}
    if numbers and scenario.waits[0] == 0 and not any(scenario.waits):
        by_sex, first_projected = (numbers.at_age, numbers.male_at_age), scenario.projected_years.start
        for row, year in enumerate(numbers.years):
            if year < first_projected and scenario.is_estimated(year):
                found[year] = sum(rows[row][0] for rows in by_sex if rows)
    return found | (dict(zip(known.years, known.recruits, strict=True)) if known else {})


def exposures(scenarios: Sequence[StockScenario], policies: Sequence[Policy]) -> Array:
    """[scenario, year, cell], each under its policy. One stands for all where they have the same coast."""
    pairs = list(zip(scenarios, policies, strict=True))
    if all(one.coast is scenarios[0].coast and policy.closure == policies[0].closure for one, policy in pairs):
        pairs = pairs[:1]
    return np.array([exposure(scenario, scenario.time.years, policy) for scenario, policy in pairs])


def exposure(scenario: StockScenario, years: Sequence[int], policy: Policy | None = None) -> Array:
    """The factor on F in each cell, [year, cell]."""
    layouts = [scenario.sanctuaries_in(year, policy) for year in years]
    by_layout = {layout: exposure_beside(scenario, layout) for layout in set(layouts)}
    return np.array([by_layout[layout] for layout in layouts])


def exposure_beside(scenario: StockScenario, sanctuaries: Sequence[tuple[float, float]]) -> Array:
    """In each cell. Displaced effort crowds onto the open coast."""
    share = open_share(scenario.coast.length, scenario.coast.cells, sanctuaries)
    return ratio(share, share.mean()) if scenario.fishery.effort == "displaced" else share


def _larval_weights(scenario: StockScenario, habitat: Array) -> Array:
    dispersal, cell_length = scenario.recruitment.dispersal, scenario.coast.length / scenario.coast.cells
    if dispersal is None or scenario.recruitment.settlement != "dispersed":
        return np.empty((0, 0))
    return larval_weights(habitat, dispersal.distance / cell_length, dispersal.drift / cell_length)


@lru_cache(maxsize=16)  # a study builds thousands of variants with the same seasons
def _by_step(by_month: tuple[float, ...], steps: int) -> Array:
    return cell_means(by_month, steps)


def _group_shares(scenario: StockScenario) -> Array:
    female = scenario.stock.female_share or 0.5
    by_sex = [1.0] if scenario.stock.sexes == 1 else [female, 1 - female]
    return np.repeat(by_sex, scenario.growth_groups) / scenario.growth_groups


def _per_recruit(schedules: Schedules) -> tuple[Array, Array]:
    """The numbers at the start of each step and at its spawning, [step, 1, group, class], for one recruit a year."""
    structure, steps = schedules.structure, schedules.structure.steps
    natural = schedules.at_age[0].natural + schedules.crowding[..., None, None]
    hazard = np.broadcast_to(natural[:, 0] / steps, (steps, structure.groups, structure.classes))
    step, age = np.arange(steps)[:, None], np.arange(structure.classes)
    met = hazard[(step + age) % steps, :, age].swapaxes(1, 2)  # by those that arrive as each step opens
    survivorship = schedules.group_share[0, 0] * np.exp(met - np.cumsum(met, axis=2))
    of_each = survivorship[(step - age) % steps, :, age].swapaxes(1, 2)
    numbers = (schedules.arriving[0, (step - age - 1) % steps][:, None] * of_each)[:, None]
    if structure.plus_group:
        ago, oldest = np.arange(steps), hazard[..., -1]
        still_alive = np.exp(oldest[step] - np.cumsum(oldest[(step - ago) % steps], axis=1))  # [step, steps ago, group]
        gathered = (numbers[(step - ago) % steps, 0, :, -1] * still_alive).sum(axis=1)
        numbers[:, 0, :, -1] = gathered / -np.expm1(-oldest.sum(axis=0))
    if not schedules.spawns_late:
        return numbers, numbers
    fates = schedules.fates(0, natural, np.zeros((len(structure.fleets), 1, 1)))
    return numbers, alive_at_spawning(numbers, numbers * fates.survive, fates.spawning)


def with_unfished(schedules: Schedules, size: Unfished) -> Dynamics:
    """Find R0 from the size of the unfished stock, under the first year's biology."""
    season, at_age = schedules.season[0], schedules.at_age[0]
    by_step = schedules.with_steps_as_replicates()
    numbers, spawning = _per_recruit(by_step)
    output, biomass_t = by_step.spawning_output(0, spawning)[:, 0], by_step.spawning_biomass_t(0, spawning)[:, 0]
    if (output[season > 0] < 1e-100).any() or season @ biomass_t < 1e-100:
        key = "fecundity" if schedules.structure.has_fecundity and not season @ biomass_t < 1e-100 else "maturity"
        raise InputError(f"{key}: no fish is mature at spawning; check it against stock.plus_age and mortality")
    if size.recruits:
        r0 = size.recruits
    elif size.spawning_output:
        r0 = size.spawning_output / (season @ output)
    elif size.spawning_biomass_t:
        r0 = size.spawning_biomass_t / (season @ biomass_t)
    else:
        r0 = size.total_biomass_t / in_cells(numbers[:1], at_age.weight_t).item()
    # The same as R0, unless the scenario gives both that and B0.
    output_scale = size.spawning_output / (season @ output) if size.spawning_output else r0
    return Dynamics(
        **{field.name: getattr(schedules, field.name) for field in fields(Schedules)},
        r0=np.array([[r0]]),
        unfished_numbers=r0 * numbers.sum(axis=(1, 2, 3))[None],
        unfished_output=output_scale * output[None],
        unfished_opening_output=output_scale * in_cells(numbers[:1], at_age.fecundity),
        unfished_opening_biomass_t=output_scale * in_cells(numbers[:1], at_age.spawning_weight_t),
        unfished_start=r0 * numbers[:1],
        b0_t=np.array([(season * (output_scale * biomass_t)).sum()]),
    )


def with_start_as_unfished(schedules: Schedules, start: Array) -> Dynamics:
    """For a stock with no unfished equilibrium, the starting stock is the yardstick in its place."""
    steps = schedules.structure.steps
    return Dynamics(
        **vars(schedules),
        r0=np.zeros((1, 1)),
        unfished_numbers=np.full((1, steps), start.sum()),
        unfished_output=np.full((1, steps), schedules.spawning_output(0, start).sum()),
        unfished_opening_output=in_cells(start, schedules.at_age[0].fecundity).sum(axis=1, keepdims=True),
        unfished_opening_biomass_t=in_cells(start, schedules.at_age[0].spawning_weight_t).sum(axis=1, keepdims=True),
        unfished_start=start.sum(axis=1, keepdims=True),
        b0_t=schedules.spawning_biomass_t(0, start).sum(axis=1),
    )


AGENT_GROUPS = 101


def build_dynamics(scenario: StockScenario) -> Dynamics:
    schedules = build_schedules(scenario)
    if scenario.stock.unfished is not None:
        return with_unfished(schedules, scenario.stock.unfished)
    given = _given_numbers(scenario, schedules, None)
    if given is None:
        raise InputError("stock.unfished: is missing, and so are the starting numbers")
    return with_start_as_unfished(schedules, _starting_scale(scenario, schedules, given) * given[None])


def build_population(scenario: StockScenario) -> Population:
    dynamics = build_dynamics(scenario)
    given = _given_numbers(scenario, dynamics, None)
    if given is None:
        numbers, earlier_recruits, f, output = _starting_equilibrium(scenario, dynamics)
    else:
        numbers, earlier_recruits, f = given, np.zeros(scenario.coast.cells), np.zeros(len(scenario.all_fleets))
        output = None
    scale = _starting_scale(scenario, dynamics, numbers)
    initial = scale * numbers[None]
    require_countable(initial.sum(), scenario.time.start)
    f_by_cell = f_along_the_coast(f[None], dynamics.fleet_exposure(0, initial, _exposure_before(scenario)))
    return Population(
        **vars(dynamics),
        initial=initial,
        earlier_recruits=scale * earlier_recruits[None],
        earlier_spawners=_earlier_spawners(dynamics, initial, f_by_cell, None if output is None else scale * output),
    )


def _earlier_spawners(dynamics: Dynamics, initial: Array, f_by_cell: Array, steady: Array | None = None) -> Array:
    """The first step's stand in for them. Where spawning has a step of its own, it is as depleted as the start."""
    if dynamics.structure.spawning_step is None or dynamics.structure.per_head:
        return expected_spawners(dynamics, 0, initial, f_by_cell)
    if steady is not None:
        return steady[None]
    return dynamics.b0[:, None] * ratio(
        in_cells(initial, dynamics.at_age[0].fecundity), dynamics.unfished_opening_output
    )


def require_countable(fish: float, year: int) -> None:
    remedy = "check the stock's size, weights and birth rate, or bring time.end forward"
    limits.require_within(f"the number of fish in {year}", fish, limits.FISH, remedy)


def _exposure_before(scenario: StockScenario) -> Array:
    return exposure(scenario, [scenario.time.start - 1])


def _starting_equilibrium(scenario: StockScenario, dynamics: Dynamics) -> tuple[Array, Array, Array, Array]:
    """Numbers [cell, group, class], the recruits of the year before by cell, each fleet's F, and spawning output."""
    habitat, start, r0 = dynamics.habitat[0], scenario.initial, dynamics.r0.item()
    if not start.f:
        numbers = habitat[:, None, None] * dynamics.unfished_start[0]
        earlier = habitat * r0 * dynamics.arriving[0, :-1].sum()
        return numbers, earlier, np.zeros(len(scenario.all_fleets)), habitat * dynamics.b0
    f = start.f * scenario.all_fleets.f_shares + scenario.all_fleets.fixed_f
    state = equilibrium(dynamics, f, _exposure_before(scenario), first_strengths(scenario))
    if not (state.recruits or start.total_biomass_t):
        raise InputError(f"initial.f: the stock dies out at F = {start.f:g}; lower it, or add initial.total_biomass_t")
    recruits = state.recruits or r0  # a dying stock still has an age structure to scale
    return recruits * state.numbers[0], recruits * state.arrivals[:-1].sum(axis=0), f, recruits * state.spawning_output


def _given_numbers(scenario: StockScenario, schedules: Schedules, draw: int | None) -> Array | None:
    """The starting numbers that the scenario lists, spread over the habitat as [cell, group, class].

    `draw` is a row of `initial.draws`; None stands for their mean.
    """
    structure, start = schedules.structure, scenario.initial
    if start.profile:  # a class holds those who reached its age during the last step
        edges = np.append(structure.ages[0] - 1 / structure.steps, structure.ages)
        listed = np.diff(np.interp(edges, start.profile.ages, np.cumsum([0, *start.profile.numbers])))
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
    wanted_t = scenario.initial.total_biomass_t
    if not wanted_t:
        return 1.0
    biomass_t = in_cells(numbers, schedules.at_age[0].weight_t[0]).sum()
    if biomass_t == 0:
        raise InputError("initial.total_biomass_t: the starting ages weigh nothing; check growth.t0")
    return wanted_t / biomass_t


def build_replicates(
    scenarios: Sequence[StockScenario], starts: StartingDraws, seed: int, replicates: Sequence[int]
) -> Population:
    """From one scenario, or one for each replicate. The unfished stock stays as it is, whatever is drawn."""
    populations = [build_population(scenario) for scenario in scenarios]
    if starts.rows is not None and scenarios[0].initial.draws:
        shares_of_rows = starts.rows.reshape(len(scenarios), -1).tolist()
        populations = list(map(_with_drawn_starts, scenarios, populations, shares_of_rows))
    if starts.age_errors:
        for i, own in enumerate(np.reshape(replicates, (len(scenarios), -1)).tolist()):
            at_age = at_age_by_year(scenarios[i], populations[i].structure, draw_quantiles(scenarios[i], seed, own))
            populations[i] = replace(populations[i], at_age=at_age)
    return stack(populations)


def _with_drawn_starts(scenario: StockScenario, population: Population, draws: Sequence[int]) -> Population:
    """With a replicate for each of these rows of `initial.draws`."""
    starts = [_given_numbers(scenario, population, draw) for draw in draws]
    initial = np.array([_starting_scale(scenario, population, one) * one for one in starts if one is not None])
    unfished = np.zeros((len(scenario.all_fleets), 1, 1))
    spawners = _earlier_spawners(population, initial, unfished)
    earlier_recruits = np.zeros(spawners.shape)
    return replace(population, initial=initial, earlier_recruits=earlier_recruits, earlier_spawners=spawners)


def with_fine_growth_groups(scenario: StockScenario) -> StockScenario:
    """Agents each have their own Linf. Fine groups stand for them wherever a table by class is needed."""
    if not scenario.growth.cv:
        return scenario
    groups = max(scenario.growth.groups, AGENT_GROUPS)
    return scenario.model_copy(update={"growth": scenario.growth.model_copy(update={"groups": groups})})


def fish_per_agent(scenario: StockScenario, population: Population) -> float:
    """Schools count their fish one for one."""
    if scenario.scale.schools:
        return 1.0
    return scenario.scale.fish_per_individual or population.unfished_numbers[0, 0].item() / scenario.scale.agents
