"""A report's spawning and recruitment."""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.models.stock.laws.recruitment import beverton_holt
from abm.scenario.importers.ss3.at_age import SAME_WITHIN, Values, at_start_of_year, rounded
from abm.scenario.importers.ss3.layout import ModelLayout
from abm.scenario.importers.ss3.report import Report

FISH_PER_UNIT = 1000  # the report counts in thousands
WITH_REGIME = "with_regime|with_env"
NO_DEVIATION = 1e-3  # one that no data bear on ends up this close to 0
NOT_YET_SPAWNING = 0.01  # of the spawning output


def female_share(layout: ModelLayout) -> float:
    return layout.parameter("FracFemale.*") or 0.5


def entering(layout: ModelLayout, natural: Values) -> Array:
    """Fish in the youngest class at the start of a year, [sex, year spawned], for each thousand that settle."""
    shares = [female_share(layout), 1 - female_share(layout)] if layout.sexes == 2 else [1.0]
    before_settling = np.exp(natural.by_year[..., layout.recruit_age] * layout.settlement_time)
    return FISH_PER_UNIT * np.array(shares)[:, None] * before_settling


def virgin(layout: ModelLayout, column: str) -> float:
    return layout.tables["SPAWN_RECRUIT"].where("Yr", "Virg").numbers(column)[0].item()


def spawning_keys(report: Report, layout: ModelLayout, natural: Values, fecundity: Values) -> dict[str, Any]:
    """When the stock spawns, and whether a model of one sex counts only its females. Either may have to be inferred."""
    rows = layout.tables["NUMBERS_AT_AGE"].where("Beg/Mid", "B").where("Era", "VIRG").where("Sex", 1)
    output = rows.values()[0] * fecundity.by_year[0, 0]

    def virgin_share(time: float) -> float:
        return virgin(layout, "SpawnBio") / (output @ np.exp(-time * np.nan_to_num(natural.by_year[0, 0])))

    time = report.setting("Spawn_timing_in_season") or report.setting("spawntiming") or 0.0
    if report.setting("Spawn_month") is None and 1.001 * virgin_share(0) < 1 < virgin_share(1):
        time = round(brentq(lambda time: virgin_share(time) - 1, 0, 1), 4)
    keys: dict[str, Any] = {"spawning_time": time, "spawning_survival": "exponential"} if time else {}
    if layout.sexes == 1 and abs(virgin_share(time) - female_share(layout)) < abs(virgin_share(time) - 1) / 2:
        keys["spawning_fraction"] = female_share(layout)
    return keys


def output_unit(report: Report, layout: ModelLayout, fecundity: Values, weight_kg: Values) -> str:
    """The report does not say. It is tonnes only where the parameters make fecundity equal to weight."""
    linear = layout.parameter("Eggs/kg_inter.*"), layout.parameter("Eggs/kg_slope_wt.*")
    power = layout.parameter("Eggs_scalar.*"), layout.parameter("Eggs_exp_wt.*")
    is_given_by_age = report.setting("Empirical_wt_at_age(0,1)") == 1 or report.setting("Maturity") in (4, 5)
    at_oldest_age = ratio(fecundity.by_year[0, :, -1], weight_kg.by_year[0, :, -1])
    if (linear == (1, 0) or power == (1, 1)) and not is_given_by_age and (np.abs(at_oldest_age - 0.8) < 0.4).all():
        return "t"
    return "units of the report"


def recruitment_table(
    layout: ModelLayout, natural: Values, fecundity: Values, is_said_constant: bool
) -> dict[str, Any]:
    """Year classes that were estimated are known. Later ones follow the curve, times what the report has for them.

    Those multipliers also take up the 0.1 that Stock Synthesis adds to spawning output.
    """
    first, age = layout.years.start, layout.recruit_age
    steepness = layout.parameter("SR_BH_steep(ness)?")
    if steepness is None:
        raise InputError("has no steepness; it is cut short or damaged")
    per_settled = entering(layout, natural).sum(axis=0)
    r0, recruits = virgin(layout, "pred_recr") * per_settled[0], _by_year(layout, "pred_recr") * per_settled
    mean = r0 * beverton_holt(layout.series.numbers("SpawnBio") / virgin(layout, "SpawnBio"), np.array(steepness))
    lasting = _what_lasts(layout, per_settled / r0, is_said_constant)
    if "constant_from" in lasting:
        mean[layout.last_history_year + 1 - first :] = r0 * lasting["constant_from"]["multiplier"]
    # Year classes spawned before the first year show only in the numbers at age.
    youngest = FISH_PER_UNIT * at_start_of_year(layout, "NUMBERS_AT_AGE")[..., age].sum(axis=0)
    known = {first + i: youngest[i] for i in range(1, min(age, len(youngest)))}
    multipliers, random_from = {}, max(_first_not_estimated(layout, fecundity) + age, first + 1)
    for counted_year, estimate, expected in zip(np.add(layout.years, age).tolist(), recruits, mean, strict=True):
        if counted_year >= random_from:
            multipliers[counted_year] = ratio(estimate, expected).item()
        elif counted_year > first:
            known[counted_year] = estimate
    found = {
        "steepness": steepness,
        "sigma": layout.parameter("SR_sigmaR"),
        "autocorrelation": layout.parameter("SR_autocorr") or 0.0,
        "random_from": random_from,
        "known": {"years": list(known), "recruits": rounded(known.values())},
    }
    if not np.allclose(list(multipliers.values()), 1, SAME_WITHIN, 0):
        found["multipliers"] = {"years": list(multipliers), "values": rounded(multipliers.values())}
    return found | lasting


def _by_year(layout: ModelLayout, column: str) -> Array:
    table = layout.tables["SPAWN_RECRUIT"]
    listed = dict(zip(table.numbers("Yr").tolist(), table.numbers(column).tolist(), strict=True))
    if not all(year in listed for year in layout.years):
        raise InputError("SPAWN_RECRUIT lacks a year; it is cut short or damaged")
    return np.array([listed[year] for year in layout.years])


def _what_lasts(layout: ModelLayout, share_of_r0: Array, is_said_constant: bool) -> dict[str, Any]:
    """Beyond the forecast: constant recruits, or a regime, but never a year's deviation."""
    if not layout.tables["SPAWN_RECRUIT"].has(WITH_REGIME):
        return {}
    on_the_curve, with_regime = _by_year(layout, "exp_recr"), _by_year(layout, WITH_REGIME)
    forecast = slice(layout.last_history_year + 1 - layout.years.start, None)

    def is_level(values: Array) -> bool:
        return np.allclose(values[forecast], values[-1], SAME_WITHIN, 0)

    if len(with_regime[forecast]) and is_level(with_regime) and (is_said_constant or not is_level(on_the_curve)):
        (multiplier,) = rounded([with_regime[-1] * share_of_r0[-1]])
        return {"constant_from": {"year": layout.last_history_year + 1 + layout.recruit_age, "multiplier": multiplier}}
    (regime,) = rounded([with_regime[-1] / on_the_curve[-1]])
    if abs(regime - 1) > SAME_WITHIN:
        return {"shift": {"from_year": layout.years.stop + layout.recruit_age, "multiplier": regime}}
    return {}


def _first_not_estimated(layout: ModelLayout, fecundity: Values) -> int:
    """The year of spawning after the last that has a deviation. If none has, that of the oldest yet to spawn."""
    last = layout.last_history_year
    if not layout.tables["SPAWN_RECRUIT"].has("dev"):
        return last + 1
    deviations = _by_year(layout, "dev")[: last + 1 - layout.years.start]
    if len(estimated := np.flatnonzero(np.abs(deviations) > NO_DEVIATION)):
        return layout.years[estimated[-1]] + 1
    row = min(len(deviations), len(layout.years) - 1)
    output = at_start_of_year(layout, "NUMBERS_AT_AGE")[0, row] * fecundity.by_year[0, row]
    immature_ages = int((np.cumsum(output) < NOT_YET_SPAWNING * output.sum()).sum())
    return min(layout.years[row] + 1 - immature_ages, last + 1)
