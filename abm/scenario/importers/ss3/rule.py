"""The control rule of a forecast.ss, as a policy."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.words import joined
from abm.models.stock.engines.replicates import reference_ledger
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.importers.ss3.at_age import rounded
from abm.scenario.importers.ss3.derived import Derived
from abm.scenario.importers.ss3.fleets import fleet_catch_t, fleet_f
from abm.scenario.importers.ss3.forecast_file import Forecast
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.scenario.importers.ss3.limits import SAME_CATCH, Benchmarks
from abm.scenario.importers.ss3.recruitment import virgin

RECENT_F = 4  # a forecast's basis
FLOOR = 1e-4  # of its F, which Stock Synthesis leaves at the foot of the ramp
FIRST_YEAR = -999


def mean_f(stock: StockScenario, layout: ModelLayout, years: tuple[int, int]) -> dict[str, float]:
    """Of each steered fleet, from the first of these years to the second."""
    start = layout.years.start
    rows = slice(years[0] - start, years[1] - start + 1)
    by_name = {name: fleet_f(layout, number)[rows].mean().item() for number, name in layout.fleets.items()}
    return {name: by_name[name] for name in stock.all_fleets.steered}


def as_shares(parts: dict[str, float]) -> dict[str, float] | None:
    """None where there is nothing to share out."""
    total = sum(parts.values())
    if len(parts) == 1 or not total > 0:
        return None
    return dict(zip(parts, rounded(part / total for part in parts.values()), strict=True))


def _mix_years(forecast: Forecast, layout: ModelLayout) -> tuple[int, int]:
    start, end = layout.years.start, layout.last_history_year
    first, last = (start if year == FIRST_YEAR else end + year if year <= 0 else year for year in forecast.mix_years)
    first = min(max(first, start), end)
    return first, min(max(last, first), end)


def forecast_mix(forecast: Forecast, stock: StockScenario, layout: ModelLayout) -> dict[str, float] | None:
    if not forecast.mix:
        return as_shares(mean_f(stock, layout, _mix_years(forecast, layout)))
    listed = {name: forecast.mix.get(number, 0.0) for number, name in layout.fleets.items()}
    return as_shares({name: listed[name] for name in stock.all_fleets.steered})


def rule_policy(forecast: Forecast, benchmarks: Benchmarks) -> dict[str, Any]:
    """Years for which the forecast was given catches keep the report's."""
    stock, layout = benchmarks.stock, benchmarks.derived.layout
    f: float | str | None = forecast.scalar
    if forecast.basis < RECENT_F:
        f = benchmarks.stated((benchmarks.f_spr, benchmarks.f_msy, benchmarks.f_target)[forecast.basis - 1])
    elif forecast.basis == RECENT_F:
        (f,) = rounded([sum(mean_f(stock, layout, _mix_years(forecast, layout)).values())])
    if f is None:
        raise InputError("the report lacks the benchmark that its F is taken from")
    fixed = [entry.as_data() for entry in stock.policy.schedule or () if entry.year in forecast.fixed_years]
    policy = {"schedule": fixed or None, "shares": forecast_mix(forecast, stock, layout)}
    if not forecast.method:
        return policy | {"f": f}
    sees = {"sees": "spawning"} if stock.spawns_late or layout.spawning_step else {}
    return policy | {"rule": {"f": f} | _ramp(forecast, benchmarks.derived) | _buffers(forecast, stock) | sees}


def _ramp(forecast: Forecast, derived: Derived) -> dict[str, Any]:
    """In shares of B0. The limit is where the ramp, with its floor, would come to nothing."""
    b0, b_msy = virgin(derived.layout, "SpawnBio"), derived.value("SSB_MSY")
    anchor = {1: b0, 3: b_msy}.get(forecast.anchor, derived.value("SSB_unfished")) or b0
    top, bottom = forecast.top * anchor if forecast.top > 0 else b_msy, forecast.bottom * anchor
    on_catch, lift = forecast.method in (1, 3), FLOOR / (1 - FLOOR) * (top - bottom)
    limit = bottom * top / (top + lift) if on_catch else max(bottom - lift, 0.0)
    trigger, limit = rounded([top / b0, limit / b0])
    return {"trigger": trigger, "limit": limit, "ramp": "catch" if on_catch else "f"}


def _buffers(forecast: Forecast, stock: StockScenario) -> dict[str, Any]:
    first = stock.projected_years.start
    by_year = {max(year, first): buffer for year, buffer in sorted(forecast.buffers.items())}
    if set(by_year.values()) <= {1}:
        return {}
    later = {str(year): buffer for year, buffer in by_year.items() if year > first}
    on = "catch" if forecast.method >= 3 else "f"
    return {"buffer": by_year.get(first), "buffer_from_year": later or None, "buffer_on": on}


def rule_gap(stock: StockScenario, forecast: Forecast, derived: Derived) -> tuple[float, str]:
    """The largest relative gap from the report's forecast catches; and if that is too wide, where and why."""
    layout = derived.layout
    reported = np.sum([fleet_catch_t(layout, number) for number in layout.fleets], axis=0)
    here = reference_ledger(replace(stock, {"policy": stock.policies["rule"]})).series()["catch_t"][0, : len(reported)]
    # Under the limit the report still takes a trace.
    gaps = np.abs(here - reported) / np.maximum(reported, FLOOR / SAME_CATCH * derived.by_year("OFLCatch") + 1e-9)
    gaps[: layout.last_history_year + 1 - layout.years.start] = 0
    if gaps.max() <= SAME_CATCH:
        return gaps.max(), ""
    row = np.flatnonzero(~(gaps <= SAME_CATCH))[0]
    where = f"catches {here[row]:,.6g} t in {layout.years[row]}, where the report has {reported[row]:,.6g} t"
    causes = joined(list(_causes(forecast, layout)))
    why = f"forecast.ss {causes}" if causes else "no setting of forecast.ss explains that, unless it was edited since"
    return gaps.max(), f"{where}, and differs by up to {gaps.max():.1%}; {why}"


def _causes(forecast: Forecast, layout: ModelLayout) -> Iterator[str]:
    years = layout.forecast_years
    if forecast.years != years:
        yield f"asks for {forecast.years} years and the report has {years}, so it is not the file that was run"
    if forecast.extras:
        yield f"has {joined(list(forecast.extras))}, which the rule leaves out"
    if any(abs(value) > 1e-3 for label, value in layout.parameters.items() if label.startswith("ForeRecr")):
        yield "sets its catches before the forecast's recruitment deviations, which the rule here sees"
