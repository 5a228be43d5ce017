"""Check an import: run the scenario, and compare it year by year with the figures in the Report.sso."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.models.stock.ledger import Ledger
from abm.models.stock.management.reference_points import ReferencePoints
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import reference_ledger
from abm.scenario.importers.ss3.derived import DerivedQuantities
from abm.scenario.importers.ss3.fleets import f_by_step, fleet_catch_t, fleet_f
from abm.scenario.importers.ss3.layout import ModelLayout

# The relative differences that are allowed.
REPLAY_TOLERANCE = 1e-3
MSY_TOLERANCE = 0.01
REPORTED_F_TOLERANCE = 0.01
SMALLEST_STATED_GAP = 1e-7


class Difference(NamedTuple):
    """A quantity in some year, as simulated and as reported."""

    year: int
    relative: float
    quantity: str
    simulated: float
    reported: float

    def __str__(self) -> str:
        return f"{self.quantity} in {self.year} is {self.simulated:.6g} here and {self.reported:.6g} in the report"


def check_replay(scenario: StockScenario, derived: DerivedQuantities) -> tuple[StockScenario, str]:
    """Raise InputError unless the scenario reproduces the report; return it with a sentence on how closely it does.

    The scenario returned has no `fishery.reported_f` if that does not give the report's yearly F.
    """
    layout = derived.layout
    ledger = reference_ledger(scenario)
    differences = list(_differences(ledger, layout))
    too_large = [difference for difference in differences if not difference.relative <= REPLAY_TOLERANCE]  # or NaN
    if too_large:
        earliest = min(too_large, key=lambda difference: difference.year)
        cause = "the model has a feature that fishabm lacks, or the report's tables are stale"
        raise InputError(f"does not replay: {earliest}; {cause}")
    checked = _without_wrong_reported_f(scenario, ledger, derived)
    span = "history and forecast" if layout.forecast_length else "history"
    largest = max(difference.relative for difference in differences)
    agreement = (
        f"spawning output, total biomass, and catch and F by fleet agree with the report's {span} "
        f"to within {gap_in_words(largest)}{_msy_agreement(scenario, derived)}."
    )
    return checked, agreement


def gap_in_words(relative_gap: float) -> str:
    """Format a relative difference from the report. One under SMALLEST_STATED_GAP is shown as that."""
    return f"{max(relative_gap, SMALLEST_STATED_GAP):.1e}"


def _differences(ledger: Ledger, layout: ModelLayout) -> Iterator[Difference]:
    series = ledger.series()
    by_fleet = ledger.fleet_series()
    carried_over_t = series["total_biomass_t"] - series["adjustment_t"]
    reported_biomass_t = layout.time_series("Bio_all")[:, 0]
    pairs = {
        "spawning output": (series["spawning_output"][0], layout.spawning_output),
        "total biomass": (series["total_biomass_t"][0], reported_biomass_t),
        "the biomass left by the year before": (carried_over_t[0], reported_biomass_t),
    }
    for index, (fleet, name) in enumerate(layout.fleets.items()):
        pairs[f"the catch of {name}"] = (by_fleet["catch_t"][0, :, index], fleet_catch_t(layout, fleet))
        pairs[f"the F of {name}"] = (by_fleet["f"][0, :, index], fleet_f(layout, fleet))
        if ledger.has_steps:
            for step, reported_f in enumerate(f_by_step(layout, fleet).T):
                pairs[f"the F of {name} in season {step + 1}"] = (ledger["step_f"][0, :, index, step], reported_f)
    for quantity, (simulated, reported) in pairs.items():
        # The report's searches leave traces, such as an F of 1e-15 for no catch.
        scale = np.maximum(np.abs(reported), 1e-6 * np.abs(reported).max() + 1e-9)
        relative = (np.abs(simulated[: len(reported)] - reported) / scale).tolist()
        for row, year in enumerate(layout.years):
            yield Difference(year, relative[row], quantity, simulated[row], reported[row])


def _without_wrong_reported_f(scenario: StockScenario, ledger: Ledger, derived: DerivedQuantities) -> StockScenario:
    if scenario.fishery.reported_f is None:
        return scenario
    # Only the history is compared: some reports divide a forecast's catch by another biomass than they print.
    rows = zip(scenario.history_years, ledger["f_reported"][0], derived.yearly_f(), strict=False)
    for year, simulated, reported in rows:
        if reported > 0 and not abs(simulated - reported) <= REPORTED_F_TOLERANCE * reported + 1e-6:
            difference = Difference(year, 0, "F as reported", simulated, reported)
            warn(f"{difference}, so F is given only in the model's own unit")
            return replace(scenario, {"fishery.reported_f": None})
    return scenario


def _msy_agreement(scenario: StockScenario, derived: DerivedQuantities) -> str:
    """Return a clause on how closely MSY agrees, or "" where the report's MSY is a proxy or absent."""
    reported_t = derived.value("Dead_Catch_MSY|TotYield_MSY")
    if not reported_t or derived.has_msy_proxy:
        return ""
    reference_points = ReferencePoints(scenario)
    year = derived.layout.last_history_year
    msy_t = reference_points.points(year).msy_t
    long_run = reference_points.long_run(year)
    if msy_t > (1 + MSY_TOLERANCE) * reported_t:
        reported_f_msy = long_run.f_at("spr", derived.value("SPR_MSY") or 1)
        gap = abs(long_run.at(reported_f_msy)["yield_t"] / reported_t - 1) if reported_f_msy else np.inf
        if gap <= MSY_TOLERANCE:
            warn(f"the report's search for MSY stopped at {reported_t:,.6g} t, though a higher F yields {msy_t:,.6g} t")
            return f", and the yield at its F_MSY to within {gap_in_words(gap)}"
    gap = abs(msy_t / reported_t - 1)
    if gap > MSY_TOLERANCE:
        warn(f"MSY is {msy_t:,.6g} t here and {reported_t:,.6g} t in the report; the projections do not depend on it")
    return f", and MSY to within {gap_in_words(gap)}"
