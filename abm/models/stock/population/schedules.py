"""From a scenario to its Schedules: all that does not depend on the size of the stock."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from abm.base.arrays import Array, ratio
from abm.coast.cells import cell_means, open_share
from abm.coast.dispersal import larval_weights
from abm.coast.movement import transition
from abm.models.stock.laws.recruitment import carried_over, memory
from abm.models.stock.population.arrays import Schedules
from abm.models.stock.population.at_age import at_age_by_year, length_cm
from abm.models.stock.population.recruitment_models import counted_years, first_random_year, term_shapes
from abm.models.stock.population.structure import structure_of
from abm.models.stock.scenario.life_history import Yearly
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.recruitment import Recruitment
from abm.models.stock.scenario.stock import StockScenario


def build_schedules(scenario: StockScenario) -> Schedules:
    structure, recruitment, coastline = structure_of(scenario), scenario.recruitment, scenario.coast
    stock = scenario.stock
    scalars = {
        "crowding": scenario.mortality.crowding,
        "steepness": recruitment.steepness or 1.0,
        "births_per_head": recruitment.births_per_head or 0.0,
        "autocorrelation": recruitment.autocorrelation,
        "spawning_time": stock.spawning_time,
        "f_before_spawning": stock.spawning_time if stock.f_before_spawning is None else stock.f_before_spawning,
        "spawning_fraction": stock.spawning_fraction,
        "max_f": scenario.fishery.max_f,
        "targeting": scenario.fishery.targeting,
    }
    season = _by_step(recruitment.season or (1.0,) * 12, structure.steps)
    closed = tuple(1.0 if month in scenario.fishery.closed_months else 0.0 for month in range(1, 13))
    hops = coastline.diffusion / structure.steps / max((coastline.length / structure.cells) ** 2, 1e-100)
    habitat = coastline.habitat_shares(structure.cells)
    counted = counted_years(scenario)
    known = _by_year(recruitment.known, "recruits", counted, np.nan)
    is_random = counted >= first_random_year(scenario)
    multiplier, remembered = _multipliers(recruitment, counted), np.zeros(len(counted))
    if recruitment.last_deviation is not None:
        remembered = memory(recruitment.autocorrelation, counted - first_random_year(scenario))
        multiplier = multiplier * carried_over(recruitment.last_deviation, recruitment.sigma, remembered)
    return Schedules(
        structure=structure,
        at_age=at_age_by_year(scenario, structure),
        length_cm=length_cm(scenario, structure)[None, None],
        group_share=_group_shares(scenario)[None, None, :, None],
        **{name: np.array([[value]]) for name, value in scalars.items()},
        is_steered=scenario.all_fleets.is_steered[None],
        season=season[None] / season.sum(),
        open_season=np.round(1 - _by_step(closed, structure.steps), 10)[None],
        habitat=habitat[None],
        larval_weights=_larval_weights(scenario, habitat)[None],
        multiplier=multiplier[None],
        sigma=np.where(is_random, recruitment.sigma, 0.0)[None],
        memory=remembered[None],
        term_shapes=term_shapes(recruitment)[None],
        known_recruits=known[None],
        transition=transition(np.full(structure.cells - 1, hops), habitat)[None],
    )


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


def _by_year(table: Yearly | None, key: str, years: Array, otherwise: float) -> Array:
    if table is None:
        return np.full(len(years), otherwise)
    listed = dict(zip(table.years, getattr(table, key), strict=True))
    return np.array([listed.get(year, otherwise) for year in years.tolist()])


def _multipliers(recruitment: Recruitment, years: Array) -> Array:
    factors = _by_year(recruitment.multipliers, "values", years, 1.0)
    if shift := recruitment.shift:
        factors[years >= shift.from_year] *= shift.multiplier
    return factors
