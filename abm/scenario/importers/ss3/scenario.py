"""From a Report.sso to the data of an ordinary scenario.

Run an imported scenario, a year at a time through its past, and compare it with the report's own figures.
"""

import itertools
from collections.abc import Iterator, Mapping
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import GRAMS_PER_KG, Array
from abm.base.dotted_keys import leaves, replace, with_values
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.typed_tables import validate
from abm.base.words import joined
from abm.models.stock.ledger import Ledger
from abm.models.stock.management.reference_points import ReferencePoints
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.as_imported import checksums
from abm.models.stock.scenario.by_age import Mortality
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import reference_ledger
from abm.scenario.importers.ss3 import at_age
from abm.scenario.importers.ss3.at_age import SAME_WITHIN, Classes, Values, rounded
from abm.scenario.importers.ss3.fleets import (
    f_by_step,
    fishing_mortality,
    fleet_catch_t,
    fleet_f,
    fleet_tables,
    listed_by_step,
)
from abm.scenario.importers.ss3.forecast import (
    SAME_CATCH,
    Benchmarks,
    Forecast,
    as_shares,
    forecast_beside,
    forecast_mix,
    mean_f,
    rule_gap,
    rule_policy,
)
from abm.scenario.importers.ss3.layout import Derived, ModelLayout, read_layout
from abm.scenario.importers.ss3.recruitment import (
    FISH_PER_UNIT,
    batches_of,
    output_unit,
    recruitment_table,
    spawning_keys,
    virgin,
)
from abm.scenario.importers.ss3.report import Report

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
    reference_points, year = ReferencePoints(scenario), derived.layout.last_history_year
    msy_t, long_run = reference_points.points(year).msy_t, reference_points.long_run(year)
    if msy_t > (1 + MSY_TOLERANCE) * reported and (f := long_run.f_at("spr", derived.value("SPR_MSY") or 1)):
        gap = abs(long_run.at(f)["yield_t"] / reported - 1)
        if gap <= MSY_TOLERANCE:
            warn(f"the report's search for MSY stopped at {reported:,.6g} t, though a higher F yields {msy_t:,.6g} t")
            return f", and the yield at its F_MSY to within {max(gap, 1e-7):.1e}"
    if abs(msy_t / reported - 1) > MSY_TOLERANCE:
        warn(f"MSY is {msy_t:,.6g} t here and {reported:,.6g} t in the report; the projections do not depend on it")
    return f", and MSY to within {max(abs(msy_t / reported - 1), 1e-7):.1e}"


SHORTEST_HORIZON, LONGEST_HORIZON = 10, 30  # years, for a report whose own forecast could show no risk
MOST_COST_OF_MERGING = 0.01
USUAL_MAX_F = {"baranov": 3.0, "pope": 0.9}


def import_report(text: str, path: Path) -> dict[str, Any]:
    report = Report(text)
    try:
        with np.errstate(all="ignore"):  # a value that comes out as NaN is refused by name
            layout = read_layout(report)
            derived, forecast = Derived(report, layout), forecast_beside(path, layout.forecast_years)
            data, merging = _scenario_data(derived, forecast, path)
            stock = validate(StockScenario, _with_the_reports_b0(data, layout))
            stock, said = replayed(stock, derived)
            stock, more = _with_its_management(stock, derived, forecast)
    except InputError:
        raise
    except (ValueError, LookupError, ArithmeticError) as error:
        raise InputError(f"is damaged: its tables do not fit together ({error})") from None
    as_imported = {"assessment.agreement": " ".join([said, *merging, *more]), "assessment.checksums": checksums(stock)}
    return replace(stock, as_imported).model_dump(mode="json", exclude_none=True, exclude_unset=True)


def _with_its_management(
    stock: StockScenario, derived: Derived, forecast: Forecast | None
) -> tuple[StockScenario, list[str]]:
    """The report's limits and its control rule, and sentences on how closely they agree with it."""
    layout, benchmarks, said = derived.layout, Benchmarks(stock, derived), []
    last = layout.years[-1]
    mix = forecast_mix(forecast, stock, layout) if forecast else as_shares(mean_f(stock, layout, (last, last)))
    ofl = benchmarks.ofl([mix] if mix is None else [mix, None])
    if ofl and (gap := benchmarks.ofl_gap(ofl)) <= SAME_CATCH:
        said.append(f"Its overfishing limits in tonnes agree to within {max(gap, 1e-7):.1e}.")
    stock = replace(stock, {"limits": {"overfishing": benchmarks.overfishing(), "spr": benchmarks.spr, "ofl": ofl}})
    if forecast is None or not layout.forecast_years:
        return stock, said
    try:
        ruled = replace(stock, {"policies.rule": rule_policy(forecast, benchmarks), "projection.compare_own": True})
        gap, why_not = rule_gap(ruled, forecast, derived)
    except InputError as problem:
        warn(f"the control rule of forecast.ss is left out: {problem}")
        return stock, said
    if why_not:
        warn(f"the policy rule {why_not}")
    said.append(f"The policy rule {why_not or f'gives its forecast catches to within {max(gap, 1e-7):.1e}'}.")
    return replace(ruled, {"sources": stock.sources | {"policies.rule": "The control rule of forecast.ss."}}), said


def _scenario_data(derived: Derived, forecast: Forecast | None, path: Path) -> tuple[dict[str, Any], list[str]]:
    """With any sentence on what merging its morphs costs."""
    report, layout = derived.report, derived.layout
    natural, fecundity = at_age.natural_mortality(report, layout), at_age.fecundity(layout)
    classes = Classes(layout, natural, partial(fishing_mortality, layout))
    weight_kg, fleets = at_age.stock_weight_kg(report, layout, classes.numbers), fleet_tables(report, classes)
    numbers, batches = FISH_PER_UNIT * classes.opening_numbers(), batches_of(classes, natural)
    per_settled = np.sum([batch.usual for batch in batches], axis=0)
    stock = {
        "sexes": layout.sexes,
        "recruit_age": layout.recruit_age,
        "plus_age": classes.plus_age,
        "unfished": {"recruits": rounded([virgin(layout, "pred_recr") * per_settled.sum()])[0]},
        **spawning_keys(report, layout, natural, fecundity),
    }
    if layout.sexes == 2:
        stock["female_share"] = rounded(per_settled / per_settled.sum())[0]
    equation = "pope" if layout.is_pope else "baranov"
    largest_f = max(f_by_step(layout, number).max() for number in layout.fleets)
    unit = output_unit(report, layout, fecundity, weight_kg)
    stem = path.with_suffix("").stem if path.suffix.casefold() == ".gz" else path.stem
    data = {
        "name": path.absolute().parent.name if stem.casefold() == "report" else stem,
        "source": f"Imported from {path.name}, written by Stock Synthesis {layout.version}.",
        "time": {"start": layout.years[0], "end": _last_year(layout)}
        | ({"steps_per_year": layout.steps} if layout.steps > 1 else {}),
        "stock": stock,
        "initial": {"numbers": dict(zip(("at_age", "male_at_age"), map(rounded, numbers[:, 0]), strict=False))},
        "growth": classes.table(weight_kg, "weight_g", GRAMS_PER_KG),
        "fecundity": classes.table(fecundity, "at_age", 1 / FISH_PER_UNIT, sexes=1) | {"output_unit": unit},
        "mortality": _as_one_number_where_level(classes.table(natural, "at_age")),
        "recruitment": recruitment_table(
            classes, batches, fecundity, bool(forecast and forecast.has_constant_recruits)
        ),
        "fishery": {
            "equation": equation,
            "max_f": max(
                USUAL_MAX_F[equation] * (layout.steps if layout.is_pope else 1), float(f"{1.5 * largest_f:.2g}")
            ),
            "reported_f": derived.reported_f(),
        },
        "fleets": fleets,
        "policy": _forecast(layout, fleets),
        "assessment": derived.errors()
        | {"numbers": _assessed_numbers(layout, numbers), "forecast_end": layout.years[-1]},
        "sources": {
            "policy": "The report's own forecast catches; the last is held from then on."
            if layout.forecast_years
            else "The last year's catch, as the report has no forecast.",
            "fishery.max_f": "Not in the report: a usual value, or half as much again as the largest F in it.",
        },
    }
    return data, [_merging(classes, weight_kg, fecundity)] if classes.are_merged else []


def _merging(classes: Classes, weight_kg: Values, fecundity: Values) -> str:
    """Tables merged year by year replay as a matter of course. What counts is whether they hold under other catches."""
    layout, cost = classes.layout, max(map(classes.cost_of_merging, (weight_kg, fecundity)))
    settlements = len({morph.settlement for morph in layout.morphs})
    counts = {"platoons": len(layout.morphs) // (settlements * layout.sexes), "settlements": settlements}
    if settlements == len(classes.first_ages):
        del counts["settlements"]
    what = joined([f"{count} {name}" for name, count in counts.items() if count > 1])
    if not cost <= MOST_COST_OF_MERGING:
        raise InputError(f"has {what} that differ too much to be merged: an unfished stock would be off by {cost:.1%}")
    return f"Its {what} are merged, which would put an unfished stock off by {max(cost, 1e-7):.1e}."


def _last_year(layout: ModelLayout) -> int:
    """One year's catch barely shows in that year's spawners, so such a forecast goes on for a lifetime of the fish."""
    if layout.forecast_years > 1:
        return layout.years[-1]
    return layout.last_history_year + min(max(layout.oldest_age, SHORTEST_HORIZON), LONGEST_HORIZON)


def _assessed_numbers(layout: ModelLayout, numbers: Array) -> dict[str, Any]:
    """From the second year to the opening of the forecast."""
    years = [year for year in layout.years[1:] if year <= layout.last_history_year + 1]
    by_sex = [list(map(rounded, by_year[1 : len(years) + 1])) for by_year in numbers]
    return {"years": years} | dict(zip(("at_age", "male_at_age"), by_sex, strict=False))


def _as_one_number_where_level(table: dict[str, Any]) -> dict[str, Any]:
    """M that is the same at every age, in every sex and year, is easier to read and to vary as `natural`."""
    rows = [values for path, values in leaves(table)]
    if any(len(set(values)) > 1 for values in rows):
        return table
    level = {(*path[:-1], "natural"): values[0] for path, values in leaves(table)}
    return with_values(Mortality, {}, level)


def _forecast(layout: ModelLayout, fleets: Mapping[str, Any]) -> dict[str, Any]:
    catches_t = {name: fleet_catch_t(layout, number).tolist() for number, name in layout.fleets.items()}
    by_step = {name: listed_by_step(layout, number) for number, name in layout.fleets.items()}
    schedule = [
        {"year": year, "fleet": name, "catch_t": catch_t[i]}
        | ({"by_step": by_step[name][year]} if year in by_step[name] else {})
        for i, year in enumerate(layout.years)
        for name, catch_t in catches_t.items()
        if year > layout.last_history_year and "fixed_f" not in fleets[name]
    ]
    last_t = sum(catch_t[layout.last_history_year - layout.years.start] for catch_t in catches_t.values())
    if not schedule:
        return {"catch_t": last_t}
    is_a_dummy = layout.forecast_years == 1 and sum(map(itemgetter("catch_t"), schedule)) <= 1e-6 * last_t
    return {"schedule": schedule} | ({"catch_t": last_t} if is_a_dummy else {})


def _with_the_reports_b0(data: dict[str, Any], layout: ModelLayout) -> dict[str, Any]:
    """Its unfished stock need not have the first year's biology, and its benchmarks may have another again."""
    scenario, reported = validate(StockScenario, data), virgin(layout, "SpawnBio")
    if not np.isclose(build_population(scenario).b0.item(), reported, SAME_WITHIN, 0):
        data = with_values(StockScenario, data, {("stock", "unfished", "spawning_output"): reported})
    changes = any(
        one.given("from_year", "long_run")
        for key in ("mortality", "fecundity")
        for _, one in scenario.tables_by_age()[key].variants(key)
    )
    return data | ({"long_run": {"rescale_b0": True}} if changes and layout.benchmarks_rescale_b0 else {})
