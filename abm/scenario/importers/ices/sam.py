"""A fit of SAM, from the R package stockassessment. Several catch fleets are merged, each counting by its F."""

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.scenario.importers.ices import units
from abm.scenario.importers.ices.estimates import Choices, Estimates, of_years
from abm.tables.r_data import RObject

CATCH_FLEET = 0
# Where SAM models a table and does not take it as data: the switch in `conf`, and the estimates in `pl`.
MODELLED = {
    "stockMeanWeight": ("stockWeightModel", "logSW"),
    "catchMeanWeight": ("catchWeightModel", "logCW"),
    "natMor": ("mortalityModel", "logNM"),
    "propMat": ("matureModel", "logitMO"),
}


def is_sam(one: RObject) -> bool:
    return "sam" in one.attribute("class").texts()


def sam_estimates(fit: RObject, choices: Choices) -> Estimates:
    data, conf = fit.item("data"), fit.item("conf")
    numbers, first_year = np.exp(fit.item("pl").item("logN").numbers()).T, int(data.item("years").numbers()[0])
    first_age, years = int(conf.item("minAge").numbers()[0]), len(numbers)
    f = _f_by_fleet(fit)

    def table(name: str) -> Array:
        """[fleet, year, age], with one fleet where all are alike."""
        switch, estimates = MODELLED.get(name, ("", ""))
        values = data.item(name).numbers()
        if conf.item(switch).numbers().any():
            values = np.exp(fit.item("pl").item(estimates).numbers())
            values = values / (1 + values) if estimates.startswith("logit") else values
        return of_years(np.moveaxis(np.atleast_3d(values), 2, 0), years)

    def merged(name: str, weights: Array) -> Array:
        values = table(name)
        weighted = np.where(weights > 0, values * weights, 0).sum(axis=0) / weights.sum(axis=0)
        return values[0] if len(values) == 1 else np.where(weights.sum(axis=0) > 0, weighted, values[0])

    landed, stock_weight = table("landFrac"), table("stockMeanWeight")[0]
    kg = units.kg_in_a_weight("", np.nanmax(stock_weight), choices)
    biology = {
        "stock.wt": kg * stock_weight,
        "catch.wt": kg * merged("catchMeanWeight", f),
        "landings.wt": kg * merged("landMeanWeight", f * landed),
        "discards.wt": kg * merged("disMeanWeight", f * (1 - landed)),
        "landed": merged("landFrac", f),
        "m": table("natMor")[0],
        "mat": table("propMat")[0],
        "m.spwn": table("propM")[0],
        "harvest.spwn": merged("propF", f),
    }
    most_t = np.nansum(numbers * biology["stock.wt"], axis=1).max() / 1000
    fish = units.fish_in_a_number("", np.float64("nan"), np.nan, most_t, choices)
    report = fit.item("sdrep")
    names = np.array(report.item("value").attribute("names").texts())
    own = {name: np.exp(report.item("value").numbers()[names == name]) for name in ("logssb", "logfbar", "logCatch")}
    youngest, oldest = conf.item("fbarRange").numbers()
    figures = {"spawning_biomass_t": own["logssb"] * fish * kg / 1000, "catch_t": own["logCatch"] * fish * kg / 1000}
    return Estimates(
        program="a fit of SAM",
        title="",
        years=range(first_year, first_year + years),
        ages=range(first_age, first_age + numbers.shape[1]),
        fbar_ages=(youngest, oldest),
        has_plus_group=bool(conf.item("maxAgePlusGroup").numbers()[0]),
        numbers=fish * numbers[None],
        f=f.sum(axis=0, keepdims=True),
        biology=biology,
        has_catch=np.isin(np.arange(first_year, first_year + years), _years_with_catches(data)),
        log_ssb_sd=report.item("sd").numbers()[names == "logssb"],
        own_figures=figures | ({} if choices.fbar_ages else {"f_reported": own["logfbar"]}),
    )


def _f_by_fleet(fit: RObject) -> Array:
    """[fleet, year, age]"""
    is_a_catch = fit.item("data").item("fleetTypes").numbers() == CATCH_FLEET
    rows = fit.item("conf").item("keyLogFsta").numbers()[is_a_catch].astype(int)
    if not rows.size:
        raise InputError("has no fleet with catches at age")
    f = np.exp(fit.item("pl").item("logF").numbers())
    return np.where(rows[..., None] >= 0, f[rows], 0.0).swapaxes(1, 2)


def _years_with_catches(data: RObject) -> Array:
    """Those up to the last in which any was observed, alone or in a sum of fleets."""
    year, fleet = data.item("aux").numbers().T[:2]
    is_a_catch = np.isin(data.item("fleetTypes").numbers()[fleet.astype(int) - 1], (CATCH_FLEET, 1, 7))
    last = year[is_a_catch & np.isfinite(data.item("logobs").numbers())].max()
    return year[year <= last]
