"""What `check` compares: totals by year, and the age structure and the coast in a few years."""

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.abilities import NOWHERE, Comparison, snapshot_years
from abm.models.stock.engines.lumps import classes_that_count
from abm.models.stock.ledger import BY_FLEET_FLOWS, Ledger, output_column
from abm.models.stock.population.arrays import Population
from abm.models.stock.scenario.stock import StockScenario

AGE_BANDS = 12
STRETCHES = 20


def comparisons_of(ledger: Ledger, population: Population, exposure: Array, stock: StockScenario) -> list[Comparison]:
    structure, series = ledger.structure, ledger.series()
    years, picked = np.array(structure.years), snapshot_years(len(structure.years))
    breeders = np.array([at_age.breeders[0, 0] for at_age in population.at_age[:-1]])
    fish_behind = {
        "numbers": series["numbers"],
        "total_biomass_t": series["numbers"],
        output_column(structure.has_fecundity): (ledger["at_class"] * breeders).sum(axis=(2, 3)),
        "catch_t": series["caught"],
    }
    found = [Comparison.of_total(name, years, series[name], fish) for name, fish in fish_behind.items()]
    if len(structure.fleets) > 1 or structure.has_catch_weights:
        for fleet, name in enumerate(structure.fleets):
            caught, catch_t, landed_t = (ledger[book][..., fleet] for book in BY_FLEET_FLOWS)
            found.append(
                Comparison("fleets", f"catch_t of {name}", years, NOWHERE, catch_t[..., None], caught[..., None])
            )
            landed = caught * ratio(landed_t, catch_t)
            found.append(
                Comparison("fleets", f"landed_t of {name}", years, NOWHERE, landed_t[..., None], landed[..., None])
            )
    if structure.sexes == 2:
        males = ledger["at_class"][:, :, structure.growth_groups :].sum(axis=(2, 3))
        found.append(Comparison.of_total("males", years, males, males))
    is_closed = exposure == 0
    if is_closed.any():
        poached = np.where(is_closed, ledger["caught"], 0).sum(axis=2)
        found.append(Comparison.of_total("caught in sanctuaries", years, poached, poached))

    # Bands widen with age, where fish are fewer; the oldest class stands alone.
    firsts = np.unique(np.append((np.linspace(0, 1, AGE_BANDS) ** 2 * (structure.classes - 1)).round(), 0)).astype(int)
    at_age = np.add.reduceat(ledger["at_class"][:, picked].sum(axis=2), firsts, axis=2)
    per_class = at_age / np.diff(firsts, append=structure.classes)
    found.append(Comparison("ages", "numbers at age", years[picked], structure.ages[firsts], per_class, at_age))
    if structure.cells > 1:
        firsts = np.unique(np.arange(STRETCHES) * structure.cells // STRETCHES)
        for name, by_class in (("numbers", "at_class"), ("caught", "caught_at_class")):
            along = np.add.reduceat(ledger[name][:, picked], firsts, axis=2)
            places, independent = firsts * stock.coast.length / structure.cells, along
            if stock.scale.schools:  # whose fish come and go together
                schools = stock.scale.schools * classes_that_count(ledger[by_class][0, picked])
                independent = np.minimum(along, schools * ratio(along, along.sum(axis=2, keepdims=True)))
            found.append(Comparison("coast", name, years[picked], places, along, independent))
    return found
