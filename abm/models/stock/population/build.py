"""From a scenario to a Population: life history by class, the unfished stock, and the stock at the start."""

import numpy as np

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.coast.cells import cell_means, open_share
from abm.coast.movement import transition
from abm.models.stock.laws import growth
from abm.models.stock.population.arrays import Dynamics, Population, Schedules, Structure, in_cells
from abm.models.stock.population.equilibrium import equilibrium
from abm.models.stock.scenario.life_history import Ogive, Profile, Unfished
from abm.models.stock.scenario.stock import StockScenario

GRAMS_PER_TONNE = 1e6
AGENT_GROUPS = 101


def structure_of(scenario: StockScenario) -> Structure:
    return Structure(
        years=scenario.time.years,
        steps=scenario.time.steps_per_year,
        cells=scenario.coast.cells,
        groups=scenario.growth_groups,
        classes=scenario.age_classes,
        equation=scenario.fishery.equation,
        plus_group=scenario.stock.plus_group,
        local=scenario.recruitment.settlement == "local",
        per_head=scenario.recruitment.births_per_head is not None,
        moves=scenario.coast.diffusion > 0 and scenario.coast.cells > 1,
    )


def build_population(scenario: StockScenario) -> Population:
    structure, recruitment, coastline = structure_of(scenario), scenario.recruitment, scenario.coast
    length_cm, weight_g = _sizes(scenario, structure)
    scalars = {
        "natural": scenario.mortality.natural,
        "crowding": scenario.mortality.crowding,
        "steepness": recruitment.steepness or 1.0,
        "births_per_head": recruitment.births_per_head or 0.0,
        "autocorrelation": recruitment.autocorrelation,
        "spawning_time": scenario.stock.spawning_time,
        "spawning_fraction": scenario.stock.spawning_fraction,
        "max_f": scenario.fishery.max_f,
    }
    season = _by_step(np.array(recruitment.season or [1.0] * 12), structure.steps)
    closed = np.array([month in scenario.fishery.closed_months for month in range(1, 13)], dtype=float)
    hops = coastline.diffusion / structure.steps / max((coastline.length / structure.cells) ** 2, 1e-100)
    schedules = Schedules(
        structure=structure,
        length_cm=length_cm[None, None],
        weight_t=weight_g[None, None] / GRAMS_PER_TONNE,
        maturity=_shares(scenario.maturity, structure, length_cm)[None, None],
        selectivity=_shares(scenario.fishery.selectivity, structure, length_cm)[None, None],
        **{name: np.array([[value]]) for name, value in scalars.items()},
        season=season[None] / season.sum(),
        open_season=np.round(1 - _by_step(closed, structure.steps), 10)[None],
        exposure=exposure(scenario, np.array(structure.years))[None],
        multiplier=_multipliers(scenario)[None],
        sigma=_sigmas(scenario)[None],
        transition=transition(np.full(structure.cells - 1, hops))[None],
    )
    if scenario.stock.unfished is None:
        population = _per_head_population(scenario, schedules)
    else:
        population = _with_start(scenario, _with_unfished(scenario, scenario.stock.unfished, schedules))
    require_countable(population.initial.sum(), structure.years[0])
    return population


def require_countable(fish: float, year: int) -> None:
    remedy = "check the stock's size, weights and birth rate, or bring time.end forward"
    limits.require_within(f"the number of fish in {year}", fish, limits.FISH, remedy)


def exposure(scenario: StockScenario, years: Array) -> Array:
    """The factor on F in each cell, [year, cell]. Displaced effort crowds onto the open coast."""
    coastline = scenario.coast
    if not coastline.sanctuaries:
        return np.ones((len(years), coastline.cells))
    share = open_share(coastline.length, coastline.cells, coastline.sanctuaries)
    if scenario.fishery.effort == "displaced":
        share = ratio(share, share.mean())
    closed = years >= (-np.inf if coastline.closed_from is None else coastline.closed_from)
    return np.where(closed[:, None], share, 1.0)


def _sizes(scenario: StockScenario, structure: Structure) -> tuple[Array, Array]:
    """Length (cm) and weight (g), [group, class]."""
    curve, cv = scenario.growth.curve, scenario.growth.cv
    if curve is None:
        weight_g = growth.listed_by_age(scenario.growth.weight_g or (), structure.ages)
        return np.zeros((1, structure.classes)), weight_g[None]
    relative = growth.group_relative_linf(structure.groups, cv) if cv else np.ones(1)
    length_cm = curve.linf_cm * relative[:, None] * growth.share_of_linf(structure.ages, curve.k, curve.t0)
    return length_cm, growth.weight_g(length_cm, curve.weight_a, curve.weight_b)


def _shares(ogive: Ogive, structure: Structure, length_cm: Array) -> Array:
    if ogive.by_length:
        return growth.share_at_length(ogive, length_cm)
    return np.repeat(growth.share_at_age(ogive, structure.ages)[None], structure.groups, axis=0)


def _by_step(by_month: Array, steps: int) -> Array:
    return cell_means(by_month.tolist(), steps)


def _multipliers(scenario: StockScenario) -> Array:
    """The factor on the recruits spawned in each year, who are counted in the next."""
    counted = np.array(scenario.time.years) + 1
    factors = np.ones(len(counted))
    if listed := scenario.recruitment.multipliers:
        by_year = dict(zip(listed.years, listed.values, strict=True))
        factors *= [by_year.get(year, 1.0) for year in counted]
    if shift := scenario.recruitment.shift:
        factors[counted >= shift.from_year] *= shift.multiplier
    return factors


def _sigmas(scenario: StockScenario) -> Array:
    """The standard deviation of the log recruits spawned in each year, who are counted in the next."""
    counted, first = np.array(scenario.time.years) + 1, scenario.recruitment.random_from
    return np.where(counted >= (-np.inf if first is None else first), scenario.recruitment.sigma, 0.0)


def _unfished_per_recruit(schedules: Schedules, survive: float) -> Array:
    """Numbers [step, class], for one recruit a year."""
    structure = schedules.structure
    step, age = np.arange(structure.steps)[:, None], np.arange(structure.classes)
    per_recruit = schedules.season[0, (step - age - 1) % structure.steps] * survive**age
    if structure.plus_group:
        ago = np.arange(structure.steps)
        gathered = per_recruit[(step - ago) % structure.steps, -1] @ survive**ago
        per_recruit[:, -1] = gathered / (1 - survive**structure.steps)
    return per_recruit


def _unfished_survival(scenario: StockScenario) -> float:
    return np.exp(-(scenario.mortality.natural + scenario.mortality.crowding) / scenario.time.steps_per_year)


def _in_groups(per_recruit: Array, groups: int) -> Array:
    """As [step, cell, group, class], with one cell for the coast."""
    return np.repeat(per_recruit[:, None, None] / groups, groups, axis=2)


def _with_unfished(scenario: StockScenario, size: Unfished, schedules: Schedules) -> Dynamics:
    """Find R0 from the size of the unfished stock, which has a closed form."""
    season, survive = schedules.season[0], _unfished_survival(scenario)
    per_recruit = _unfished_per_recruit(schedules, survive)
    numbers = _in_groups(per_recruit, schedules.structure.groups)
    spawning_t = schedules.spawning_t(numbers, numbers * survive)[:, 0]
    if (spawning_t[season > 0] < 1e-100).any():
        raise InputError("maturity: no fish is mature at spawning; check it against stock.plus_age and mortality")
    if size.spawning_biomass_t:
        r0 = size.spawning_biomass_t / (season @ spawning_t)
    else:
        r0 = size.recruits or size.total_biomass_t / schedules.biomass_t(numbers[:1]).item()
    return Dynamics(
        **vars(schedules),
        r0=np.array([[r0]]),
        unfished_numbers=r0 * per_recruit.sum(axis=1)[None],
        unfished_spawning_t=r0 * spawning_t[None],
        unfished_mature_t=r0 * schedules.mature_t(numbers[:1]),
    )


def _with_start(scenario: StockScenario, dynamics: Dynamics) -> Population:
    structure, start, r0 = dynamics.structure, scenario.initial, dynamics.r0.item()
    if start.profile:
        numbers, earlier_recruits = _from_profile(start.profile, structure), np.zeros(structure.cells)
    elif not start.f:
        per_recruit = _in_groups(_unfished_per_recruit(dynamics, _unfished_survival(scenario)), structure.groups)
        numbers = np.repeat(r0 * per_recruit[0] / structure.cells, structure.cells, axis=0)
        earlier_recruits = np.full(structure.cells, r0 * dynamics.season[0, :-1].sum() / structure.cells)
    else:
        state = equilibrium(dynamics, start.f, exposure(scenario, np.array([structure.years[0] - 1])))
        if not (state.recruits or start.total_biomass_t):
            raise InputError(
                f"initial.f: the stock dies out at F = {start.f:g}; lower it, or add initial.total_biomass_t"
            )
        recruits = state.recruits or r0  # a dying stock still has an age structure to scale
        numbers, earlier_recruits = recruits * state.numbers[0], recruits * state.arrivals[:-1].sum(axis=0)
    scale = _starting_scale(scenario, dynamics, numbers)
    return Population(**vars(dynamics), initial=scale * numbers[None], earlier_recruits=scale * earlier_recruits[None])


def _per_head_population(scenario: StockScenario, schedules: Schedules) -> Population:
    """Per-head births have no unfished equilibrium, so the starting stock is the yardstick in its place."""
    structure, profile = schedules.structure, scenario.initial.profile
    if profile is None:
        raise InputError("initial.profile: is missing; recruitment.births_per_head needs a starting stock")
    numbers = _from_profile(profile, structure)
    start = _starting_scale(scenario, schedules, numbers) * numbers[None]
    return Population(
        **vars(schedules),
        r0=np.zeros((1, 1)),
        unfished_numbers=np.full((1, structure.steps), start.sum()),
        unfished_spawning_t=np.full((1, structure.steps), schedules.spawning_t(start, start).sum()),
        unfished_mature_t=schedules.mature_t(start).sum(axis=1, keepdims=True),
        initial=start,
        earlier_recruits=np.zeros((1, structure.cells)),
    )


def _from_profile(profile: Profile, structure: Structure) -> Array:
    """A class holds those who reached its age during the last step."""
    running = np.interp([0, *structure.ages], profile.ages, np.cumsum([0, *profile.numbers]))
    shape = (structure.cells, structure.groups, structure.classes)
    return np.broadcast_to(np.diff(running) / structure.cells / structure.groups, shape)


def _starting_scale(scenario: StockScenario, schedules: Schedules, numbers: Array) -> float:
    wanted_t = scenario.initial.total_biomass_t
    if not wanted_t:
        return 1.0
    biomass_t = in_cells(numbers, schedules.weight_t[0]).sum()
    if biomass_t == 0:
        raise InputError("initial.total_biomass_t: the starting ages weigh nothing; check growth.t0")
    return wanted_t / biomass_t


def with_fine_growth_groups(scenario: StockScenario) -> StockScenario:
    """Agents each have their own Linf. Fine groups stand for them wherever a table by class is needed."""
    if not scenario.growth.cv:
        return scenario
    groups = max(scenario.growth.groups, AGENT_GROUPS)
    return scenario.model_copy(update={"growth": scenario.growth.model_copy(update={"groups": groups})})


def fish_per_agent(scenario: StockScenario, population: Population) -> float:
    return scenario.scale.fish_per_individual or population.unfished_numbers[0, 0].item() / scenario.scale.agents
