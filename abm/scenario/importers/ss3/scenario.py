"""Turn a Stock Synthesis Report.sso into the data of an ordinary scenario. `import_report` lists the stages.

A morph is a group of fish of one sex, time of settlement and platoon (of faster or slower growers). To replay a report
is to run the scenario and get the report's own figures.
"""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from abm.base.arrays import GRAMS_PER_KG, Array
from abm.base.dotted_keys import leaves, replace, with_values
from abm.base.errors import InputError
from abm.base.typed_tables import validate
from abm.base.words import joined
from abm.models.stock.population.build import build_population
from abm.models.stock.scenario.as_imported import checksums
from abm.models.stock.scenario.by_age import Mortality
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.importers.ss3 import at_age
from abm.scenario.importers.ss3.age_classes import AgeClasses
from abm.scenario.importers.ss3.at_age import ReportedByAge, rounded, same_as_printed
from abm.scenario.importers.ss3.derived import DerivedQuantities
from abm.scenario.importers.ss3.fleets import (
    f_by_step,
    fishing_mortality,
    fleet_catch_t,
    fleet_tables,
    seasonal_catches_t,
)
from abm.scenario.importers.ss3.forecast import Forecast, read_forecast_beside
from abm.scenario.importers.ss3.layout import ModelLayout, read_layout
from abm.scenario.importers.ss3.management import with_management
from abm.scenario.importers.ss3.recruitment import (
    FISH_PER_UNIT,
    Settlement,
    output_unit,
    read_settlements,
    recruitment_table,
    spawning_keys,
)
from abm.scenario.importers.ss3.replay import check_replay, gap_in_words
from abm.scenario.importers.ss3.report import Report

# The fewest and the most years to project for a report whose own forecast is too short to show any risk.
SHORTEST_HORIZON = 10
LONGEST_HORIZON = 30
MAX_MERGING_ERROR = 0.01
USUAL_MAX_F = 3.0
USUAL_MAX_HARVEST_RATE = 0.9  # in each step
KEY_BY_SEX = ("at_age", "male_at_age")


def import_report(text: str, path: Path) -> dict[str, Any]:
    """Return the data of a scenario that has been checked against the text of the Report.sso at `path`."""
    report = Report(text)
    try:
        with np.errstate(all="ignore"):  # a value that comes out as NaN is refused by name
            layout = read_layout(report)
            derived = DerivedQuantities(report, layout)
            forecast = read_forecast_beside(path, layout.forecast_length)
            data, merging_sentences = _scenario_data(derived, forecast, path)
            stock = validate(StockScenario, _with_reported_b0(data, layout))
            stock, replay_sentence = check_replay(stock, derived)
            stock, management_sentences = with_management(stock, derived, forecast)
    except InputError:
        raise
    except (ValueError, LookupError, ArithmeticError) as error:
        raise InputError(f"is damaged: its tables do not fit together ({error})") from None
    agreement = " ".join([replay_sentence, *merging_sentences, *management_sentences])
    as_imported = {"assessment.agreement": agreement, "assessment.checksums": checksums(stock)}
    return replace(stock, as_imported).model_dump(mode="json", exclude_none=True, exclude_unset=True)


def _scenario_data(
    derived: DerivedQuantities, forecast: Forecast | None, path: Path
) -> tuple[dict[str, Any], list[str]]:
    """Return the scenario's data, and a sentence on the error from merging morphs if any are merged."""
    report = derived.report
    layout = derived.layout
    natural = at_age.natural_mortality(report, layout)
    fecundity = at_age.fecundity(layout)
    classes = AgeClasses(layout, natural, read_fishing=partial(fishing_mortality, layout))
    weight_kg = at_age.stock_weight_kg(report, layout, classes.numbers)
    fleets = fleet_tables(report, classes)
    numbers = FISH_PER_UNIT * classes.opening_numbers()  # [sex, year, class]
    settlements = read_settlements(classes, natural)
    stock = _stock_table(classes, settlements) | spawning_keys(report, layout, natural, fecundity)
    max_f = _max_f(layout)
    unit = output_unit(report, layout, fecundity, weight_kg)
    forecast_is_constant = forecast is not None and forecast.has_constant_recruits
    if layout.forecast_length:
        policy_source = "The report's own forecast catches; the last is held from then on."
    else:
        policy_source = "The last year's catch, as the report has no forecast."
    data = {
        "name": _scenario_name(path),
        "source": f"Imported from {path.name}, written by Stock Synthesis {layout.version}.",
        "time": _time_table(layout),
        "stock": stock,
        "initial": {"numbers": dict(zip(KEY_BY_SEX, map(rounded, numbers[:, 0]), strict=False))},
        "growth": classes.table(weight_kg, "weight_g", GRAMS_PER_KG),
        "fecundity": classes.table(fecundity, "at_age", 1 / FISH_PER_UNIT, sexes=1) | {"output_unit": unit},
        "mortality": _simplified_mortality(classes.table(natural, "at_age")),
        "recruitment": recruitment_table(classes, settlements, fecundity, forecast_is_constant=forecast_is_constant),
        "fishery": {
            "equation": "pope" if layout.is_pope else "baranov",
            "max_f": max_f,
            "reported_f": derived.reported_f(),
        },
        "fleets": fleets,
        "policy": _forecast_policy(layout, fleets),
        "assessment": {
            **derived.assessment_cvs(),
            "numbers": _assessed_numbers(layout, numbers),
            "forecast_end": layout.years[-1],
        },
        "sources": {
            "policy": policy_source,
            "fishery.max_f": "Not in the report: a usual value, or half as much again as the largest F in it.",
        },
    }
    if classes.has_merged_morphs:
        return data, [_check_merging(classes, weight_kg, fecundity)]
    return data, []


def _scenario_name(path: Path) -> str:
    """Return the file's name without its endings, or its folder's name if the file is just called Report."""
    stem = path.with_suffix("").stem if path.suffix.casefold() == ".gz" else path.stem
    return path.absolute().parent.name if stem.casefold() == "report" else stem


def _time_table(layout: ModelLayout) -> dict[str, int]:
    time = {"start": layout.years[0], "end": layout.years[-1]}
    # A year's catch barely shows in that year's spawners, so such a forecast goes on for a lifetime of the fish.
    if layout.forecast_length <= 1:
        time["end"] = layout.last_history_year + min(max(layout.oldest_age, SHORTEST_HORIZON), LONGEST_HORIZON)
    if layout.steps > 1:
        time["steps_per_year"] = layout.steps
    return time


def _stock_table(classes: AgeClasses, settlements: list[Settlement]) -> dict[str, Any]:
    layout = classes.layout
    entering_by_sex = np.sum([settlement.unfished_entering for settlement in settlements], axis=0)
    stock = {
        "sexes": layout.sexes,
        "recruit_age": layout.recruit_age,
        "plus_age": classes.plus_age,
        "unfished": {"recruits": rounded([layout.virgin("pred_recr") * entering_by_sex.sum()])[0]},
    }
    if layout.sexes == 2:
        stock["female_share"] = rounded(entering_by_sex / entering_by_sex.sum())[0]
    return stock


def _max_f(layout: ModelLayout) -> float:
    usual = USUAL_MAX_HARVEST_RATE * layout.steps if layout.is_pope else USUAL_MAX_F
    largest_f = max(f_by_step(layout, fleet).max() for fleet in layout.fleets)
    return max(usual, float(f"{1.5 * largest_f:.2g}"))


def _simplified_mortality(table: dict[str, Any]) -> dict[str, Any]:
    """Give M as `natural` if it never differs between ages, since a single number is easier to read and to vary."""
    if any(len(set(m_at_age)) > 1 for _, m_at_age in leaves(table)):
        return table
    single_numbers = {(*path[:-1], "natural"): m_at_age[0] for path, m_at_age in leaves(table)}
    return with_values(Mortality, {}, single_numbers)


def _forecast_policy(layout: ModelLayout, fleets: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `[policy]` that takes the report's forecast catches, or else the catch of its last year."""
    catches_t = {name: fleet_catch_t(layout, fleet).tolist() for fleet, name in layout.fleets.items()}
    seasonal_t = {name: seasonal_catches_t(layout, fleet) for fleet, name in layout.fleets.items()}
    managed_fleets = [name for name in catches_t if "fixed_f" not in fleets[name]]
    schedule = []
    for year in layout.years[layout.history_length :]:
        for name in managed_fleets:
            entry = {"year": year, "fleet": name, "catch_t": catches_t[name][year - layout.years.start]}
            if year in seasonal_t[name]:
                entry["by_step"] = seasonal_t[name][year]
            schedule.append(entry)
    last_catch_t = sum(by_year[layout.history_length - 1] for by_year in catches_t.values())
    if not schedule:
        return {"catch_t": last_catch_t}
    # A report has a year of forecast even where none was asked for. If that year is unfished, it is no guide to later.
    if layout.forecast_length == 1 and sum(entry["catch_t"] for entry in schedule) <= 1e-6 * last_catch_t:
        return {"schedule": schedule, "catch_t": last_catch_t}
    return {"schedule": schedule}


def _assessed_numbers(layout: ModelLayout, numbers: Array) -> dict[str, Any]:
    """Return `assessment.numbers`: the fish [sex, year, class] from the second year to the forecast's first."""
    rows = slice(1, layout.history_length + 1)
    by_sex = [[rounded(by_class) for by_class in by_year[rows]] for by_year in numbers]
    return {"years": list(layout.years[rows])} | dict(zip(KEY_BY_SEX, by_sex, strict=False))


def _check_merging(classes: AgeClasses, weight_kg: ReportedByAge, fecundity: ReportedByAge) -> str:
    """Return a sentence on the error that merging the morphs brings, or raise InputError if it is too large.

    Tables that are merged year by year replay as a matter of course. What counts is whether they hold under other
    catches, so they are tried on an unfished stock.
    """
    layout = classes.layout
    error = max(classes.merging_error(weight_kg), classes.merging_error(fecundity))
    settlement_count = len({morph.settlement for morph in layout.morphs})
    counts = {"platoons": len(layout.morphs) // (settlement_count * layout.sexes)}
    if settlement_count != len(classes.settling_ages):
        counts["settlements"] = settlement_count
    what = joined([f"{count} {name}" for name, count in counts.items() if count > 1])
    if not error <= MAX_MERGING_ERROR:
        raise InputError(f"has {what} that differ too much to be merged: an unfished stock would be off by {error:.1%}")
    return f"Its {what} are merged, which would put an unfished stock off by {gap_in_words(error)}."


def _with_reported_b0(data: dict[str, Any], layout: ModelLayout) -> dict[str, Any]:
    """Return the scenario's data with the keys that make its B0, and that of its reference points, the report's.

    The report's unfished stock need not have the first year's biology, and its benchmarks may have another again.
    """
    scenario = validate(StockScenario, data)
    reported_b0 = layout.virgin("SpawnBio")
    if not same_as_printed([build_population(scenario).b0.item()], reported_b0):
        data = with_values(StockScenario, data, {("stock", "unfished", "spawning_output"): reported_b0})
    biology_changes = any(
        variant.given("from_year", "long_run")
        for key in ("mortality", "fecundity")
        for _, variant in scenario.tables_by_age()[key].variants(key)
    )
    if biology_changes and layout.benchmarks_rescale_b0:
        return data | {"long_run": {"rescale_b0": True}}
    return data
