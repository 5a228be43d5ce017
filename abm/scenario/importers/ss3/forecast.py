"""The settings of a forecast.ss, which is a stream of numbers in a fixed order.

A report's own benchmarks, as the scenario's limits.

The control rule of a forecast.ss, as a policy.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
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
from abm.scenario.importers.ss3.fleets import fleet_catch_t, fleet_f
from abm.scenario.importers.ss3.layout import F_MSY, Derived, ModelLayout
from abm.scenario.importers.ss3.recruitment import virgin
from abm.tables.files import decode, read_bytes

END_OF_LIST, END_OF_FILE, YEARS_AS_A_LIST = -9999, 999, -12345
RELATIVE_F = 11  # its number in that list
# How many benchmark years, forecast years and selectivity flags a version has; the newest first.
LAYOUTS = tuple(itertools.product((10, 6), (6, 4), (1, 0)))


@dataclass(frozen=True)
class Forecast:
    basis: int  # of its F: 1 the SPR target, 2 MSY, 3 the biomass target, 4 recent years, 5 `scalar`
    years: int
    scalar: float
    mix_years: tuple[int, int]  # as written: 0 and under count back from the last year, and -999 is the first
    mix: dict[int, float]  # by fleet, where it is listed in place of those years
    method: int  # 0 has no ramp; 1 and 3 ramp the catch, 2 and 4 the F; 3 and 4 put the buffer on the catch
    top: float
    bottom: float
    buffers: dict[int, float]  # from each year on
    has_constant_recruits: bool
    anchor: int
    fixed_years: frozenset[int]
    extras: tuple[str, ...]  # what it has that a scenario's rule does not, in words


def forecast_beside(report: Path, report_years: int) -> Forecast | None:
    """None if there is none, or it asks for no forecast, or it cannot be read.

    `report_years` are those of the report's forecast, which has one even where none was asked for.
    """
    try:
        path = next((one for one in sorted(report.parent.iterdir()) if one.name.casefold() == "forecast.ss"), None)
    except OSError:
        return None
    if path is None:
        return None
    try:
        lines = decode(read_bytes(path), path)[0].splitlines()
    except InputError:
        lines = []
    words = [word for line in lines for word in line.partition("#")[0].split()]
    for layout in LAYOUTS:
        with suppress(ValueError, OverflowError):
            forecast = _read(_Numbers(iter(words)), *layout)
            if forecast or report_years <= 1:
                return forecast
    warn(f"{path}: is not a forecast as version 3.30 lays it out, so its control rule is left out")
    return None


class _Numbers:
    """Raises ValueError where the file is not as expected."""

    def __init__(self, words: Iterator[str]) -> None:
        self._words = words

    def one(self) -> float:
        return float(next(self._words, ""))

    def some(self, count: int) -> list[float]:
        return [self.one() for _ in range(count)]

    def choice(self, *allowed: int) -> int:
        return allowed[allowed.index(int(self.one()))]

    def rows(self, width: int) -> list[list[float]]:
        return list(itertools.takewhile(lambda row: row[0] != END_OF_LIST, iter(lambda: self.some(width), None)))


def _read(numbers: _Numbers, benchmark_years: int, forecast_years: int, flags: int) -> Forecast | None:
    _skip_benchmarks(numbers, benchmark_years)
    basis = numbers.choice(-1, 0, 1, 2, 3, 4, 5)
    if basis <= 0:
        return None
    years, scalar, first = numbers.some(3)
    if first == YEARS_AS_A_LIST:
        mix_years = next((row[2:] for row in numbers.rows(4) if row[0] == RELATIVE_F), [0, 0])
    else:
        mix_years = numbers.some(forecast_years - 1 + flags)[1:3]
    method, top, bottom = numbers.choice(0, 1, 2, 3, 4), numbers.one(), numbers.one()
    protection = numbers.one() if bottom < 0 else 0
    buffer = numbers.one()
    buffers = {0: buffer} if buffer >= 0 else {int(year): value for year, value in numbers.rows(2)}
    _, _, recruits, _, anchor, _, implementation_error, *_ = numbers.some(10)
    has_a_list, _ = numbers.choice(1, 2) == 2, numbers.choice(2, 3, 5, 6)
    mix = {int(fleet): share for _, fleet, share in numbers.rows(3)} if has_a_list else {}
    caps = numbers.rows(2) + numbers.rows(2)
    groups = int(max((group for _, group in numbers.rows(2)), default=0))
    allocations = numbers.rows(groups + 1) if groups > 0 else []
    fixed = numbers.rows(5 if numbers.one() == -1 else 4)
    numbers.choice(END_OF_FILE)
    extras = {
        "a protection level": protection > 0,
        "caps on catches": any(cap > 0 for _, cap in caps),
        "allocations among groups of fleets": allocations,
        "implementation error": implementation_error > 0,
    }
    return Forecast(
        basis=basis,
        years=int(years),
        scalar=scalar,
        mix_years=(int(mix_years[0]), int(mix_years[1])),
        mix=mix,
        method=method,
        top=top,
        bottom=abs(bottom),
        buffers=buffers,
        has_constant_recruits=recruits >= 2,
        anchor=int(anchor),
        fixed_years=frozenset(int(row[0]) for row in fixed),
        extras=tuple(words for words, has_it in extras.items() if has_it),
    )


def _skip_benchmarks(numbers: _Numbers, years: int) -> None:
    benchmarks, msy = numbers.choice(0, 1, 2, 3), numbers.choice(0, 1, 2, 3, 4, 5)
    if msy == 5:  # of economic yield, with its unit and each fleet's costs
        numbers.one()
        numbers.rows(4)
    numbers.some(2 + (benchmarks == 3) + years)
    numbers.choice(0, 1, 2)


SAME_F, SAME_LIMIT = 2e-4, 0.01  # relative. Where the yield's peak is flat, the report's search stops short
SAME_CATCH = 1e-3


class Benchmarks:
    """Its Fs in the model's unit, which it does not print: each is found from the stock that it leaves."""

    def __init__(self, stock: StockScenario, derived: Derived) -> None:
        self.stock, self.derived, self._yardsticks = stock, derived, ReferencePoints(stock)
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
