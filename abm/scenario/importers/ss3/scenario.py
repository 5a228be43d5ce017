"""From a Report.sso to the data of an ordinary scenario."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from abm.base.arrays import ratio
from abm.base.dotted_keys import leaves, with_values
from abm.base.errors import InputError
from abm.base.mass import GRAMS_PER_KG
from abm.base.remarks import note
from abm.base.validation import validate
from abm.base.words import as_number
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.by_age import Mortality
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.importers.ss3 import at_age
from abm.scenario.importers.ss3.at_age import SAME_WITHIN, rounded
from abm.scenario.importers.ss3.fleets import fleet_catch_t, fleet_f, fleet_tables
from abm.scenario.importers.ss3.layout import ModelLayout, read_layout
from abm.scenario.importers.ss3.recruitment import (
    FISH_PER_UNIT,
    entering,
    output_unit,
    recruitment_table,
    spawning_keys,
    virgin,
)
from abm.scenario.importers.ss3.replay import agreement
from abm.scenario.importers.ss3.report import Report

YEARS_WITHOUT_A_FORECAST = 10
USUAL_MAX_F = {"baranov": 3.0, "pope": 0.9}


def import_report(text: str, path: Path) -> dict[str, Any]:
    report = Report(text)
    try:
        with np.errstate(all="ignore"):  # a value that comes out as NaN is refused by name
            layout = read_layout(report)
            data = _with_the_reports_b0(_scenario_data(report, layout, path), layout)
            said = agreement(validate(StockScenario, data), report, layout)
    except InputError:
        raise
    except (ValueError, LookupError, ArithmeticError) as error:
        raise InputError(f"is damaged: its tables do not fit together ({error})") from None
    note(f"{path}: {said}")
    return data | {"assessment": data["assessment"] | {"agreement": said}}


def _scenario_data(report: Report, layout: ModelLayout, path: Path) -> dict[str, Any]:
    natural, fecundity = at_age.natural_mortality(report, layout), at_age.fecundity(layout)
    weight_kg, fleets = at_age.stock_weight_kg(layout), fleet_tables(report, layout)
    numbers = FISH_PER_UNIT * at_age.at_start_of_year(layout, "NUMBERS_AT_AGE")[:, 0, layout.recruit_age :]
    per_settled = entering(layout, natural)[:, 0]
    stock = {
        "sexes": layout.sexes,
        "recruit_age": layout.recruit_age,
        "plus_age": layout.oldest_age,
        "unfished": {"recruits": rounded([virgin(layout, "pred_recr") * per_settled.sum()])[0]},
        **spawning_keys(report, layout, natural, fecundity),
    }
    if layout.sexes == 2:
        stock["female_share"] = rounded(per_settled / per_settled.sum())[0]
    equation = "pope" if layout.is_pope else "baranov"
    largest_f = max(fleet_f(layout, number).max() for number in layout.fleets)
    has_forecast = layout.years[-1] > layout.last_history_year
    unit = output_unit(report, layout, fecundity, weight_kg)
    return {
        "name": path.absolute().parent.name if path.stem.casefold() == "report" else path.stem,
        "source": f"Imported from {path.name}, written by Stock Synthesis {layout.version}.",
        "time": {"start": layout.years[0], "end": layout.years[-1] + (0 if has_forecast else YEARS_WITHOUT_A_FORECAST)},
        "stock": stock,
        "initial": {"numbers": dict(zip(("at_age", "male_at_age"), map(rounded, numbers), strict=False))},
        "growth": weight_kg.as_table(layout, "weight_g", GRAMS_PER_KG),
        "fecundity": fecundity.as_table(layout, "at_age", 1 / FISH_PER_UNIT) | {"output_unit": unit},
        "mortality": _as_one_number_where_level(natural.as_table(layout, "at_age")),
        "recruitment": recruitment_table(layout, natural),
        "fishery": {"equation": equation, "max_f": max(USUAL_MAX_F[equation], float(f"{1.5 * largest_f:.2g}"))},
        "fleets": fleets,
        "policy": _forecast(layout, fleets),
        "assessment": _standard_error(report, layout),
        "sources": {
            "policy": "The report's own forecast catches; the last is held from then on."
            if has_forecast
            else "The last year's catch, as the report has no forecast.",
            "fishery.max_f": "Not in the report: a usual value, or half as much again as the largest F in it.",
        },
    }


def _as_one_number_where_level(table: dict[str, Any]) -> dict[str, Any]:
    """M that is the same at every age, in every sex and year, is easier to read and to vary as `natural`."""
    rows = [values for path, values in leaves(table)]
    if any(len(set(values)) > 1 for values in rows):
        return table
    level = {(*path[:-1], "natural"): values[0] for path, values in leaves(table)}
    return with_values(Mortality, {}, level)


def _forecast(layout: ModelLayout, fleets: Mapping[str, Any]) -> dict[str, Any]:
    catches_t = {name: fleet_catch_t(layout, number).tolist() for number, name in layout.fleets.items()}
    schedule = [
        {"year": year, "fleet": name, "catch_t": catch_t[i]}
        for i, year in enumerate(layout.years)
        for name, catch_t in catches_t.items()
        if year > layout.last_history_year and "fixed_f" not in fleets[name]
    ]
    return {"schedule": schedule} if schedule else {"catch_t": sum(catch_t[-1] for catch_t in catches_t.values())}


def _standard_error(report: Report, layout: ModelLayout) -> dict[str, Any]:
    """Of spawning output at the start of the forecast, or else in the last year of the history."""
    for year in (layout.last_history_year + 1, layout.last_history_year):
        for words in report.after(f"SSB_{year}", 1) or report.after(f"SPB_{year}", 1):
            if len(words) > 2 and (cv := ratio(as_number(words[2]), as_number(words[1])).item()) > 0:
                return {"cv": float(f"{cv:.4g}")}
    return {}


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
