"""A report's fleets: what each kills and lands, its history, its forecast, and its part of the benchmark F."""

import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.mass import GRAMS_PER_KG
from abm.base.words import as_number
from abm.scenario.importers.ss3.at_age import Values, printed_values, rounded
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.scenario.importers.ss3.report import Report, ReportTable


class Discarding(NamedTuple):
    """By age, as shares of the fish that a fleet meets; and of their weight."""

    dead: Values
    kept: Values
    dead_weight: Values
    kept_weight: Values


def fleet_f(layout: ModelLayout, number: int) -> Array:
    return layout.series.numbers(f"F:_{number}|Hrate:_{number}")


def fleet_catch_t(layout: ModelLayout, number: int) -> Array:
    """All that it killed. The observed catch is only landings, may be in numbers, and may be only fitted."""
    return layout.series.numbers(f"dead(B):_{number}")


def fleet_tables(report: Report, layout: ModelLayout) -> dict[str, Any]:
    recorded = range(layout.years.start, layout.last_history_year + 1)
    benchmark_f = {number: _benchmark_f(layout, number) for number in layout.fleets}
    fixed = [number for number in layout.bycatch_fleets & layout.fleets.keys() if _keeps_its_f(layout, number)]
    steered_f = sum(f for number, f in benchmark_f.items() if number not in fixed)
    tables = {}
    for number, name in layout.fleets.items():
        table = _gear(report, layout, number)
        if number in fixed:
            table["fixed_f"] = fleet_f(layout, number)[-1].item()
        elif steered_f > 0 and len(layout.fleets) - len(fixed) > 1:
            table["f_share"] = rounded([benchmark_f[number] / steered_f])[0]
        catch_t = fleet_catch_t(layout, number)[: len(recorded)]
        tables[name] = table | {"history": {"years": list(recorded), "catch_t": catch_t.tolist()}}
    return tables


def _keeps_its_f(layout: ModelLayout, number: int) -> bool:
    """A bycatch fleet may instead be scaled with the others."""
    forecast_f = fleet_f(layout, number)[layout.last_history_year - layout.years.start + 1 :]
    return len(forecast_f) > 0 and np.allclose([*forecast_f, _benchmark_f(layout, number)], forecast_f[0], 1e-4, 0)


def _by_age(layout: ModelLayout, factor: str, number: int) -> ReportTable:
    return layout.tables["AGE_SELEX"].where("Factor", factor).where("Fleet", number)


def _benchmark_f(layout: ModelLayout, number: int) -> float:
    """Older versions do not print it, and there the last year's F stands in."""
    f, selectivity = (_by_age(layout, factor, number).where("Yr", layout.benchmark_year) for factor in ("F", "Asel2"))
    if f.rows and selectivity.rows:
        return ratio(f.values().sum(), selectivity.values().sum()).item()
    return fleet_f(layout, number)[layout.last_history_year - layout.years.start].item()


def _gear(report: Report, layout: ModelLayout, number: int) -> dict[str, Any]:
    """Asel2 and bodywt describe the fish that a fleet meets, and the scenario those that it kills."""
    met, weight_kg = (printed_values(_by_age(layout, factor, number), layout, factor) for factor in ("Asel2", "bodywt"))
    shares = _discarding(report, layout, number)
    if shares is None:
        return {
            "selectivity": met.as_table(layout, "at_age"),
            "catch_weight": weight_kg.as_table(layout, "weight_g", GRAMS_PER_KG),
        }

    def mean_weight(weight_kg: Array, share_of_weight: Array, share: Array) -> Array:
        return np.where(share > 1e-9, weight_kg * ratio(np.maximum(share_of_weight, 0), share), weight_kg)

    discarded = shares.dead.combined(np.subtract, shares.kept)
    discarded_weight = shares.dead_weight.combined(np.subtract, shares.kept_weight)
    retention = shares.kept.combined(lambda kept, dead: np.clip(ratio(kept, dead), 0, 1), shares.dead)
    return {
        "selectivity": met.combined(np.multiply, shares.dead).as_table(layout, "at_age"),
        "retention": retention.as_table(layout, "at_age"),
        "catch_weight": weight_kg.combined(mean_weight, shares.kept_weight, shares.kept).as_table(
            layout, "weight_g", GRAMS_PER_KG
        ),
        "discard_weight": weight_kg.combined(mean_weight, discarded_weight, discarded).as_table(
            layout, "weight_g", GRAMS_PER_KG
        ),
    }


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
            return ratio(*(np.einsum("s...l,sla->s...a", one, key * weighting) for one in (part, whole)))

        return share

    in_numbers, in_weight = share_of(np.ones(1)), share_of(weights[..., None])
    return Discarding(*(part.combined(share, met) for share in (in_numbers, in_weight) for part in (dead, kept)))


def _length_at_age(report: Report, layout: ModelLayout) -> Array:
    """The shares [sex, length, age] at mid-year. The report lists the longest fish first."""
    middle = int(report.setting("N_sub_seasons") or 2) // 2 + 1
    keys: dict[int, Array] = {}
    for start in report.lines_starting("Seas"):
        match = re.search(rf"Sub_Seas: +{middle} +Morph: +(\d+)", report.lines[start])
        if match and int(match[1]) not in keys:
            lines = (line.split() for line in itertools.islice(report.lines, start + 2, None))
            rows = itertools.takewhile(lambda words: words and not np.isnan(as_number(words[0])), lines)
            keys[int(match[1])] = np.array([[as_number(word) for word in words[1:]] for words in rows])[::-1]
    if len(keys) != layout.sexes:
        raise InputError("lacks the mid-year AGE_LENGTH_KEY, which is needed for discards")
    return np.array([keys[morph] for morph in sorted(keys)])


def _weight_at_length(report: Report, layout: ModelLayout) -> Array:
    table = report.table("BIOLOGY", "Bin", "Wt_F|Wt_len_F|Wt_len")
    return np.array([table.numbers(names) for names in ("Wt_F|Wt_len_F|Wt_len", "Wt_M|Wt_len_M")[: layout.sexes]])
