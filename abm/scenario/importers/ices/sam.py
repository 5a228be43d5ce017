"""Read the estimates in a fit of SAM, as the R package stockassessment saves it.

A fit holds its inputs in `data`, its settings in `conf`, its parameters in `pl`, and derived values with their standard
errors in `sdrep`. Several catch fleets are merged into a single fleet, each counting by its F.
"""

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.scenario.importers.ices.estimates import (
    KG_PER_TONNE,
    Estimates,
    ImportOptions,
    fish_per_unit,
    kg_per_unit,
    resized_to_years,
)
from abm.tables.r_data import RObject

# SAM's numbers for the types of fleet.
CATCH_AT_AGE_FLEET = 0
CATCH_FLEET_TYPES = (CATCH_AT_AGE_FLEET, 1, 7)  # those whose observations are catches, alone or summed over fleets
# The tables that SAM may model and not take as data: for each, the switch in `conf` and the estimates in `pl`.
MODELLED_TABLES = {
    "stockMeanWeight": ("stockWeightModel", "logSW"),
    "catchMeanWeight": ("catchWeightModel", "logCW"),
    "natMor": ("mortalityModel", "logNM"),
    "propMat": ("matureModel", "logitMO"),
}


def is_sam(candidate: RObject) -> bool:
    """Return whether an object is a fit of SAM."""
    return "sam" in candidate.attribute("class").texts()


def sam_estimates(fit: RObject, options: ImportOptions) -> Estimates:
    """Return the estimates in a fit of SAM. A fit states no units, so they are the user's or the usual ones."""
    data = fit.item("data")
    conf = fit.item("conf")
    numbers = np.exp(fit.item("pl").item("logN").numbers()).T  # [year, age]
    first_year = int(data.item("years").numbers()[0])
    first_age = int(conf.item("minAge").numbers()[0])
    years = range(first_year, first_year + len(numbers))
    f = _f_by_fleet(fit)
    biology, unit_kg = _biology(fit, f, len(years), options)
    peak_biomass_t = np.nansum(numbers * biology["stock.wt"], axis=1).max() / KG_PER_TONNE
    unit_fish = fish_per_unit("", options, fitted_catch_t=np.nan, total_catch_t=np.nan, peak_biomass_t=peak_biomass_t)

    report = fit.item("sdrep")
    names = np.array(report.item("value").attribute("names").texts())
    values = np.exp(report.item("value").numbers())
    reported_series = {
        "spawning_biomass_t": values[names == "logssb"] * unit_fish * unit_kg / KG_PER_TONNE,
        "catch_t": values[names == "logCatch"] * unit_fish * unit_kg / KG_PER_TONNE,
    }
    if not options.fbar_ages:
        reported_series["f_reported"] = values[names == "logfbar"]
    youngest, oldest = conf.item("fbarRange").numbers()
    return Estimates(
        program="a fit of SAM",
        title="",
        years=years,
        ages=range(first_age, first_age + numbers.shape[1]),
        fbar_ages=(youngest, oldest),
        has_plus_group=bool(conf.item("maxAgePlusGroup").numbers()[0]),
        numbers=unit_fish * numbers[None],
        f=f.sum(axis=0, keepdims=True),
        biology=biology,
        has_catch=np.isin(np.array(years), _years_with_catches(data)),
        log_ssb_sd=report.item("sd").numbers()[names == "logssb"],
        reported_series=reported_series,
    )


def _biology(fit: RObject, f: Array, year_count: int, options: ImportOptions) -> tuple[dict[str, Array], float]:
    """Return the tables of `Estimates.biology`, and the kg in the fit's unit of weight. `f` is [fleet, year, age]."""

    def table(name: str) -> Array:
        """Return a table as [fleet, year, age], with a single fleet where all are alike."""
        switch, parameter = MODELLED_TABLES.get(name, ("", ""))
        values = fit.item("data").item(name).numbers()
        if fit.item("conf").item(switch).numbers().any():
            values = np.exp(fit.item("pl").item(parameter).numbers())
            if parameter.startswith("logit"):
                values = values / (1 + values)
        return resized_to_years(np.moveaxis(np.atleast_3d(values), 2, 0), year_count)

    def mean_over_fleets(name: str, weights: Array) -> Array:
        values = table(name)
        mean = np.where(weights > 0, values * weights, 0).sum(axis=0) / weights.sum(axis=0)
        return values[0] if len(values) == 1 else np.where(weights.sum(axis=0) > 0, mean, values[0])

    landed = table("landFrac")
    stock_weight = table("stockMeanWeight")[0]
    unit_kg = kg_per_unit("", np.nanmax(stock_weight), options)
    biology = {
        "stock.wt": unit_kg * stock_weight,
        "catch.wt": unit_kg * mean_over_fleets("catchMeanWeight", f),
        "landings.wt": unit_kg * mean_over_fleets("landMeanWeight", f * landed),
        "discards.wt": unit_kg * mean_over_fleets("disMeanWeight", f * (1 - landed)),
        "landed": mean_over_fleets("landFrac", f),
        "m": table("natMor")[0],
        "mat": table("propMat")[0],
        "m.spwn": table("propM")[0],
        "harvest.spwn": mean_over_fleets("propF", f),
    }
    return biology, unit_kg


def _f_by_fleet(fit: RObject) -> Array:
    """Return the F of each fleet that has catches at age, [fleet, year, age]."""
    has_catch_at_age = fit.item("data").item("fleetTypes").numbers() == CATCH_AT_AGE_FLEET
    # The row of logF for each fleet and age, which is negative for an age that the fleet does not fish.
    rows = fit.item("conf").item("keyLogFsta").numbers()[has_catch_at_age].astype(int)
    if not rows.size:
        raise InputError("has no fleet with catches at age")
    f = np.exp(fit.item("pl").item("logF").numbers())
    return np.where(rows[..., None] >= 0, f[rows], 0.0).swapaxes(1, 2)


def _years_with_catches(data: RObject) -> Array:
    """Return the years of all observations, up to the last year in which any catch was observed."""
    years, fleets = data.item("aux").numbers().T[:2]
    is_catch = np.isin(data.item("fleetTypes").numbers()[fleets.astype(int) - 1], CATCH_FLEET_TYPES)
    last_year = years[is_catch & np.isfinite(data.item("logobs").numbers())].max()
    return years[years <= last_year]
