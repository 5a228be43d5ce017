"""Build a scenario's `[fleets]` from a Report.sso: selectivity, discards, catch history and shares of F.

Throughout, `fleet` is Stock Synthesis's number for a fleet. A morph is a group of fish of one sex, time of settlement
and platoon (of faster or slower growers). A step is what Stock Synthesis calls a season. The benchmark values are those
from which it finds its reference points.
"""

import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import GRAMS_PER_KG, Array, ratio
from abm.base.errors import InputError
from abm.base.words import as_number
from abm.scenario.importers.ss3.age_classes import AgeClasses
from abm.scenario.importers.ss3.at_age import ReportedByAge, read_at_age, read_single_year, rounded
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.scenario.importers.ss3.report import Report, ReportTable, is_number

RECENT_YEARS = 3  # the last years of fishing that give a fleet's seasonal pattern, if the forecast does not
TRACE_OF_F = 1e-3  # a forecast F under this share of those years' total counts as no fishing


class Gear(NamedTuple):
    """What a fleet kills at each age. The last two fields are None if it discards nothing."""

    selectivity: ReportedByAge
    catch_weight_kg: ReportedByAge
    retention: ReportedByAge | None = None  # the share of the fish killed that is landed
    discard_weight_kg: ReportedByAge | None = None


class DeadAndKept(NamedTuple):
    """The shares that die, and that are kept, of the fish that a fleet's gear selects: by number and by weight."""

    dead: ReportedByAge
    kept: ReportedByAge
    dead_weight: ReportedByAge
    kept_weight: ReportedByAge


def fleet_tables(report: Report, classes: AgeClasses) -> dict[str, Any]:
    """Return the scenario's table `[fleets]`."""
    layout = classes.layout
    benchmark_f = {fleet: _benchmark_f(layout, fleet).mean() for fleet in layout.fleets}
    fixed_fleets = [fleet for fleet in layout.bycatch_fleets & layout.fleets.keys() if _has_fixed_f(layout, fleet)]
    managed_f = sum(f for fleet, f in benchmark_f.items() if fleet not in fixed_fleets)
    tables = {}
    for fleet, name in layout.fleets.items():
        table = _gear_tables(classes, _gear(report, layout, fleet)) | _seasonal_pattern(layout, fleet)
        if fleet in fixed_fleets:
            table["fixed_f"] = fleet_f(layout, fleet)[-1].item()
        elif managed_f > 0 and len(layout.fleets) - len(fixed_fleets) > 1:
            table["f_share"] = rounded([benchmark_f[fleet] / managed_f])[0]
        table["history"] = _catch_history(layout, fleet)
        tables[name] = table
    return tables


def f_by_step(layout: ModelLayout, fleet: int) -> Array:
    """Return a fleet's F as yearly rates, [year, step].

    Under Pope's approximation the report gives a harvest rate for a season, so that is multiplied by the seasons in a
    year.
    """
    f = np.maximum(layout.time_series(f"F:_{fleet}|Hrate:_{fleet}"), 0)
    return f * (layout.steps if layout.is_pope else 1)


def fleet_f(layout: ModelLayout, fleet: int) -> Array:
    """Return a fleet's F averaged over the steps of each year, [year]."""
    return f_by_step(layout, fleet).mean(axis=1)


def fleet_catch_t(layout: ModelLayout, fleet: int) -> Array:
    """Return the tonnes that a fleet killed, [year]."""
    return _catch_t_by_step(layout, fleet).sum(axis=1)


def seasonal_catches_t(layout: ModelLayout, fleet: int) -> dict[int, list[float]]:
    """Return a fleet's catch in each step, for each year that has any. It is empty for a model without seasons."""
    if layout.steps == 1:
        return {}
    by_year = _catch_t_by_step(layout, fleet).tolist()
    return {year: catches for year, catches in zip(layout.years, by_year, strict=True) if any(catches)}


def fishing_mortality(layout: ModelLayout) -> ReportedByAge:
    """Return the F at age of all fleets together, as a yearly rate, and as if every discard died."""
    by_year = []
    benchmark = []
    for fleet in layout.fleets:
        selected = read_at_age(_age_selex_rows(layout, "Asel2", fleet), layout, "Asel2")
        by_year.append(f_by_step(layout, fleet)[..., None] * selected.by_year)
        benchmark.append(_benchmark_f(layout, fleet)[:, None] * selected.long_run)
    return ReportedByAge(np.sum(by_year, axis=0), np.sum(benchmark, axis=0))


def _catch_t_by_step(layout: ModelLayout, fleet: int) -> Array:
    """Return the tonnes that a fleet killed, [year, step].

    The observed catch would not do: it is only landings, may be in numbers, and may be only fitted. A forecast of no
    catch may end a trace under zero.
    """
    return np.maximum(layout.time_series(f"dead(B):_{fleet}"), 0)


def _catch_history(layout: ModelLayout, fleet: int) -> dict[str, Any]:
    years = layout.years[: layout.history_length]
    history: dict[str, Any] = {"years": list(years), "catch_t": fleet_catch_t(layout, fleet)[: len(years)].tolist()}
    by_step = {str(year): catches for year, catches in seasonal_catches_t(layout, fleet).items() if year in years}
    if by_step:
        history["by_step"] = by_step
    return history


def _seasonal_pattern(layout: ModelLayout, fleet: int) -> dict[str, list[float]]:
    """Return the keys that spread a fleet's F over the year: as the forecast ends, or else as it last fished."""
    f = f_by_step(layout, fleet)
    past_f = f[: layout.history_length]
    recent_f = past_f[past_f.any(axis=1)][-RECENT_YEARS:]
    fishes_in_forecast = layout.forecast_length and f[-1].sum() > TRACE_OF_F * recent_f.sum()
    pattern = f[-1] if fishes_in_forecast else recent_f.sum(axis=0)
    if layout.steps == 1 or not pattern.any():
        return {}
    pattern = pattern / pattern.mean()
    keys = {"f_by_step": rounded(pattern)}
    benchmark_f = _benchmark_f(layout, fleet)
    if _prints_benchmark_f(layout, fleet) and benchmark_f.any():
        benchmark_pattern = benchmark_f / benchmark_f.mean()
        if not np.allclose(benchmark_pattern, pattern, rtol=0, atol=1e-4):
            keys["long_run_f_by_step"] = rounded(benchmark_pattern)
    return keys


def _has_fixed_f(layout: ModelLayout, fleet: int) -> bool:
    """Return whether a bycatch fleet has one F in the forecast and benchmarks, and does not scale with the others."""
    forecast_f = fleet_f(layout, fleet)[layout.history_length :]
    if not len(forecast_f):
        return False
    return np.allclose([*forecast_f, _benchmark_f(layout, fleet).mean()], forecast_f[0], rtol=1e-4, atol=0)


def _age_selex_rows(layout: ModelLayout, factor: str, fleet: int) -> ReportTable:
    return layout.tables["AGE_SELEX"].where("Factor", factor).where("Fleet", fleet)


def _benchmark_rows(layout: ModelLayout, factor: str, fleet: int) -> ReportTable:
    return _age_selex_rows(layout, factor, fleet).where("Yr", layout.benchmark_year)


def _prints_benchmark_f(layout: ModelLayout, fleet: int) -> bool:
    return all(_benchmark_rows(layout, factor, fleet).rows for factor in ("F", "Asel2"))


def _benchmark_f(layout: ModelLayout, fleet: int) -> Array:
    """Return a fleet's F at the benchmark, [step].

    Older versions do not print it, so that of the last year of the history stands in.
    """
    if not _prints_benchmark_f(layout, fleet):
        return f_by_step(layout, fleet)[layout.history_length - 1]
    f_at_age = read_single_year(_benchmark_rows(layout, "F", fleet), layout)
    selectivity = read_single_year(_benchmark_rows(layout, "Asel2", fleet), layout)
    return ratio(f_at_age.sum(axis=(0, 2)), selectivity.sum(axis=(0, 2)))


def _gear(report: Report, layout: ModelLayout, fleet: int) -> Gear:
    """Describe the fish that a fleet kills. The report's Asel2 and bodywt also count the discards that survive."""
    selected = read_at_age(_age_selex_rows(layout, "Asel2", fleet), layout, "Asel2")
    weight_kg = read_at_age(_age_selex_rows(layout, "bodywt", fleet), layout, "bodywt")
    fates = _fates(report, layout, fleet)
    if fates is None:
        return Gear(selected, weight_kg)

    def mean_weight(weight_kg: Array, share_of_weight: Array, share: Array) -> Array:
        return np.where(share > 1e-9, weight_kg * ratio(np.maximum(share_of_weight, 0), share), weight_kg)

    discarded = fates.dead.combined(np.subtract, fates.kept)
    discarded_weight = fates.dead_weight.combined(np.subtract, fates.kept_weight)
    return Gear(
        selectivity=selected.combined(np.multiply, fates.dead),
        catch_weight_kg=weight_kg.combined(mean_weight, fates.kept_weight, fates.kept),
        retention=fates.kept.combined(lambda kept, dead: np.clip(ratio(kept, dead), 0, 1), fates.dead),
        discard_weight_kg=weight_kg.combined(mean_weight, discarded_weight, discarded),
    )


def _gear_tables(classes: AgeClasses, gear: Gear) -> dict[str, Any]:
    killed = classes.adjusted_for_exposure(gear.selectivity)
    kept = killed
    tables = {"selectivity": classes.table(killed, "at_age")}
    if gear.retention is not None:
        kept = killed.combined(np.multiply, gear.retention)
        tables["retention"] = classes.table(gear.retention, "at_age", among=killed)
    tables["catch_weight"] = classes.table(gear.catch_weight_kg, "weight_g", GRAMS_PER_KG, among=kept)
    if gear.discard_weight_kg is not None:
        discarded = killed.combined(np.subtract, kept)
        tables["discard_weight"] = classes.table(gear.discard_weight_kg, "weight_g", GRAMS_PER_KG, among=discarded)
    return tables


def _fates(report: Report, layout: ModelLayout, fleet: int) -> DeadAndKept | None:
    """Return what becomes of the selected fish at each age, or None if the fleet keeps them all.

    The report gives retention by length, so it is averaged over the mid-season lengths at each age.
    """
    table = report.find("LEN_SELEX", "Factor", "Fleet", "Yr", "Sex")
    if table is None or not table.where("Factor", "Dead").where("Fleet", fleet).rows:
        return None

    def by_length(factor: str) -> ReportedByAge:
        """Read a factor of LEN_SELEX, whose last axis is length in place of age."""
        return read_at_age(table.where("Factor", factor).where("Fleet", fleet), layout, factor)

    selected = by_length("Lsel")
    dead = by_length("Dead")
    kept = by_length("Keep")
    if np.allclose(kept.by_year, selected.by_year, rtol=1e-7, atol=0):
        return None
    age_length_key = _age_length_key(report, layout)
    share_by_number = _share_at_age(age_length_key)
    share_by_weight = _share_at_age(age_length_key, _weight_at_length(report, layout)[:, None, :, None])
    return DeadAndKept(
        dead=dead.combined(share_by_number, selected),
        kept=kept.combined(share_by_number, selected),
        dead_weight=dead.combined(share_by_weight, selected),
        kept_weight=kept.combined(share_by_weight, selected),
    )


def _share_at_age(age_length_key: Array, weights: Array | float = 1.0) -> Callable[[Array, Array], Array]:
    """Return a function that sums a part and a whole over the lengths at each age, and divides them."""
    weighted_key = age_length_key * weights

    def sum_over_lengths(by_length: Array) -> Array:
        return np.einsum("m...sl,msla->m...sa", by_length, weighted_key)  # m: morph, s: step, l: length, a: age

    return lambda part, whole: ratio(sum_over_lengths(part), sum_over_lengths(whole))


def _age_length_key(report: Report, layout: ModelLayout) -> Array:
    """Return the share of each age that is at each length in mid-season, [morph, step, length, age]."""
    middle = int(report.setting("N_sub_seasons") or 2) // 2 + 1
    keys: dict[tuple[str, int], Array] = {}
    for start in report.lines_starting("Seas"):
        match = re.search(rf"Seas: +(\d+) +Sub_Seas: +{middle} +Morph: +(\d+)", report.lines[start])
        if match is None:
            continue
        morph_and_step = (match[2], int(match[1]) - 1)
        if morph_and_step not in keys:
            lines = (line.split() for line in itertools.islice(report.lines, start + 2, None))
            rows = itertools.takewhile(lambda words: words and is_number(words[0]), lines)
            longest_first = np.array([[as_number(word) for word in words[1:]] for words in rows])
            keys[morph_and_step] = longest_first[::-1]
    if any((morph.number, step) not in keys for morph in layout.morphs for step in range(layout.steps)):
        raise InputError("lacks the mid-year AGE_LENGTH_KEY, which is needed for discards")
    return np.array([[keys[morph.number, step] for step in range(layout.steps)] for morph in layout.morphs])


def _weight_at_length(report: Report, layout: ModelLayout) -> Array:
    """Return the weight of a fish in kg, [morph, length]."""
    column_by_sex = ("Wt_F|Wt_len_F|Wt_len", "Wt_M|Wt_len_M")
    table = report.table("BIOLOGY", "Bin", column_by_sex[0])
    return np.array([table.numbers(column_by_sex[morph.sex]) for morph in layout.morphs])
