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
LASTING_DEPARTURE = 0.05  # a forecast that ends further than this from the curve is taken to stay there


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


def recruitment_table(layout: ModelLayout, natural: Values) -> dict[str, Any]:
    """Recruits spawned in the history are known. Later ones follow the curve, times what the report's forecast has.

    Those multipliers also take up the 0.1 that Stock Synthesis adds to spawning output.
    """
    table, first, age = layout.tables["SPAWN_RECRUIT"], layout.years.start, layout.recruit_age
    settled = dict(zip(table.numbers("Yr").tolist(), table.numbers("pred_recr").tolist(), strict=True))
    per_settled = entering(layout, natural).sum(axis=0)
    steepness = layout.parameter("SR_BH_steep(ness)?")
    if steepness is None or not all(year in settled for year in layout.years):
        raise InputError("has no steepness, or SPAWN_RECRUIT lacks a year; it is cut short or damaged")
    depletion = layout.series.numbers("SpawnBio") / virgin(layout, "SpawnBio")
    on_the_curve = virgin(layout, "pred_recr") * per_settled[0] * beverton_holt(depletion, np.array(steepness))
    # Year classes spawned before the first year show only in the numbers at age.
    youngest = FISH_PER_UNIT * at_start_of_year(layout, "NUMBERS_AT_AGE")[..., age].sum(axis=0)
    known = {first + i: youngest[i] for i in range(1, min(age, len(youngest)))}
    multipliers = {}
    for i, year in enumerate(layout.years):
        recruits = settled[year] * per_settled[i]
        if year > layout.last_history_year:
            multipliers[year + age] = ratio(recruits, on_the_curve[i]).item()
        elif year + age > first:
            known[year + age] = recruits
    found = {
        "steepness": steepness,
        "sigma": layout.parameter("SR_sigmaR"),
        "autocorrelation": layout.parameter("SR_autocorr") or 0.0,
        "random_from": layout.last_history_year + 1 + age,
        "known": {"years": list(known), "recruits": rounded(known.values())},
    }
    if not np.allclose(list(multipliers.values()), 1, SAME_WITHIN, 0):
        found["multipliers"] = {"years": list(multipliers), "values": rounded(multipliers.values())}
        if abs(multipliers[max(multipliers)] - 1) > LASTING_DEPARTURE:
            found["shift"] = {"from_year": max(multipliers) + 1, "multiplier": rounded(multipliers.values())[-1]}
    return found
