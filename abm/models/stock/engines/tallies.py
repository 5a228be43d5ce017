"""Entries for the ledger, from an engine that holds numbers by class."""

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.laws.mortality import over_fleets
from abm.models.stock.ledger import Count, Flows, Ledger
from abm.models.stock.population.arrays import Population, Step, heads, in_cells
from abm.models.stock.population.expectation import recruits_at_the_start


def book_count(ledger: Ledger, population: Population, year: int, numbers: Array) -> Array:
    """Returns each replicate's individuals."""
    at_age, numbers = population.at_age[year], numbers.astype(float, copy=False)
    youngest, at_class = numbers[..., :1], numbers.sum(axis=1) if ledger.by_class else None
    count = Count(
        numbers=heads(numbers),
        total_biomass_t=in_cells(numbers, at_age.weight_t),
        opening_output=in_cells(numbers, at_age.fecundity),
        youngest=youngest.sum(axis=(2, 3)),
        youngest_t=in_cells(youngest, at_age.weight_t[..., :1]),
        at_class=at_class,
        biomass_at_class_t=None if at_class is None else at_class * at_age.weight_t[:, 0],
    )
    ledger.count(year, count)
    if recruits_at_the_start(population, year):
        ledger.arrivals(year, count.youngest, count.youngest_t)
    return count.numbers.sum(axis=1)


def book_newborn(ledger: Ledger, population: Population, year: int, step: int, numbers: Array) -> None:
    """The youngest class, which has entered as a step after the first opens."""
    newborn = numbers[..., :1].astype(float)
    ledger.arrivals_within(year, step, heads(newborn), in_cells(newborn, population.at(year, step).weight_t[..., :1]))


def book_step(
    ledger: Ledger, population: Population, year: int, step: int, stages: Step, immigrants: Array, emigrants: Array
) -> None:
    structure, at_age = population.structure, population.at(year, step)
    # Sums are quicker on floats. Without movement or late spawning, some stages are one and the same array.
    distinct = {id(stage): stage for stage in stages[:-1]}
    as_floats = {identity: stage.astype(float, copy=False) for identity, stage in distinct.items()}
    start, spawning, survivors, by_fleet, moved = (as_floats[id(stage)] for stage in stages[:-1])
    recruits = stages.following[..., :1].astype(float)
    next_weight_t = population.at(year, step + 1).weight_t
    caught = over_fleets(by_fleet)
    died = start - survivors
    died -= caught
    np.maximum(died, 0, out=died)
    gain_t = np.concatenate([next_weight_t[..., 1:], next_weight_t[..., -1:]], axis=-1) - at_age.weight_t
    if not structure.plus_group:
        died[..., -1] += moved[..., -1]
        gain_t[..., -1] = 0
    catch_t, caught_in_cells = in_cells(by_fleet, at_age.catch_weight_t), by_fleet.sum(axis=(3, 4))
    landed_t, growth_t = catch_t, in_cells(moved, gain_t)
    if structure.has_catch_weights:  # what the caught put on before their capture is growth too
        landed_t = in_cells(by_fleet, at_age.landed_weight_t)
        growth_t = growth_t + over_fleets(catch_t) - in_cells(caught, at_age.weight_t)
    output = population.spawning_output(year, spawning, step)
    flows = Flows(
        spawning_output=output,
        spawning_biomass_t=output
        if structure.output_in_tonnes
        else population.spawning_biomass_t(year, spawning, step),
        recruits=recruits.sum(axis=(2, 3)),
        recruits_t=in_cells(recruits, next_weight_t[..., :1]),
        natural_deaths=died.sum(axis=(2, 3)),
        natural_deaths_t=in_cells(died, at_age.weight_t),
        caught=over_fleets(caught_in_cells),
        catch_t=over_fleets(catch_t),
        growth_t=growth_t,
        immigrants=immigrants,
        emigrants=emigrants,
        fleet_caught=caught_in_cells.sum(axis=2).T,
        fleet_catch_t=catch_t.sum(axis=2).T,
        fleet_landed_t=landed_t.sum(axis=2).T,
        caught_at_class=caught.sum(axis=1) if ledger.by_class else None,
    )
    ledger.flows(year, step, flows._asdict())


def book_step_totals(ledger: Ledger, population: Population, year: int, step: int, stages: Step) -> None:
    """Only what `Detail.TOTALS` keeps, in few passes over the classes."""
    structure, at_age = population.structure, population.at(year, step)
    spawning, by_fleet = stages.spawning.astype(float, copy=False), stages.caught.astype(float, copy=False)
    caught = heads(by_fleet)
    catch_t = np.array([in_cells(one, weight_t) for one, weight_t in zip(by_fleet, at_age.catch_weight_t, strict=True)])
    landed_t = in_cells(by_fleet, at_age.landed_weight_t) if structure.has_catch_weights else catch_t
    died = np.maximum(heads(stages.start) - heads(stages.survivors) - over_fleets(caught), 0)
    output = population.spawning_output(year, spawning, step)
    flows = {
        "spawning_output": output,
        "spawning_biomass_t": output
        if structure.output_in_tonnes
        else population.spawning_biomass_t(year, spawning, step),
        "recruits": stages.following[..., 0].sum(axis=2),
        "natural_deaths": died if structure.plus_group else died + stages.moved[..., -1].sum(axis=2),
        "caught": over_fleets(caught),
        "catch_t": over_fleets(catch_t),
        "fleet_catch_t": catch_t.sum(axis=2).T,
        "fleet_landed_t": landed_t.sum(axis=2).T,
    }
    ledger.flows(year, step, flows)
