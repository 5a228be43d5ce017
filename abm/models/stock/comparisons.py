"""What `check` compares between an engine and the reference: yearly totals, and the ages and the coast in a few years.

Each comparison comes with the number of fish behind it, since that says how far chance can move it.
"""

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.abilities import NO_PLACES, Comparison, snapshot_years
from abm.models.stock.engines.school_bias import effective_classes
from abm.models.stock.ledger import BY_FLEET_FLOWS, Ledger, output_column
from abm.models.stock.population.dynamics import Population
from abm.models.stock.scenario.stock import StockScenario

AGE_BANDS = 12
STRETCHES_OF_COAST = 20


def comparisons_of(ledger: Ledger, population: Population, exposure: Array, stock: StockScenario) -> list[Comparison]:
    """Return all that is compared of a ledger's replicates. `exposure` is the factor on F, [year, cell]."""
    structure = ledger.structure
    years = np.array(structure.years)
    comparisons = _of_totals(ledger, population)
    if len(structure.fleets) > 1 or structure.has_catch_weights:
        comparisons += _of_fleets(ledger)
    if structure.sexes == 2:
        males = ledger["at_class"][:, :, structure.growth_groups :].sum(axis=(2, 3))
        comparisons.append(Comparison.of_total("males", years, males, males))
    is_closed = exposure == 0
    if is_closed.any():
        poached = np.where(is_closed, ledger["caught"], 0).sum(axis=2)
        comparisons.append(Comparison.of_total("caught in sanctuaries", years, poached, poached))
    comparisons.append(_of_ages(ledger))
    if structure.cells > 1:
        comparisons += _along_the_coast(ledger, stock)
    return comparisons


def _of_totals(ledger: Ledger, population: Population) -> list[Comparison]:
    series = ledger.series()
    years = np.array(ledger.structure.years)
    breeders = np.array([at_age.breeders[0, 0] for at_age in population.at_age[:-1]])
    fish_behind = {
        "numbers": series["numbers"],
        "total_biomass_t": series["numbers"],
        output_column(ledger.structure.has_fecundity): (ledger["at_class"] * breeders).sum(axis=(2, 3)),
        "catch_t": series["caught"],
    }
    return [Comparison.of_total(name, years, series[name], fish) for name, fish in fish_behind.items()]


def _of_fleets(ledger: Ledger) -> list[Comparison]:
    years = np.array(ledger.structure.years)
    comparisons = []
    for fleet, name in enumerate(ledger.structure.fleets):
        caught, catch_t, landed_t = (ledger[book][..., fleet, None] for book in BY_FLEET_FLOWS)
        landed = caught * ratio(landed_t, catch_t)
        comparisons.append(Comparison("fleets", f"catch_t of {name}", years, NO_PLACES, catch_t, caught))
        comparisons.append(Comparison("fleets", f"landed_t of {name}", years, NO_PLACES, landed_t, landed))
    return comparisons


def _of_ages(ledger: Ledger) -> Comparison:
    """Compare numbers in bands of age. The bands widen with age, as fish grow fewer, and the oldest class is alone."""
    structure = ledger.structure
    snapshots = snapshot_years(len(structure.years))
    first_classes = np.unique((np.linspace(0, 1, AGE_BANDS) ** 2 * (structure.classes - 1)).round()).astype(int)
    in_bands = np.add.reduceat(ledger["at_class"][:, snapshots].sum(axis=2), first_classes, axis=2)
    per_class = in_bands / np.diff(first_classes, append=structure.classes)
    years = np.array(structure.years)[snapshots]
    return Comparison("ages", "numbers at age", years, structure.ages[first_classes], per_class, in_bands)


def _along_the_coast(ledger: Ledger, stock: StockScenario) -> list[Comparison]:
    structure = ledger.structure
    snapshots = snapshot_years(len(structure.years))
    years = np.array(structure.years)[snapshots]
    first_cells = np.unique(np.arange(STRETCHES_OF_COAST) * structure.cells // STRETCHES_OF_COAST)
    places = first_cells * stock.coast.length / structure.cells
    comparisons = []
    for name, book_by_class in (("numbers", "at_class"), ("caught", "caught_at_class")):
        in_stretches = np.add.reduceat(ledger[name][:, snapshots], first_cells, axis=2)
        independent = in_stretches
        if stock.scale.schools:  # a school's fish come and go together, and so count as one
            schools = stock.scale.schools * effective_classes(ledger[book_by_class][0, snapshots])
            share_of_fish = ratio(in_stretches, in_stretches.sum(axis=2, keepdims=True))
            independent = np.minimum(in_stretches, schools * share_of_fish)
        comparisons.append(Comparison("coast", name, years, places, in_stretches, independent))
    return comparisons
