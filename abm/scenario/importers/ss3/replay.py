"""Run an imported scenario from its first year, and compare it with the report's own figures."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.models.stock.engines.replicates import reference_ledger
from abm.models.stock.management.reference_points import LongRun
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.importers.ss3.fleets import fleet_catch_t, fleet_f
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.scenario.importers.ss3.report import Report

TOLERANCE = 1e-3
MSY_TOLERANCE = 0.01


class Difference(NamedTuple):
    year: int
    relative: float
    quantity: str
    here: float
    reported: float

    def __str__(self) -> str:
        return f"{self.quantity} in {self.year} is {self.here:.6g} here and {self.reported:.6g} in the report"


def agreement(scenario: StockScenario, report: Report, layout: ModelLayout) -> str:
    """How closely they agree, in a sentence. Refuses a report that does not replay."""
    found = list(_differences(scenario, layout))
    too_large = sorted((one for one in found if not one.relative <= TOLERANCE), key=lambda one: one.year)
    if too_large:
        cause = "the model has a feature that fishabm lacks, or the report's tables are stale"
        raise InputError(f"does not replay: {too_large[0]}; {cause}")
    span = "history and forecast" if layout.years[-1] > layout.last_history_year else "history"
    largest = max(one.relative for one in found)
    return (
        f"spawning output, total biomass, and catch and F by fleet agree with the report's {span} "
        f"to within {max(largest, 1e-7):.1e}{_msy_agreement(scenario, report)}."
    )


def _differences(scenario: StockScenario, layout: ModelLayout) -> Iterator[Difference]:
    ledger = reference_ledger(scenario)
    series, fleets = ledger.series(), ledger.fleet_series()
    pairs = {
        "spawning output": (series["spawning_output"][0], layout.series.numbers("SpawnBio")),
        "total biomass": (series["total_biomass_t"][0], layout.series.numbers("Bio_all")),
    }
    for i, (number, name) in enumerate(layout.fleets.items()):
        pairs[f"the catch of {name}"] = fleets["catch_t"][0, :, i], fleet_catch_t(layout, number)
        pairs[f"the F of {name}"] = fleets["f"][0, :, i], fleet_f(layout, number)
    for quantity, (here, reported) in pairs.items():
        # The report's searches leave traces, such as an F of 1e-15 for no catch.
        relative = np.abs(here[: len(reported)] - reported) / np.maximum(
            np.abs(reported), 1e-6 * np.abs(reported).max() + 1e-9
        )
        for row in zip(layout.years, relative.tolist(), itertools.repeat(quantity), here, reported, strict=False):
            yield Difference(*row)


def _msy_agreement(scenario: StockScenario, report: Report) -> str:
    """Nothing where the report's MSY is a proxy, or absent."""
    reported = report.setting("Dead_Catch_MSY") or report.setting("TotYield_MSY")
    basis = "".join(line for line in report.lines if line.lstrip().startswith("MSY_basis"))
    proxies = [report.setting(label) for label in ("SSB_SPR", "SSB_SPRtgt", "SSB_Btgt")]
    if not reported or "set_" in basis or report.setting("SSB_MSY") in proxies:
        return ""
    msy_t = LongRun(scenario).msy().msy_t
    if abs(msy_t / reported - 1) > MSY_TOLERANCE:
        warn(f"MSY is {msy_t:,.6g} t here and {reported:,.6g} t in the report; the projections do not depend on it")
    return f", and MSY to within {max(abs(msy_t / reported - 1), 1e-7):.1e}"
