"""From a scenario to its Schedules: all that does not depend on the size of the stock."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from abm.base.arrays import Array, ratio
from abm.coast.cells import cell_means, open_share
from abm.coast.dispersal import larval_weights
from abm.coast.movement import transition
from abm.models.stock.population.arrays import Schedules
from abm.models.stock.population.at_age import at_age_by_year, length_cm
from abm.models.stock.population.recruitment import terms_of
from abm.models.stock.population.structure import structure_of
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
        is_steered=scenario.all_fleets.is_steered[None],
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
