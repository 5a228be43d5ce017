"""The ledger as tidy tables, and as what `check` compares."""

import numpy as np
import pandas as pd

from abm.base.arrays import ratio
from abm.coast.cells import cell_means, centres
from abm.models.abilities import Comparison, snapshot_years
from abm.models.density_mass.ledger import MONTHS, MassLedger

STRETCHES = 10


def mass_tables(ledger: MassLedger) -> dict[str, pd.DataFrame]:
    years, cells = np.array(ledger.scenario.time.years), len(ledger.exposure)
    months = {
        "time": years[0] + np.arange(len(ledger.biomass)) / MONTHS,
        "biomass": ledger.biomass,
        "mean_mass": ratio(ledger.biomass, ledger.numbers),
        "yield_rate": ledger.yield_rate,
    }
    along = {
        "year": years.repeat(cells),
        "position": np.tile(centres(ledger.scenario.coast.length, cells), len(years)),
        "exposure": np.tile(ledger.exposure, len(years)),
        "density": ledger.density[:-1].ravel(),
        "mean_mass": ratio(ledger.biomass_density, ledger.density)[:-1].ravel(),
    }
    timeseries = pd.DataFrame({"year": years} | ledger.series())
    return {"timeseries": timeseries, "months": pd.DataFrame(months), "cells": pd.DataFrame(along)}


def mass_comparisons(ledger: MassLedger) -> list[Comparison]:
    series, length = ledger.series(), ledger.scenario.coast.length
    years = np.array(ledger.scenario.time.years)
    fish_behind = dict.fromkeys(("numbers", "biomass", "mean_mass"), series["numbers"])
    fish_behind["yield"] = ratio(series["yield"], series["mean_mass"])
    totals = [Comparison.of_total(name, years, series[name][None], fish[None]) for name, fish in fish_behind.items()]
    picked = snapshot_years(len(years))
    along = np.array([[cell_means(ledger.density[year].tolist(), STRETCHES) * length / STRETCHES for year in picked]])
    starts = np.arange(STRETCHES) * length / STRETCHES
    return [*totals, Comparison("coast", "numbers", years[picked], starts, along, along)]
