"""Build a scenario's `[recruitment]`, and its keys for spawning, from a Report.sso.

Stock Synthesis dates recruits by the year in which they were spawned. A scenario dates them by the first year that
counts them in its opening numbers.

Young fish settle when they join the stock. A morph is a group of fish of one sex, time of settlement and platoon (of
faster or slower growers). A step is what Stock Synthesis calls a season.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.typed_tables import validate
from abm.models.stock.population.recruitment import terms_of
from abm.models.stock.scenario.recruitment import Recruitment
from abm.scenario.importers.ss3.age_classes import AgeClasses
from abm.scenario.importers.ss3.at_age import PRINT_TOLERANCE, ReportedByAge, rounded, same_as_printed, virgin_numbers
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
REGIME_COLUMN = "with_regime|with_env"
NO_DEVIATION = 1e-3  # a deviation that no data bear on ends up this close to 0
IMMATURE_SHARE = 0.01  # the youngest ages are immature while together they give under this share of spawning output


class Settlement(NamedTuple):
    """The young of each year's spawning that settle in the same season."""

    steps_to_settle: int  # from spawning
    years_to_count: int  # from the year of spawning to the first year that opens with them
    entering: Array  # [sex, year spawned]: the fish that enter the youngest class, for each thousand recruits
    unfished_entering: Array  # [sex]: the same for the unfished stock
    arrived: Array  # [year of arrival], in fish


def read_settlements(classes: AgeClasses, natural: ReportedByAge) -> list[Settlement]:
    """Return a Settlement for each season in which young fish settle.

    Their shares of a year's recruits are taken from the numbers at age, as the other tables print them unreliably.
    """
    layout = classes.layout
    morphs = np.arange(len(layout.morphs))
    sexes = np.array([morph.sex for morph in layout.morphs])
    steps = np.array([morph.step for morph in layout.morphs])
    ages = np.array([morph.age for morph in layout.morphs])
    times = np.array([morph.time for morph in layout.morphs])
    steps_to_settle = np.array([layout.steps_to_settle(morph) for morph in layout.morphs])
    years_to_arrive = (layout.spawning_step + steps_to_settle) // layout.steps
    # The report's numbers are for the start of the season, and so exceed those that settle by this factor.
    backdating = np.exp(natural.by_year[morphs, :, steps, ages] * times[:, None])  # [morph, year]
    arrived = classes.numbers[morphs, :, steps, ages]  # [morph, year of arrival]
    unfished = virgin_numbers(layout)[morphs, steps, ages]

    # The last years' young may settle after the tables end, and are then shared out as the last that are all there.
    year_spawned = np.minimum(np.arange(len(layout.years)), len(layout.years) - 1 - years_to_arrive.max())
    settled = arrived[morphs[:, None], year_spawned + years_to_arrive[:, None]] / backdating[:, year_spawned]
    # From here on the arrays are [morph, year spawned], with a last column for the unfished stock.
    settled = np.column_stack([settled, unfished / backdating[:, 0]])
    sex_shares = [_female_share(layout), 1 - _female_share(layout)] if layout.sexes == 2 else [1.0]
    entering = np.zeros(settled.shape)
    for sex, sex_share in enumerate(sex_shares):
        of_sex = settled[sexes == sex]
        of_sex = np.where(of_sex.any(axis=0), of_sex, of_sex[:, -1:])  # a year without any is shared as if unfished
        entering[sexes == sex] = FISH_PER_UNIT * sex_share * ratio(of_sex, of_sex.sum(axis=0))
    entering *= np.column_stack([backdating, backdating[:, 0]])

    settlements = []
    for step in classes.settling_ages:
        settles_now = steps == step
        first_morph = np.flatnonzero(settles_now)[0]
        by_sex = np.array([entering[settles_now & (sexes == sex)].sum(axis=0) for sex in range(layout.sexes)])
        settlement = Settlement(
            steps_to_settle=int(steps_to_settle[first_morph]),
            years_to_count=int(years_to_arrive[first_morph]) + (1 if step > 0 else 0),
            entering=by_sex[:, :-1],
            unfished_entering=by_sex[:, -1],
            arrived=FISH_PER_UNIT * arrived[settles_now].sum(axis=0),
        )
        settlements.append(settlement)
    return settlements


def spawning_keys(
    report: Report, layout: ModelLayout, natural: ReportedByAge, fecundity: ReportedByAge
) -> dict[str, Any]:
    """Return the keys of `[stock]` that say when it spawns, and whether a model of one sex counts only its females.

    Either may have to be inferred from the unfished spawning output.
    """
    step = layout.spawning_step
    female_share = _female_share(layout)
    output = (virgin_numbers(layout)[:, step] * fecundity.by_year[:, 0, step]).ravel()
    m = np.nan_to_num(natural.by_year[:, 0, step]).ravel()

    def counted_share(time: float) -> float:
        """Return the reported unfished output over that of all the fish that live so many years into the step."""
        return layout.virgin("SpawnBio") / (output @ np.exp(-time * m))

    def misfit(time: float) -> float:
        return min(abs(counted_share(time) / expected_share - 1) for expected_share in (1, female_share))

    time = report.setting("Spawn_timing_in_season") or report.setting("spawntiming") or 0.0
    if report.setting("Spawn_month") is None and 1.001 * counted_share(0) < 1 < counted_share(1):
        time = round(brentq(lambda time: counted_share(time) - 1, 0, 1), 4)
    # It is called a share of the season, but most versions apply it to the yearly rates as it stands.
    time = min(time, time / layout.steps, key=misfit)
    keys: dict[str, Any] = {"spawning_time": time * layout.steps, "spawning_survival": "exponential"} if time else {}
    if layout.sexes == 1 and abs(counted_share(time) - female_share) < abs(counted_share(time) - 1) / 2:
        keys["spawning_fraction"] = female_share
    return keys


def output_unit(report: Report, layout: ModelLayout, fecundity: ReportedByAge, weight_kg: ReportedByAge) -> str:
    """Return the unit of spawning output, which the report does not state.

    It is tonnes only where the parameters make fecundity equal to weight.
    """
    linear = (layout.parameter("Eggs/kg_inter.*"), layout.parameter("Eggs/kg_slope_wt.*"))
    power = (layout.parameter("Eggs_scalar.*"), layout.parameter("Eggs_exp_wt.*"))
    equals_weight = linear == (1, 0) or power == (1, 1)
    is_given_by_age = report.setting("Empirical_wt_at_age(0,1)") == 1 or report.setting("Maturity") in (4, 5)
    step = layout.spawning_step
    oldest_output_per_kg = ratio(fecundity.by_year[0, :, step, -1], weight_kg.by_year[0, :, step, -1])
    if equals_weight and not is_given_by_age and (np.abs(oldest_output_per_kg - 0.8) < 0.4).all():
        return "t"
    return "units of the report"


def recruitment_table(
    classes: AgeClasses, settlements: list[Settlement], fecundity: ReportedByAge, *, forecast_is_constant: bool
) -> dict[str, Any]:
    """Return the scenario's table `[recruitment]`.

    The year classes that were estimated are known. Later ones follow the curve, times a multiplier that gives the
    report's own number. Those multipliers also take up the 0.1 that Stock Synthesis adds to spawning output.
    `forecast_is_constant` says that forecast.ss asks for constant recruitment.
    """
    layout = classes.layout
    first_year = layout.years.start
    shortest_lag = min(settlement.years_to_count for settlement in settlements)
    curve = _curve_keys(layout)
    (term,) = terms_of(validate(Recruitment, curve, "recruitment"))
    r0 = layout.virgin("pred_recr") * sum(settlement.unfished_entering.sum() for settlement in settlements)
    depletion = layout.spawning_output / layout.virgin("SpawnBio")
    expected = r0 * term.curve(depletion, *map(np.array, term.parameters))  # [year spawned]
    last_entering = sum(settlement.entering[:, -1].sum() for settlement in settlements)
    lasting = _keys_beyond_forecast(layout, last_entering / r0, shortest_lag, forecast_is_constant=forecast_is_constant)
    if "constant_from" in lasting:
        expected[layout.history_length :] = r0 * lasting["constant_from"]["multiplier"]

    random_from = max(_first_year_not_estimated(classes, fecundity) + shortest_lag, first_year + 1)
    reported_recruits = _spawn_recruit_column(layout, "pred_recr")
    known = {}
    multipliers = {}
    parts_by_year = {}
    for year in range(first_year + 1, layout.years.stop + shortest_lag):
        spawning_rows = [year - settlement.years_to_count - first_year for settlement in settlements]
        parts = [_recruits_counted(layout, settlement, reported_recruits, year) for settlement in settlements]
        if year < random_from or min(spawning_rows) < 0:
            known[year] = sum(parts)
        else:
            parts = ratio(np.array(parts), expected[spawning_rows]).tolist()
            multipliers[year] = sum(parts)
        parts_by_year[year] = np.array(parts)

    table = curve | {
        "sigma": layout.parameter("SR_sigmaR"),
        "autocorrelation": layout.parameter("SR_autocorr") or 0.0,
        "random_from": random_from,
        "known": {"years": list(known), "recruits": rounded(known.values())},
    }
    if not same_as_printed(list(multipliers.values()), 1):
        table["multipliers"] = {"years": list(multipliers), "values": rounded(multipliers.values())}
    table |= lasting
    if layout.steps > 1:
        table["settling"] = _settling_table(layout, settlements, parts_by_year)
    return table


def _female_share(layout: ModelLayout) -> float:
    return layout.parameter("FracFemale.*") or 0.5


def _curve_keys(layout: ModelLayout) -> dict[str, Any]:
    """Return the stock-recruit curve as the scenario's keys, in which a curve's shape is given as a steepness."""
    labels = list(layout.parameters)
    after_r0 = next((labels[i + 1 : i + 3] for i, label in enumerate(labels) if label.startswith("SR_LN(R0)")), [])
    if not after_r0 or not after_r0[0].startswith("SR_") or after_r0[0].startswith("SR_sigma"):
        raise InputError("has no steepness; it is cut short or damaged")
    shape = layout.parameters[after_r0[0]]
    power = layout.parameters[after_r0[-1]]
    pre_recruit_z = np.log(layout.virgin("SpawnBio") / layout.virgin("pred_recr")).item()  # in the unfished stock
    keys_by_curve: dict[int, dict[str, Any]] = {
        BEVERTON_HOLT: {"steepness": shape},
        FLAT_TOPPED: {"flat_top_steepness": shape},
        CONSTANT: {"constant": True},
        RICKER: {"ricker_steepness": np.exp(0.8 * shape).item() / 5},
        RICKER_POWER: {"ricker_power_steepness": shape, "power": power},
        SURVIVAL: {"survival_steepness": np.exp(shape * pre_recruit_z * (1 - 0.2**power)).item() / 5, "power": power},
    }
    return keys_by_curve[layout.curve]


def _recruits_counted(layout: ModelLayout, settlement: Settlement, reported_recruits: Array, year: int) -> float:
    """Return the fish of a settlement that a year is first to count. `reported_recruits` is thousands [year]."""
    spawning_row = year - settlement.years_to_count - layout.years.start
    if spawning_row >= 0:
        return reported_recruits[spawning_row] * settlement.entering[:, spawning_row].sum()
    # Year classes spawned before the first year show only in the numbers at age.
    arrives_after_year_opens = (layout.spawning_step + settlement.steps_to_settle) % layout.steps > 0
    arrival_year = year - 1 if arrives_after_year_opens else year
    return settlement.arrived[min(arrival_year - layout.years.start, len(layout.years) - 1)]


def _settling_table(
    layout: ModelLayout, settlements: list[Settlement], parts_by_year: dict[int, Array]
) -> dict[str, Any]:
    """Return `recruitment.settling`. `parts_by_year` is in proportion to each year's recruits, [settlement]."""
    table: dict[str, Any] = {
        "spawning_step": layout.spawning_step + 1,
        "after_steps": [settlement.steps_to_settle for settlement in settlements],
    }
    if len(settlements) == 1:
        return table
    unfished = np.array([settlement.unfished_entering.sum() for settlement in settlements])
    usual_shares = unfished / unfished.sum()
    table["shares"] = rounded(usual_shares)
    unusual_shares = {}
    for year, parts in parts_by_year.items():
        if parts.any() and not same_as_printed(parts / parts.sum(), usual_shares):
            unusual_shares[str(year)] = rounded(parts / parts.sum())
    if unusual_shares:
        table["shares_in"] = unusual_shares
    return table


def _spawn_recruit_column(layout: ModelLayout, column: str) -> Array:
    """Return a column of SPAWN_RECRUIT, [year]."""
    table = layout.tables["SPAWN_RECRUIT"]
    by_year = dict(zip(table.numbers("Yr").tolist(), table.numbers(column).tolist(), strict=True))
    if not all(year in by_year for year in layout.years):
        raise InputError("SPAWN_RECRUIT lacks a year; it is cut short or damaged")
    return np.array([by_year[year] for year in layout.years])


def _keys_beyond_forecast(
    layout: ModelLayout, share_of_r0: float, lag_years: int, *, forecast_is_constant: bool
) -> dict[str, Any]:
    """Return the keys for what outlasts the forecast: constant recruits or a regime, but never a year's deviation.

    `share_of_r0` is the share of R0 that a thousand of the report's recruits make up.
    """
    if not layout.tables["SPAWN_RECRUIT"].has(REGIME_COLUMN):
        return {}
    on_curve = _spawn_recruit_column(layout, "exp_recr")
    with_regime = _spawn_recruit_column(layout, REGIME_COLUMN)

    def is_level(recruits: Array) -> bool:
        return same_as_printed(recruits[layout.history_length :], recruits[-1])

    if layout.forecast_length and is_level(with_regime) and (forecast_is_constant or not is_level(on_curve)):
        (multiplier,) = rounded([with_regime[-1] * share_of_r0])
        return {"constant_from": {"year": layout.last_history_year + 1 + lag_years, "multiplier": multiplier}}
    (regime,) = rounded([with_regime[-1] / on_curve[-1]])
    if abs(regime - 1) > PRINT_TOLERANCE:
        return {"shift": {"from_year": layout.years.stop + lag_years, "multiplier": regime}}
    return {}


def _first_year_not_estimated(classes: AgeClasses, fecundity: ReportedByAge) -> int:
    """Return the year of spawning after the last that has a deviation.

    If no year has any, it is the year in which the oldest fish that are still immature were spawned.
    """
    layout = classes.layout
    first_forecast_year = layout.last_history_year + 1
    if not layout.tables["SPAWN_RECRUIT"].has("dev"):
        return first_forecast_year
    deviations = _spawn_recruit_column(layout, "dev")[: layout.history_length]
    estimated_rows = np.flatnonzero(np.abs(deviations) > NO_DEVIATION)
    if len(estimated_rows):
        return layout.years[estimated_rows[-1]] + 1
    row = min(len(deviations), len(layout.years) - 1)
    output_at_age = (classes.numbers * fecundity.by_year)[:, row, layout.spawning_step].sum(axis=0)
    immature_ages = int((np.cumsum(output_at_age) < IMMATURE_SHARE * output_at_age.sum()).sum())
    return min(layout.years[row] + 1 - immature_ages, first_forecast_year)
