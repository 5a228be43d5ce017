"""Run an imported scenario, a year at a time through its past, and compare it with the report's own figures."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.models.stock.engines.replicates import reference_ledger
from abm.models.stock.ledger import Ledger
from abm.models.stock.management.yardsticks import Yardsticks
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.importers.ss3.derived import Derived
from abm.scenario.importers.ss3.fleets import f_by_step, fleet_catch_t, fleet_f
from abm.scenario.importers.ss3.layout import ModelLayout

TOLERANCE = 1e-3
MSY_TOLERANCE = REPORTED_F_TOLERANCE = 0.01


class Difference(NamedTuple):
    year: int
    relative: float
    quantity: str
    here: float
    reported: float

    def __str__(self) -> str:
        return f"{self.quantity} in {self.year} is {self.here:.6g} here and {self.reported:.6g} in the report"


def replayed(scenario: StockScenario, derived: Derived) -> tuple[StockScenario, str]:
    """With a sentence on how closely they agree. Refuses a report that does not replay."""
    layout, ledger = derived.layout, reference_ledger(scenario)
    found = list(_differences(ledger, layout))
    too_large = sorted((one for one in found if not one.relative <= TOLERANCE), key=lambda one: one.year)
    if too_large:
        cause = "the model has a feature that fishabm lacks, or the report's tables are stale"
        raise InputError(f"does not replay: {too_large[0]}; {cause}")
    span = "history and forecast" if layout.forecast_years else "history"
    largest = max(one.relative for one in found)
    return _with_true_reported_f(scenario, ledger, derived), (
        f"spawning output, total biomass, and catch and F by fleet agree with the report's {span} "
        f"to within {max(largest, 1e-7):.1e}{_msy_agreement(scenario, derived)}."
    )


def _with_true_reported_f(scenario: StockScenario, ledger: Ledger, derived: Derived) -> StockScenario:
    """Without `fishery.reported_f`, if that does not give the report's yearly F."""
    if scenario.fishery.reported_f is None:
        return scenario
    history = scenario.history_years  # some reports divide a forecast's catch by another biomass than they print
    for year, here, reported in zip(history, ledger["f_reported"][0], derived.yearly_f(), strict=False):
        if reported > 0 and not abs(here - reported) <= REPORTED_F_TOLERANCE * reported + 1e-6:
            warn(f"{Difference(year, 0, 'F as reported', here, reported)}, so F is given only in the model's own unit")
            return replace(scenario, {"fishery.reported_f": None})
    return scenario


def _differences(ledger: Ledger, layout: ModelLayout) -> Iterator[Difference]:
    series, fleets = ledger.series(), ledger.fleet_series()
    carried_t = series["total_biomass_t"] - series["adjustment_t"]
    pairs = {
        "spawning output": (series["spawning_output"][0], layout.spawning_output),
        "total biomass": (series["total_biomass_t"][0], layout.by_step("Bio_all")[:, 0]),
        "the biomass left by the year before": (carried_t[0], layout.by_step("Bio_all")[:, 0]),
    }
    for i, (number, name) in enumerate(layout.fleets.items()):
        pairs[f"the catch of {name}"] = fleets["catch_t"][0, :, i], fleet_catch_t(layout, number)
        pairs[f"the F of {name}"] = fleets["f"][0, :, i], fleet_f(layout, number)
        for step in range(layout.steps if ledger.has_steps else 0):
            pairs[f"the F of {name} in season {step + 1}"] = (
                ledger["step_f"][0, :, i, step],
                f_by_step(layout, number)[:, step],
            )
    for quantity, (here, reported) in pairs.items():
        # The report's searches leave traces, such as an F of 1e-15 for no catch.
        relative = np.abs(here[: len(reported)] - reported) / np.maximum(
            np.abs(reported), 1e-6 * np.abs(reported).max() + 1e-9
        )
        for row in zip(layout.years, relative.tolist(), itertools.repeat(quantity), here, reported, strict=False):
            yield Difference(*row)


def _msy_agreement(scenario: StockScenario, derived: Derived) -> str:
    """Nothing where the report's MSY is a proxy, or absent."""
    reported = derived.value("Dead_Catch_MSY|TotYield_MSY")
    if not reported or derived.has_a_proxy_for_msy:
        return ""
    yardsticks, year = Yardsticks(scenario), derived.layout.last_history_year
    msy_t, long_run = yardsticks.points(year).msy_t, yardsticks.long_run(year)
    if msy_t > (1 + MSY_TOLERANCE) * reported and (f := long_run.f_at("spr", derived.value("SPR_MSY") or 1)):
        gap = abs(long_run.at(f)["yield_t"] / reported - 1)
        if gap <= MSY_TOLERANCE:
            warn(f"the report's search for MSY stopped at {reported:,.6g} t, though a higher F yields {msy_t:,.6g} t")
            return f", and the yield at its F_MSY to within {max(gap, 1e-7):.1e}"
    if abs(msy_t / reported - 1) > MSY_TOLERANCE:
        warn(f"MSY is {msy_t:,.6g} t here and {reported:,.6g} t in the report; the projections do not depend on it")
    return f", and MSY to within {max(abs(msy_t / reported - 1), 1e-7):.1e}"
