"""A report's spawning and recruitment."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.typed_tables import validate
from abm.models.stock.population.recruitment import terms_of
from abm.models.stock.scenario.recruitment import Recruitment
from abm.scenario.importers.ss3.at_age import SAME_WITHIN, Classes, Values, rounded, virgin_numbers
from abm.scenario.importers.ss3.layout import (
    BEVERTON_HOLT,
    CONSTANT,
    FLAT_TOPPED,
    RICKER,
    RICKER_POWER,
    SURVIVAL,
    ModelLayout,
)
from abm.scenario.importers.ss3.report import Report

FISH_PER_UNIT = 1000  # the report counts in thousands
WITH_REGIME = "with_regime|with_env"
NO_DEVIATION = 1e-3  # one that no data bear on ends up this close to 0
NOT_YET_SPAWNING = 0.01  # of the spawning output


def female_share(layout: ModelLayout) -> float:
    return layout.parameter("FracFemale.*") or 0.5


class Batch(NamedTuple):
    """The young of each year's spawning that settle in one season."""

    wait: int  # in steps
    years_to_count: int  # from that of their spawning
    entering: Array  # [sex, year spawned]: fish that enter the youngest class, for each thousand recruits
    usual: Array  # [sex]: likewise in the unfished stock
    arrived: Array  # [year of arrival], in fish


def batches_of(classes: Classes, natural: Values) -> list[Batch]:
    """The numbers at age give each settlement's share of a year's recruits, which the other tables print unreliably."""
    layout, places = classes.layout, np.arange(len(classes.layout.morphs))
    sexes, steps, ages, times = np.array([(one.sex, one.step, one.age, one.time) for one in layout.morphs]).T
    sexes, steps, ages = (one.astype(int) for one in (sexes, steps, ages))
    waits = np.array([layout.wait(morph) for morph in layout.morphs])
    years_to_arrive = (layout.spawning_step + waits) // layout.steps
    before_settling = np.exp(natural.by_year[places, :, steps, ages] * times[:, None])  # [morph, year]
    arrived, unfished = classes.numbers[places, :, steps, ages], virgin_numbers(layout)[places, steps, ages]

    # The last years' young may settle after the tables end, and are then shared out as the last that are all there.
    spawned = np.minimum(np.arange(len(layout.years)), len(layout.years) - 1 - years_to_arrive.max())
    settled = arrived[places[:, None], spawned + years_to_arrive[:, None]] / before_settling[:, spawned]
    settled = np.column_stack([settled, unfished / before_settling[:, 0]])
    by_sex = [female_share(layout), 1 - female_share(layout)] if layout.sexes == 2 else [1.0]
    entering = np.zeros(settled.shape)
    for sex, share in enumerate(by_sex):
        own = np.where(settled[sexes == sex].any(axis=0), settled[sexes == sex], settled[sexes == sex, -1:])
        entering[sexes == sex] = FISH_PER_UNIT * share * ratio(own, own.sum(axis=0))
    entering *= np.column_stack([before_settling, before_settling[:, 0]])

    found = []
    for step in classes.first_ages:
        first, each = (
            np.flatnonzero(steps == step)[0],
            [(steps == step) & (sexes == sex) for sex in range(layout.sexes)],
        )
        sums = np.array([entering[these].sum(axis=0) for these in each])
        years_to_count = int(years_to_arrive[first]) + (step > 0)
        found.append(
            Batch(
                int(waits[first]),
                years_to_count,
                sums[:, :-1],
                sums[:, -1],
                FISH_PER_UNIT * arrived[steps == step].sum(axis=0),
            )
        )
    return found


def virgin(layout: ModelLayout, column: str) -> float:
    return layout.tables["SPAWN_RECRUIT"].where("Yr", "Virg").numbers(column)[0].item()


def spawning_keys(report: Report, layout: ModelLayout, natural: Values, fecundity: Values) -> dict[str, Any]:
    """When the stock spawns, and whether a model of one sex counts only its females. Either may have to be inferred."""
    step = layout.spawning_step
    output = (virgin_numbers(layout)[:, step] * fecundity.by_year[:, 0, step]).ravel()
    hazard = np.nan_to_num(natural.by_year[:, 0, step]).ravel()

    def virgin_share(time: float) -> float:
        return virgin(layout, "SpawnBio") / (output @ np.exp(-time * hazard))

    time = report.setting("Spawn_timing_in_season") or report.setting("spawntiming") or 0.0
    if report.setting("Spawn_month") is None and 1.001 * virgin_share(0) < 1 < virgin_share(1):
        time = round(brentq(lambda time: virgin_share(time) - 1, 0, 1), 4)
    # It is called a share of the season, but most versions apply it to the yearly rates as it stands.
    time = min(
        (time, time / layout.steps),
        key=lambda one: min(abs(virgin_share(one) / part - 1) for part in (1, female_share(layout))),
    )
    keys: dict[str, Any] = {"spawning_time": time * layout.steps, "spawning_survival": "exponential"} if time else {}
    if layout.sexes == 1 and abs(virgin_share(time) - female_share(layout)) < abs(virgin_share(time) - 1) / 2:
        keys["spawning_fraction"] = female_share(layout)
    return keys


def output_unit(report: Report, layout: ModelLayout, fecundity: Values, weight_kg: Values) -> str:
    """The report does not say. It is tonnes only where the parameters make fecundity equal to weight."""
    linear = layout.parameter("Eggs/kg_inter.*"), layout.parameter("Eggs/kg_slope_wt.*")
    power = layout.parameter("Eggs_scalar.*"), layout.parameter("Eggs_exp_wt.*")
    is_given_by_age = report.setting("Empirical_wt_at_age(0,1)") == 1 or report.setting("Maturity") in (4, 5)
    at_oldest_age = ratio(*(one.by_year[0, :, layout.spawning_step, -1] for one in (fecundity, weight_kg)))
    if (linear == (1, 0) or power == (1, 1)) and not is_given_by_age and (np.abs(at_oldest_age - 0.8) < 0.4).all():
        return "t"
    return "units of the report"


def _curve(layout: ModelLayout) -> dict[str, Any]:
    """As the scenario's keys, in which every curve has a steepness."""
    labels = list(layout.parameters)
    after_r0 = next((labels[i + 1 : i + 3] for i, label in enumerate(labels) if label.startswith("SR_LN(R0)")), [])
    if not after_r0 or not after_r0[0].startswith("SR_") or after_r0[0].startswith("SR_sigma"):
        raise InputError("has no steepness; it is cut short or damaged")
    shape, power = layout.parameters[after_r0[0]], layout.parameters[after_r0[-1]]
    mortality = np.log(virgin(layout, "SpawnBio") / virgin(layout, "pred_recr")).item()  # of the unfished stock's young
    by_number: dict[int, dict[str, Any]] = {
        BEVERTON_HOLT: {"steepness": shape},
        FLAT_TOPPED: {"flat_top_steepness": shape},
        CONSTANT: {"constant": True},
        RICKER: {"ricker_steepness": np.exp(0.8 * shape).item() / 5},
        RICKER_POWER: {"ricker_power_steepness": shape, "power": power},
        SURVIVAL: {"survival_steepness": np.exp(shape * mortality * (1 - 0.2**power)).item() / 5, "power": power},
    }
    return by_number[layout.curve]


def recruitment_table(
    classes: Classes, batches: list[Batch], fecundity: Values, is_said_constant: bool
) -> dict[str, Any]:
    """Year classes that were estimated are known. Later ones follow the curve, times what the report has for them.

    Those multipliers also take up the 0.1 that Stock Synthesis adds to spawning output.
    """
    layout, curve = classes.layout, _curve(classes.layout)
    first, soonest = layout.years.start, min(batch.years_to_count for batch in batches)
    (term,) = terms_of(validate(Recruitment, curve, "recruitment"))
    r0 = virgin(layout, "pred_recr") * sum(batch.usual.sum() for batch in batches)
    mean = r0 * term.curve(layout.spawning_output / virgin(layout, "SpawnBio"), *map(np.array, term.parameters))
    lasting = _what_lasts(layout, sum(batch.entering[:, -1].sum() for batch in batches) / r0, soonest, is_said_constant)
    if "constant_from" in lasting:
        mean[layout.last_history_year + 1 - first :] = r0 * lasting["constant_from"]["multiplier"]

    random_from = max(_first_not_estimated(classes, fecundity) + soonest, first + 1)
    estimates = [_by_year(layout, "pred_recr") * batch.entering.sum(axis=0) for batch in batches]
    known, multipliers, shares = {}, {}, {}
    for year in range(first + 1, layout.years.stop + soonest):
        rows = [year - batch.years_to_count - first for batch in batches]
        # Year classes spawned before the first year show only in the numbers at age.
        parts = [
            estimate[row] if row >= 0 else batch.arrived[min(year - first - _counts_late(layout, batch), len(mean) - 1)]
            for batch, estimate, row in zip(batches, estimates, rows, strict=True)
        ]
        if year < random_from or min(rows) < 0:
            known[year] = sum(parts)
        else:
            parts = ratio(np.array(parts), mean[rows]).tolist()
            multipliers[year] = sum(parts)
        shares[year] = np.array(parts)
    found = curve | {
        "sigma": layout.parameter("SR_sigmaR"),
        "autocorrelation": layout.parameter("SR_autocorr") or 0.0,
        "random_from": random_from,
        "known": {"years": list(known), "recruits": rounded(known.values())},
    }
    if not np.allclose(list(multipliers.values()), 1, SAME_WITHIN, 0):
        found["multipliers"] = {"years": list(multipliers), "values": rounded(multipliers.values())}
    return found | lasting | ({"settling": _settling(layout, batches, shares)} if layout.steps > 1 else {})


def _counts_late(layout: ModelLayout, batch: Batch) -> bool:
    """Does it arrive after a year has opened, so that only the next one counts it?"""
    return (layout.spawning_step + batch.wait) % layout.steps > 0


def _settling(layout: ModelLayout, batches: list[Batch], parts_by_year: dict[int, Array]) -> dict[str, Any]:
    table: dict[str, Any] = {
        "spawning_step": layout.spawning_step + 1,
        "after_steps": [batch.wait for batch in batches],
    }
    if len(batches) == 1:
        return table
    usual = np.array([batch.usual.sum() for batch in batches])
    by_year = {year: parts / parts.sum() for year, parts in parts_by_year.items() if parts.any()}
    others = {
        str(year): rounded(one)
        for year, one in by_year.items()
        if not np.allclose(one, usual / usual.sum(), SAME_WITHIN, 0)
    }
    return table | {"shares": rounded(usual / usual.sum())} | ({"shares_in": others} if others else {})


def _by_year(layout: ModelLayout, column: str) -> Array:
    table = layout.tables["SPAWN_RECRUIT"]
    listed = dict(zip(table.numbers("Yr").tolist(), table.numbers(column).tolist(), strict=True))
    if not all(year in listed for year in layout.years):
        raise InputError("SPAWN_RECRUIT lacks a year; it is cut short or damaged")
    return np.array([listed[year] for year in layout.years])


def _what_lasts(layout: ModelLayout, share_of_r0: float, years_to_count: int, is_said_constant: bool) -> dict[str, Any]:
    """Beyond the forecast: constant recruits, or a regime, but never a year's deviation."""
    if not layout.tables["SPAWN_RECRUIT"].has(WITH_REGIME):
        return {}
    on_the_curve, with_regime = _by_year(layout, "exp_recr"), _by_year(layout, WITH_REGIME)
    forecast = slice(layout.last_history_year + 1 - layout.years.start, None)

    def is_level(values: Array) -> bool:
        return np.allclose(values[forecast], values[-1], SAME_WITHIN, 0)

    if len(with_regime[forecast]) and is_level(with_regime) and (is_said_constant or not is_level(on_the_curve)):
        (multiplier,) = rounded([with_regime[-1] * share_of_r0])
        return {"constant_from": {"year": layout.last_history_year + 1 + years_to_count, "multiplier": multiplier}}
    (regime,) = rounded([with_regime[-1] / on_the_curve[-1]])
    if abs(regime - 1) > SAME_WITHIN:
        return {"shift": {"from_year": layout.years.stop + years_to_count, "multiplier": regime}}
    return {}


def _first_not_estimated(classes: Classes, fecundity: Values) -> int:
    """The year of spawning after the last that has a deviation. If none has, that of the oldest yet to spawn."""
    layout, last = classes.layout, classes.layout.last_history_year
    if not layout.tables["SPAWN_RECRUIT"].has("dev"):
        return last + 1
    deviations = _by_year(layout, "dev")[: last + 1 - layout.years.start]
    if len(estimated := np.flatnonzero(np.abs(deviations) > NO_DEVIATION)):
        return layout.years[estimated[-1]] + 1
    row = min(len(deviations), len(layout.years) - 1)
    output = (classes.numbers * fecundity.by_year)[:, row, layout.spawning_step].sum(axis=0)
    immature_ages = int((np.cumsum(output) < NOT_YET_SPAWNING * output.sum()).sum())
    return min(layout.years[row] + 1 - immature_ages, last + 1)
