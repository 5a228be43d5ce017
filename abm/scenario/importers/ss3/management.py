"""Give an imported stock the report's benchmarks as its limits, and the control rule of forecast.ss as a policy.

Both are then run, and compared with the report's overfishing limits (OFL) and forecast catches.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.words import joined
from abm.models.stock.management.reference_points import ReferencePoints
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import reference_ledger
from abm.scenario.importers.ss3.at_age import rounded
from abm.scenario.importers.ss3.derived import F_MSY, DerivedQuantities
from abm.scenario.importers.ss3.fleets import fleet_catch_t, fleet_f
from abm.scenario.importers.ss3.forecast import Forecast
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.scenario.importers.ss3.replay import gap_in_words

# Relative differences within which two values count as the same.
F_TOLERANCE = 2e-4
F_MSY_TOLERANCE = 0.01  # where the yield's peak is flat, the report's search stops short
CATCH_TOLERANCE = 1e-3

RECENT_F_BASIS = 4  # the `Forecast.f_basis` that takes F from recent years
FIRST_YEAR = -999  # how forecast.ss may write the model's first year
RAMP_FLOOR = 1e-4  # the share of its F that Stock Synthesis leaves at the foot of the ramp

FleetShares = dict[str, float] | None  # each managed fleet's share of F by name, or None for the scenario's default


def with_management(
    stock: StockScenario, derived: DerivedQuantities, forecast: Forecast | None
) -> tuple[StockScenario, list[str]]:
    """Return the stock with the report's limits and control rule, and sentences on how closely they agree with it."""
    layout = derived.layout
    benchmarks = Benchmarks(stock, derived)
    if forecast:
        shares = _forecast_shares(forecast, stock, layout)
    else:
        shares = _as_shares(_mean_f(stock, layout, layout.years[-1], layout.years[-1]))
    ofl = benchmarks.ofl_table(shares)
    ofl_gap = benchmarks.ofl_gap(ofl) if ofl else math.inf
    sentences = []
    if ofl_gap <= CATCH_TOLERANCE:
        sentences.append(f"Its overfishing limits in tonnes agree to within {gap_in_words(ofl_gap)}.")
    stock = replace(stock, {"limits": {"overfishing": benchmarks.overfishing(), "spr": benchmarks.spr, "ofl": ofl}})
    if forecast is None or not layout.forecast_length:
        return stock, sentences

    try:
        policy = _rule_policy(forecast, benchmarks)
        with_rule = replace(stock, {"policies.rule": policy, "projection.compare_own": True})
        gap, disagreement = _compare_rule(with_rule, forecast, derived)
    except InputError as problem:
        warn(f"the control rule of forecast.ss is left out: {problem}")
        return stock, sentences
    if disagreement:
        warn(f"the policy rule {disagreement}")
    verdict = disagreement or f"gives its forecast catches to within {gap_in_words(gap)}"
    sentences.append(f"The policy rule {verdict}.")
    sources = stock.sources | {"policies.rule": "The control rule of forecast.ss."}
    return replace(with_rule, {"sources": sources}), sentences


class Benchmarks:
    """A report's F_MSY, and its Fs for the biomass and SPR targets. Each may be None.

    They are in the scenario's own unit of F, which multiplies the selectivity at age. The report does not print them in
    that unit, so each is found from the equilibrium that it leads to.
    """

    def __init__(self, stock: StockScenario, derived: DerivedQuantities) -> None:
        self.stock = stock
        self.derived = derived
        self._reference_points = ReferencePoints(stock)
        long_run = self._reference_points.long_run(derived.layout.last_history_year)

        def f_giving(quantity: str, labels: str) -> float | None:
            reported = derived.value(labels)
            return long_run.f_at(quantity, reported) if reported > 0 else None

        self.f_msy = f_giving("spr", "SPR_MSY")
        self.f_target = f_giving("spr", "SPR_Btgt")
        if self.f_msy and not long_run.at(self.f_msy)["yield_t"]:
            warn("the report's F_MSY would kill the stock under the report's own curve, so the one found here is used")
            self.f_msy = None
        self.f_spr = f_giving("spawning_output", "SSB_SPR|SSB_SPRtgt")
        spr = round(long_run.spr(self.f_spr), 3) if self.f_spr else 0
        self.spr = spr if 0 < spr < 1 else None

    def name_or_number(self, f: float | None) -> float | str | None:
        """Return the name of the reference point that equals an F, or else the F itself.

        A name is better, because it follows any change that a user makes to the stock.
        """
        if f is None:
            return None
        names = [f"F{100 * self.spr:g}%", "F_MSY"] if self.spr else ["F_MSY"]
        for name in names:
            if self._matches(name, f, F_TOLERANCE):
                return name
        return float(f"{f:.7g}")

    def overfishing(self) -> float | str | None:
        """Return the report's F_MSY or its proxy; or None if that is the scenario's own F_MSY, which is the default."""
        if self.f_msy is None or self._matches("F_MSY", self.f_msy, F_MSY_TOLERANCE):
            return None
        limit = self.name_or_number(self.f_msy)
        reported = self.derived.value(F_MSY)
        if isinstance(limit, float) and reported > 0 and self.stock.fishery.reported_f:
            return f"{reported!r} reported"
        return limit

    def ofl_table(self, shares: FleetShares) -> dict[str, Any] | None:
        """Return `limits.ofl`: the benchmark and fleet shares that give the report's `OFLCatch`, or else its F_MSY.

        The shares given are tried first, and then the scenario's default.
        """
        candidates = [self.name_or_number(f) for f in (self.f_spr, self.f_msy, self.f_target)]
        distinct_fs = dict.fromkeys(f for f in candidates if f)
        shares_to_try = [None] if shares is None else [shares, None]
        for trial_shares in shares_to_try:
            for f in distinct_fs:
                ofl = {"f": f, "shares": trial_shares}
                if self.ofl_gap(ofl) <= CATCH_TOLERANCE:
                    return ofl
        if not self.f_msy:
            return None
        return {"f": self.overfishing() or self.name_or_number(self.f_msy)}

    def ofl_gap(self, ofl: dict[str, Any]) -> float:
        """Return the largest relative gap from the report's OFL over the forecast, or infinity if it has none."""
        reported_t = self.derived.by_year("OFLCatch")
        if not reported_t.any():
            return math.inf
        simulated_t = reference_ledger(replace(self.stock, {"limits.ofl": ofl}))["ofl_t"][0, : len(reported_t)]
        has_ofl = reported_t > 0
        return float(np.abs(simulated_t[has_ofl] / reported_t[has_ofl] - 1).max())

    def _matches(self, name: str, f: float, tolerance: float) -> bool:
        """Return whether a named reference point equals an F in both the first and the last projected year."""
        years = self.stock.projected_years
        return all(
            math.isclose(self._reference_points.f(name, year), f, rel_tol=tolerance) for year in (years[0], years[-1])
        )


def _mean_f(stock: StockScenario, layout: ModelLayout, first_year: int, last_year: int) -> dict[str, float]:
    """Return each managed fleet's mean F over a span of years, by name."""
    rows = slice(first_year - layout.years.start, last_year - layout.years.start + 1)
    by_name = {name: fleet_f(layout, fleet)[rows].mean().item() for fleet, name in layout.fleets.items()}
    return {name: by_name[name] for name in stock.all_fleets.managed_names}


def _as_shares(f_by_fleet: dict[str, float]) -> FleetShares:
    """Scale the fleets' Fs to add up to 1. Return None if there is a single fleet, or no F to share out."""
    total = sum(f_by_fleet.values())
    if len(f_by_fleet) == 1 or not total > 0:
        return None
    return dict(zip(f_by_fleet, rounded(f / total for f in f_by_fleet.values()), strict=True))


def _relative_f_years(forecast: Forecast, layout: ModelLayout) -> tuple[int, int]:
    """Return the first and last calendar years that give the fleets' relative F, kept within the history."""
    start = layout.years.start
    end = layout.last_history_year

    def calendar_year(written: int) -> int:
        if written == FIRST_YEAR:
            return start
        return end + written if written <= 0 else written

    first, last = map(calendar_year, forecast.relative_f_years)
    first = min(max(first, start), end)
    return first, min(max(last, first), end)


def _forecast_shares(forecast: Forecast, stock: StockScenario, layout: ModelLayout) -> FleetShares:
    if not forecast.relative_f:
        return _as_shares(_mean_f(stock, layout, *_relative_f_years(forecast, layout)))
    by_name = {name: forecast.relative_f.get(fleet, 0.0) for fleet, name in layout.fleets.items()}
    return _as_shares({name: by_name[name] for name in stock.all_fleets.managed_names})


def _rule_policy(forecast: Forecast, benchmarks: Benchmarks) -> dict[str, Any]:
    """Return the forecast's control rule as a policy.

    The years whose catches forecast.ss fixes keep the report's catches, as a schedule.
    """
    stock = benchmarks.stock
    layout = benchmarks.derived.layout
    f: float | str | None = forecast.f_scalar
    if forecast.f_basis < RECENT_F_BASIS:
        f_by_basis = {1: benchmarks.f_spr, 2: benchmarks.f_msy, 3: benchmarks.f_target}
        f = benchmarks.name_or_number(f_by_basis[forecast.f_basis])
    elif forecast.f_basis == RECENT_F_BASIS:
        recent_f = _mean_f(stock, layout, *_relative_f_years(forecast, layout))
        (f,) = rounded([sum(recent_f.values())])
    if f is None:
        raise InputError("the report lacks the benchmark that its F is taken from")

    fixed = [entry.as_data() for entry in stock.policy.schedule or () if entry.year in forecast.fixed_catch_years]
    policy = {"schedule": fixed or None, "shares": _forecast_shares(forecast, stock, layout)}
    if not forecast.rule_method:
        return policy | {"f": f}
    rule = {"f": f} | _ramp_keys(forecast, benchmarks.derived) | _buffer_keys(forecast, stock)
    if stock.spawns_late or layout.spawning_step:
        rule["sees"] = "spawning"
    return policy | {"rule": rule}


def _ramp_keys(forecast: Forecast, derived: DerivedQuantities) -> dict[str, Any]:
    """Return the rule's trigger and limit as shares of B0. The limit is where the ramp, with its floor, reaches 0."""
    b0 = derived.layout.virgin("SpawnBio")
    b_msy = derived.value("SSB_MSY")
    anchor = {1: b0, 3: b_msy}.get(forecast.ramp_anchor, derived.value("SSB_unfished")) or b0
    top = forecast.ramp_top * anchor if forecast.ramp_top > 0 else b_msy
    bottom = forecast.ramp_bottom * anchor
    ramps_catch = forecast.rule_method in (1, 3)
    floor_offset = RAMP_FLOOR / (1 - RAMP_FLOOR) * (top - bottom)
    limit = bottom * top / (top + floor_offset) if ramps_catch else max(bottom - floor_offset, 0.0)
    trigger, limit = rounded([top / b0, limit / b0])
    return {"trigger": trigger, "limit": limit, "ramp": "catch" if ramps_catch else "f"}


def _buffer_keys(forecast: Forecast, stock: StockScenario) -> dict[str, Any]:
    first_year = stock.projected_years.start
    by_year = {max(year, first_year): buffer for year, buffer in sorted(forecast.buffers.items())}
    if all(buffer == 1 for buffer in by_year.values()):
        return {}
    later = {str(year): buffer for year, buffer in by_year.items() if year > first_year}
    return {
        "buffer": by_year.get(first_year),
        "buffer_from_year": later or None,
        "buffer_on": "catch" if forecast.rule_method >= 3 else "f",
    }


def _compare_rule(stock: StockScenario, forecast: Forecast, derived: DerivedQuantities) -> tuple[float, str]:
    """Run the rule, and return its largest relative gap from the report's forecast catches.

    The text returned with it is empty if they agree, and otherwise says where they first differ and why.
    """
    layout = derived.layout
    reported_t = np.sum([fleet_catch_t(layout, fleet) for fleet in layout.fleets], axis=0)
    ledger = reference_ledger(replace(stock, {"policy": stock.policies["rule"]}))
    simulated_t = ledger.series()["catch_t"][0, : len(reported_t)]
    # Under the limit the report still takes a trace, which must not count as a gap.
    smallest_scale_t = RAMP_FLOOR / CATCH_TOLERANCE * derived.by_year("OFLCatch") + 1e-9
    gaps = np.abs(simulated_t - reported_t) / np.maximum(reported_t, smallest_scale_t)
    gaps[: layout.history_length] = 0
    if gaps.max() <= CATCH_TOLERANCE:
        return gaps.max(), ""
    row = np.flatnonzero(~(gaps <= CATCH_TOLERANCE))[0]
    where = f"catches {simulated_t[row]:,.6g} t in {layout.years[row]}, where the report has {reported_t[row]:,.6g} t"
    causes = joined(list(_causes_of_disagreement(forecast, layout)))
    why = f"forecast.ss {causes}" if causes else "no setting of forecast.ss explains that, unless it was edited since"
    return gaps.max(), f"{where}, and differs by up to {gaps.max():.1%}; {why}"


def _causes_of_disagreement(forecast: Forecast, layout: ModelLayout) -> Iterator[str]:
    years = layout.forecast_length
    if forecast.year_count != years:
        yield f"asks for {forecast.year_count} years and the report has {years}, so it is not the file that was run"
    if forecast.unsupported:
        yield f"has {joined(list(forecast.unsupported))}, which the rule leaves out"
    if any(abs(value) > 1e-3 for label, value in layout.parameters.items() if label.startswith("ForeRecr")):
        yield "sets its catches before the forecast's recruitment deviations, which the rule here sees"
