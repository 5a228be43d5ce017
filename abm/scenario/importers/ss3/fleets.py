"""A report's fleets: what each kills and lands, its history, its forecast, and its part of the benchmark F."""

import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import GRAMS_PER_KG, Array, ratio
from abm.base.errors import InputError
from abm.base.words import as_number
from abm.scenario.importers.ss3.at_age import Classes, Values, first_rows, printed_values, rounded
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.scenario.importers.ss3.report import Report, ReportTable

RECENT_YEARS, TRACE = 3, 1e-3


class Gear(NamedTuple):
    """Of the fish that a fleet kills."""

    selectivity: Values
    catch_weight_kg: Values
    retention: Values | None = None
    discard_weight_kg: Values | None = None


class Discarding(NamedTuple):
    """By age, as shares of the fish that a fleet meets; and of their weight."""

    dead: Values
    kept: Values
    dead_weight: Values
    kept_weight: Values


def f_by_step(layout: ModelLayout, number: int) -> Array:
    """As yearly rates, [year, step]. A harvest rate is for its season."""
    return np.maximum(layout.by_step(f"F:_{number}|Hrate:_{number}"), 0) * (layout.steps if layout.is_pope else 1)


def catch_t_by_step(layout: ModelLayout, number: int) -> Array:
    """All that it killed. The observed catch is only landings, may be in numbers, and may be only fitted.

    A forecast of no catch may end a trace under zero.
    """
    return np.maximum(layout.by_step(f"dead(B):_{number}"), 0)


def fleet_f(layout: ModelLayout, number: int) -> Array:
    return f_by_step(layout, number).mean(axis=1)


def fleet_catch_t(layout: ModelLayout, number: int) -> Array:
    return catch_t_by_step(layout, number).sum(axis=1)


def listed_by_step(layout: ModelLayout, number: int) -> dict[int, list[float]]:
    """The catches of each year that has any; none without seasons."""
    each = zip(layout.years, catch_t_by_step(layout, number).tolist(), strict=True)
    return {year: catches for year, catches in each if layout.steps > 1 and any(catches)}


def fleet_tables(report: Report, classes: Classes) -> dict[str, Any]:
    layout = classes.layout
    recorded = range(layout.years.start, layout.last_history_year + 1)
    benchmark_f = {number: _benchmark_f(layout, number).mean() for number in layout.fleets}
    fixed = [number for number in layout.bycatch_fleets & layout.fleets.keys() if _keeps_its_f(layout, number)]
    steered_f = sum(f for number, f in benchmark_f.items() if number not in fixed)
    tables = {}
    for number, name in layout.fleets.items():
        table = _gear_tables(classes, _gear(report, layout, number)) | _seasons(layout, number)
        if number in fixed:
            table["fixed_f"] = fleet_f(layout, number)[-1].item()
        elif steered_f > 0 and len(layout.fleets) - len(fixed) > 1:
            table["f_share"] = rounded([benchmark_f[number] / steered_f])[0]
        history = {"years": list(recorded), "catch_t": fleet_catch_t(layout, number)[: len(recorded)].tolist()}
        by_step = {str(year): catches for year, catches in listed_by_step(layout, number).items() if year in recorded}
        tables[name] = table | {"history": history | ({"by_step": by_step} if by_step else {})}
    return tables


def fishing_mortality(layout: ModelLayout) -> Values:
    """Of all fleets, a year, as if every discard died."""
    by_year, benchmark = [], []
    for number in layout.fleets:
        met = printed_values(_by_age(layout, "Asel2", number), layout, "Asel2")
        by_year.append(f_by_step(layout, number)[..., None] * met.by_year)
        benchmark.append(_benchmark_f(layout, number)[:, None] * met.in_the_long_run)
    return Values(np.sum(by_year, axis=0), np.sum(benchmark, axis=0))


def _seasons(layout: ModelLayout, number: int) -> dict[str, list[float]]:
    """How its F is spread in the last year of the forecast, or else in the last years that it fished."""
    f, history = f_by_step(layout, number), layout.last_history_year + 1 - layout.years.start
    fished = f[:history][f[:history].any(axis=1)][-RECENT_YEARS:]
    usual = f[-1] if layout.forecast_years and f[-1].sum() > TRACE * fished.sum() else fished.sum(axis=0)
    if layout.steps == 1 or not usual.any():
        return {}
    usual, benchmark = usual / usual.mean(), _benchmark_f(layout, number)
    differs = (
        _prints_benchmark_f(layout, number)
        and benchmark.any()
        and not np.allclose(benchmark / benchmark.mean(), usual, 0, 1e-4)
    )
    return {"f_by_step": rounded(usual)} | (
        {"long_run_f_by_step": rounded(benchmark / benchmark.mean())} if differs else {}
    )


def _keeps_its_f(layout: ModelLayout, number: int) -> bool:
    """A bycatch fleet may instead be scaled with the others."""
    forecast_f = fleet_f(layout, number)[layout.last_history_year - layout.years.start + 1 :]
    return len(forecast_f) > 0 and np.allclose(
        [*forecast_f, _benchmark_f(layout, number).mean()], forecast_f[0], 1e-4, 0
    )


def _by_age(layout: ModelLayout, factor: str, number: int) -> ReportTable:
    return layout.tables["AGE_SELEX"].where("Factor", factor).where("Fleet", number)


def _prints_benchmark_f(layout: ModelLayout, number: int) -> bool:
    return all(_by_age(layout, factor, number).where("Yr", layout.benchmark_year).rows for factor in ("F", "Asel2"))


def _benchmark_f(layout: ModelLayout, number: int) -> Array:
    """In each step. Older versions do not print it, and there the last year's F stands in."""
    if not _prints_benchmark_f(layout, number):
        return f_by_step(layout, number)[layout.last_history_year - layout.years.start]
    rows = (_by_age(layout, factor, number).where("Yr", layout.benchmark_year) for factor in ("F", "Asel2"))
    return ratio(*(first_rows(one, layout).sum(axis=(0, 2)) for one in rows))


def _gear(report: Report, layout: ModelLayout, number: int) -> Gear:
    """Asel2 and bodywt describe the fish that a fleet meets, and the scenario those that it kills."""
    met, weight_kg = (printed_values(_by_age(layout, factor, number), layout, factor) for factor in ("Asel2", "bodywt"))
    shares = _discarding(report, layout, number)
    if shares is None:
        return Gear(met, weight_kg)

    def mean_weight(weight_kg: Array, share_of_weight: Array, share: Array) -> Array:
        return np.where(share > 1e-9, weight_kg * ratio(np.maximum(share_of_weight, 0), share), weight_kg)

    discarded = shares.dead.combined(np.subtract, shares.kept)
    discarded_weight = shares.dead_weight.combined(np.subtract, shares.kept_weight)
    return Gear(
        selectivity=met.combined(np.multiply, shares.dead),
        catch_weight_kg=weight_kg.combined(mean_weight, shares.kept_weight, shares.kept),
        retention=shares.kept.combined(lambda kept, dead: np.clip(ratio(kept, dead), 0, 1), shares.dead),
        discard_weight_kg=weight_kg.combined(mean_weight, discarded_weight, discarded),
    )


def _gear_tables(classes: Classes, gear: Gear) -> dict[str, Any]:
    killed = classes.as_exposed(gear.selectivity)
    kept = killed if gear.retention is None else killed.combined(np.multiply, gear.retention)
    tables = {"selectivity": classes.table(killed, "at_age")}
    if gear.retention is not None:
        tables["retention"] = classes.table(gear.retention, "at_age", among=killed)
    tables["catch_weight"] = classes.table(gear.catch_weight_kg, "weight_g", GRAMS_PER_KG, among=kept)
    if gear.discard_weight_kg is not None:
        tables["discard_weight"] = classes.table(
            gear.discard_weight_kg, "weight_g", GRAMS_PER_KG, among=killed.combined(np.subtract, kept)
        )
    return tables


def _discarding(report: Report, layout: ModelLayout, number: int) -> Discarding | None:
    """Retention is by length, so it is taken through the mid-year lengths at each age. None if all is kept."""
    by_length = report.find("LEN_SELEX", "Factor", "Fleet", "Yr", "Sex")
    if by_length is None or not by_length.where("Factor", "Dead").where("Fleet", number).rows:
        return None
    met, dead, kept = (
        printed_values(by_length.where("Factor", factor).where("Fleet", number), layout, factor)
        for factor in ("Lsel", "Dead", "Keep")
    )
    if np.allclose(kept.by_year, met.by_year, 1e-7, 0):
        return None
    key, weights = _length_at_age(report, layout), _weight_at_length(report, layout)

    def share_of(weighting: Array) -> Callable[[Array, Array], Array]:
        def share(part: Array, whole: Array) -> Array:
            return ratio(*(np.einsum("m...sl,msla->m...sa", one, key * weighting) for one in (part, whole)))

        return share

    in_numbers, in_weight = share_of(np.ones(1)), share_of(weights[:, None, :, None])
    return Discarding(*(part.combined(share, met) for share in (in_numbers, in_weight) for part in (dead, kept)))


def _length_at_age(report: Report, layout: ModelLayout) -> Array:
    """The shares [morph, step, length, age] at mid-season. The report lists the longest fish first."""
    middle = int(report.setting("N_sub_seasons") or 2) // 2 + 1
    keys: dict[tuple[str, int], Array] = {}
    for start in report.lines_starting("Seas"):
        match = re.search(rf"Seas: +(\d+) +Sub_Seas: +{middle} +Morph: +(\d+)", report.lines[start])
        if match and (place := (match[2], int(match[1]) - 1)) not in keys:
            lines = (line.split() for line in itertools.islice(report.lines, start + 2, None))
            rows = itertools.takewhile(lambda words: words and not np.isnan(as_number(words[0])), lines)
            keys[place] = np.array([[as_number(word) for word in words[1:]] for words in rows])[::-1]
    if any((morph.number, step) not in keys for morph in layout.morphs for step in range(layout.steps)):
        raise InputError("lacks the mid-year AGE_LENGTH_KEY, which is needed for discards")
    return np.array([[keys[morph.number, step] for step in range(layout.steps)] for morph in layout.morphs])


def _weight_at_length(report: Report, layout: ModelLayout) -> Array:
    """[morph, length]."""
    table = report.table("BIOLOGY", "Bin", "Wt_F|Wt_len_F|Wt_len")
    return np.array([table.numbers(("Wt_F|Wt_len_F|Wt_len", "Wt_M|Wt_len_M")[morph.sex]) for morph in layout.morphs])
