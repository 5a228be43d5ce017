"""From a scenario to a Population: its schedules, the unfished stock, and the stock at the start."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.models.stock.population.age_errors import draw_quantiles
from abm.models.stock.population.arrays import Dynamics, Population, Schedules, along_the_coast, in_cells, stack
from abm.models.stock.population.at_age import at_age_by_year
from abm.models.stock.population.deviations import StartingDraws
from abm.models.stock.population.equilibrium import equilibrium
from abm.models.stock.population.expectation import expected_spawners
from abm.models.stock.population.recruitment import first_strengths
from abm.models.stock.population.schedules import build_schedules, exposure
from abm.models.stock.population.unfished import with_start_as_unfished, with_unfished
from abm.models.stock.scenario.stock import StockScenario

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
    f_by_cell = along_the_coast(f[None], dynamics.fleet_exposure(0, initial, _exposure_before(scenario)))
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
