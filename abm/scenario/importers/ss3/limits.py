"""A report's own benchmarks, as the scenario's limits."""

import math
from typing import Any

import numpy as np

from abm.base.dotted_keys import replace
from abm.base.remarks import warn
from abm.models.stock.engines.replicates import reference_ledger
from abm.models.stock.management.yardsticks import Yardsticks
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.importers.ss3.derived import F_MSY, Derived

SAME_F, SAME_LIMIT = 2e-4, 0.01  # relative. Where the yield's peak is flat, the report's search stops short
SAME_CATCH = 1e-3


class Benchmarks:
    """Its Fs in the model's unit, which it does not print: each is found from the stock that it leaves."""

    def __init__(self, stock: StockScenario, derived: Derived) -> None:
        self.stock, self.derived, self._yardsticks = stock, derived, Yardsticks(stock)
        long_run = self._yardsticks.long_run(derived.layout.last_history_year)

        def leaving(quantity: str, labels: str) -> float | None:
            return long_run.f_at(quantity, derived.value(labels)) if derived.value(labels) > 0 else None

        self.f_msy, self.f_target = leaving("spr", "SPR_MSY"), leaving("spr", "SPR_Btgt")
        if self.f_msy and not long_run.at(self.f_msy)["yield_t"]:
            warn("the report's F_MSY would kill the stock under the report's own curve, so the one found here is used")
            self.f_msy = None
        self.f_spr = leaving("spawning_output", "SSB_SPR|SSB_SPRtgt")
        spr = round(long_run.spr(self.f_spr), 3) if self.f_spr else 0
        self.spr = spr if 0 < spr < 1 else None

    def _is(self, point: str, f: float, within: float) -> bool:
        years = self.stock.projected_years
        return all(math.isclose(self._yardsticks.f(point, year), f, rel_tol=within) for year in (years[0], years[-1]))

    def stated(self, f: float | None) -> float | str | None:
        """In words where those come to the same, so that it follows any change to the stock."""
        if f is None:
            return None
        points = [f"F{100 * self.spr:g}%", "F_MSY"] if self.spr else ["F_MSY"]
        return next((point for point in points if self._is(point, f, SAME_F)), float(f"{f:.7g}"))

    def overfishing(self) -> float | str | None:
        """The report's F_MSY, proxy or not. None where that is the scenario's own, which is the default."""
        if self.f_msy is None or self._is("F_MSY", self.f_msy, SAME_LIMIT):
            return None
        stated, reported = self.stated(self.f_msy), self.derived.value(F_MSY)
        if isinstance(stated, float) and reported > 0 and self.stock.fishery.reported_f:
            return f"{reported!r} reported"
        return stated

    def ofl(self, mixes: list[dict[str, float] | None]) -> dict[str, Any] | None:
        """The benchmark and the mix of fleets that give the report's `OFLCatch`; or else its F_MSY."""
        rates = dict.fromkeys(filter(None, map(self.stated, (self.f_spr, self.f_msy, self.f_target))))
        for ofl in ({"f": f, "shares": shares} for shares in mixes for f in rates):
            if self.ofl_gap(ofl) <= SAME_CATCH:
                return ofl
        return {"f": self.overfishing() or self.stated(self.f_msy)} if self.f_msy else None

    def ofl_gap(self, ofl: dict[str, Any]) -> float:
        """The largest relative gap over the forecast; infinite if the report has none to compare."""
        reported = self.derived.by_year("OFLCatch")
        if not reported.any():
            return math.inf
        here = reference_ledger(replace(self.stock, {"limits.ofl": ofl}))["ofl_t"][0, : len(reported)]
        return float(np.abs(here[reported > 0] / reported[reported > 0] - 1).max())
