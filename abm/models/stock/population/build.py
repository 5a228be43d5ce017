"""From a scenario to a Population: life history by class, the unfished stock, and the stock at the start."""

from dataclasses import replace

import numpy as np

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.coast import cells as coast
from abm.models.stock.laws import growth
from abm.models.stock.population.arrays import Frame, Population, in_cells
from abm.models.stock.population.equilibrium import equilibrium
from abm.models.stock.scenario.life_history import Ogive, Profile
from abm.models.stock.scenario.stock import AgeStructured

GRAMS_PER_TONNE = 1e6
AGENT_GROUPS = 101


def frame_of(scenario: AgeStructured) -> Frame:
    return Frame(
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


def describe(scenario: AgeStructured) -> Population:
    frame, recruitment, shore = frame_of(scenario), scenario.recruitment, scenario.coast
    length_cm, weight_g = _sizes(scenario, frame)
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
    season = _by_step(np.array(recruitment.season or [1.0] * 12), frame.steps)
    closed = np.array([month in scenario.fishery.closed_months for month in range(1, 13)], dtype=float)
    hops = shore.diffusion / frame.steps / max((shore.length / frame.cells) ** 2, 1e-100)
    pending = np.zeros((1, 1))
    population = Population(
        frame=frame,
        length_cm=length_cm[None, None],
        weight_t=weight_g[None, None] / GRAMS_PER_TONNE,
        maturity=_shares(scenario.maturity, frame, length_cm)[None, None],
        selectivity=_shares(scenario.fishery.selectivity, frame, length_cm)[None, None],
        **{name: np.array([[value]]) for name, value in scalars.items()},
        season=season[None] / season.sum(),
        open_season=np.round(1 - _by_step(closed, frame.steps), 10)[None],
        exposure=exposure(scenario, np.array(frame.years))[None],
        multiplier=_multipliers(scenario)[None],
        sigma=_sigmas(scenario)[None],
        transition=coast.transition(np.full(frame.cells - 1, hops))[None],
        r0=pending,
        unfished_numbers=pending,
        unfished_spawning_t=pending,
        unfished_mature_t=pending,
        initial=pending,
        earlier_recruits=pending,
    )
    population = _per_head_start(scenario, population) if frame.per_head else _unfished(scenario, population)
    require_countable(population.initial.sum(), frame.years[0])
    return population


def require_countable(fish: float, year: int) -> None:
    remedy = "check the stock's size, weights and birth rate, or bring time.end forward"
    limits.require_within(f"the number of fish in {year}", fish, limits.FISH, remedy)


def exposure(scenario: AgeStructured, years: Array) -> Array:
    """The factor on F in each cell, [year, cell]. Displaced effort crowds onto the open coast."""
    shore = scenario.coast
    if not shore.sanctuaries:
        return np.ones((len(years), shore.cells))
    share = coast.open_share(shore.length, shore.cells, shore.sanctuaries)
    if scenario.fishery.effort == "displaced":
        share = ratio(share, share.mean())
    closed = years >= (-np.inf if shore.closed_from is None else shore.closed_from)
    return np.where(closed[:, None], share, 1.0)


def _sizes(scenario: AgeStructured, frame: Frame) -> tuple[Array, Array]:
    """Length (cm) and weight (g), [group, class]."""
    curve = scenario.growth
    if curve.weight_g is not None:
        return np.zeros((1, frame.classes)), growth.listed_by_age(curve.weight_g, frame.ages)[None]
    assert curve.linf_cm and curve.k and curve.t0 is not None and curve.weight_a and curve.weight_b
    relative = growth.group_relative_linf(frame.groups, curve.cv) if curve.cv else np.ones(1)
    length_cm = curve.linf_cm * relative[:, None] * growth.share_of_linf(frame.ages, curve.k, curve.t0)
    return length_cm, growth.weight_g(length_cm, curve.weight_a, curve.weight_b)


def _shares(ogive: Ogive, frame: Frame, length_cm: Array) -> Array:
    if ogive.by_length:
        return growth.share_at_length(ogive, length_cm)
    return np.repeat(growth.share_at_age(ogive, frame.ages)[None], frame.groups, axis=0)


def _by_step(by_month: Array, steps: int) -> Array:
    return coast.cell_means(by_month.tolist(), steps)


def _multipliers(scenario: AgeStructured) -> Array:
    """The factor on the recruits spawned in each year, who are counted in the next."""
    counted = np.array(scenario.time.years) + 1
    factors = np.ones(len(counted))
    if listed := scenario.recruitment.multipliers:
        by_year = dict(zip(listed.years, listed.values, strict=True))
        factors *= [by_year.get(year, 1.0) for year in counted]
    if shift := scenario.recruitment.shift:
        factors[counted >= shift.from_year] *= shift.multiplier
    return factors


def _sigmas(scenario: AgeStructured) -> Array:
    """The standard deviation of the log recruits spawned in each year, who are counted in the next."""
    counted, first = np.array(scenario.time.years) + 1, scenario.recruitment.random_from
    return np.where(counted >= (-np.inf if first is None else first), scenario.recruitment.sigma, 0.0)


def _unfished(scenario: AgeStructured, population: Population) -> Population:
    """Find R0 from the size of the unfished stock, which has a closed form; then the stock at the start."""
    frame, season, size = population.frame, population.season[0], scenario.stock.unfished
    assert size is not None
    survive = np.exp(-(scenario.mortality.natural + scenario.mortality.crowding) / frame.steps)
    step, age = np.arange(frame.steps)[:, None], np.arange(frame.classes)
    per_recruit = season[(step - age - 1) % frame.steps] * survive**age
    if frame.plus_group:
        ago = np.arange(frame.steps)
        gathered = per_recruit[(step - ago) % frame.steps, -1] @ survive**ago
        per_recruit[:, -1] = gathered / (1 - survive**frame.steps)
    numbers = np.repeat(per_recruit[:, None, None] / frame.groups, frame.groups, axis=2)  # one cell for the coast
    spawning_t = population.spawning_t(numbers, numbers * survive)[:, 0]
    if (spawning_t[season > 0] < 1e-100).any():
        raise InputError("maturity: no fish is mature at spawning; check it against stock.plus_age and mortality")

    if size.spawning_biomass_t:
        r0 = size.spawning_biomass_t / (season @ spawning_t)
    else:
        r0 = size.recruits or size.total_biomass_t / population.biomass_t(numbers[:1]).item()
    population = replace(
        population,
        r0=np.array([[r0]]),
        unfished_numbers=r0 * per_recruit.sum(axis=1)[None],
        unfished_spawning_t=r0 * spawning_t[None],
        unfished_mature_t=r0 * population.mature_t(numbers[:1]),
    )

    start = scenario.initial
    if start.profile:
        return _starting(scenario, population, _from_profile(start.profile, frame), np.zeros(frame.cells))
    if not start.f:
        spread = np.repeat(r0 * numbers[0] / frame.cells, frame.cells, axis=0)
        return _starting(scenario, population, spread, np.full(frame.cells, r0 * season[:-1].sum() / frame.cells))
    state = equilibrium(population, start.f, exposure(scenario, np.array([frame.years[0] - 1])))
    if not (state.recruits or start.total_biomass_t):
        raise InputError(f"initial.f: the stock dies out at F = {start.f:g}; lower it, or add initial.total_biomass_t")
    recruits = state.recruits or r0  # a dying stock still has an age structure to scale
    return _starting(scenario, population, recruits * state.numbers[0], recruits * state.arrivals[:-1].sum(axis=0))


def _per_head_start(scenario: AgeStructured, population: Population) -> Population:
    """Per-head births have no unfished equilibrium, so the starting stock is the yardstick in its place."""
    frame = population.frame
    assert scenario.initial.profile is not None
    population = _starting(scenario, population, _from_profile(scenario.initial.profile, frame), np.zeros(frame.cells))
    start = population.initial
    return replace(
        population,
        unfished_numbers=np.full((1, frame.steps), start.sum()),
        unfished_spawning_t=np.full((1, frame.steps), population.spawning_t(start, start).sum()),
        unfished_mature_t=population.mature_t(start).sum(axis=1, keepdims=True),
    )


def _from_profile(profile: Profile, frame: Frame) -> Array:
    """A class holds those who reached its age during the last step."""
    running = np.interp([0, *frame.ages], profile.ages, np.cumsum([0, *profile.numbers]))
    shape = (frame.cells, frame.groups, frame.classes)
    return np.broadcast_to(np.diff(running) / frame.cells / frame.groups, shape)


def _starting(scenario: AgeStructured, population: Population, numbers: Array, earlier: Array) -> Population:
    scale = 1.0
    if wanted_t := scenario.initial.total_biomass_t:
        biomass_t = in_cells(numbers, population.weight_t[0]).sum()
        if biomass_t == 0:
            raise InputError("initial.total_biomass_t: the starting ages weigh nothing; check growth.t0")
        scale = wanted_t / biomass_t
    return replace(population, initial=scale * numbers[None], earlier_recruits=scale * earlier[None])


def for_agents(scenario: AgeStructured) -> AgeStructured:
    """Agents each have their own Linf. Fine groups stand for them wherever a table by class is needed."""
    if not scenario.growth.cv:
        return scenario
    groups = max(scenario.growth.groups, AGENT_GROUPS)
    return scenario.model_copy(update={"growth": scenario.growth.model_copy(update={"groups": groups})})
