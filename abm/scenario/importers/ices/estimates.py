"""Hold an assessment's estimates in a common form and in common units, whichever program made them.

An FLStock's unit labels are often blank and sometimes wrong, so they are checked against its weights and its catch.
"""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import StrictStr

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.remarks import note, warn
from abm.base.typed_tables import Range, Table, Year

KG_PER_TONNE = 1000
# Patterns for the labels of units, and the size of each unit in fish or in kg.
NUMBER_UNITS = {
    r"1|ones?|fish|numbers?|individuals?": 1.0,
    r"100|10\^2|hundreds?": 1e2,
    r"1,?000s?|10\^3|1e\+?0?3|thousands?": 1e3,
    r"10000|10\^4|1e\+?0?4": 1e4,
    r"100000|10\^5|1e\+?0?5": 1e5,
    r"1000000|10\^6|1e\+?0?6|millions?": 1e6,
    r"10\^9|1e\+?0?9|billions?": 1e9,
}
WEIGHT_UNITS = {
    r"g|gr|grams?": 1e-3,
    r"kgs?|kilos?|kilograms?": 1.0,
    r"t|mt|tons?|tonnes?": 1e3,
    r"kt|(1000|thousand) ?(t|tons|tonnes)": 1e6,
}
PLAUSIBLE_WEIGHTS_KG = (0.002, 2000)  # the heaviest age of any assessed stock lies within these
SMALLEST_PLAUSIBLE_STOCK_T = 100

Count = Annotated[int, Range(at_least=1, whole=True)]
Age = Annotated[int, Range(at_least=0, whole=True)]


class ImportOptions(Table):
    """The user's table `[import]`, which settles what an R file leaves open. docs/ices.md describes its keys."""

    biology_years: Count = 3
    selectivity_years: Count = 3
    recruitment: Literal["past", "geometric-mean", "ricker", "hockey-stick", "beverton-holt"] = "past"
    recruitment_years: tuple[Year, Year] | None = None
    fbar_ages: tuple[Age, Age] | None = None
    numbers_unit: StrictStr | None = None
    weight_unit: StrictStr | None = None


@dataclass(frozen=True)
class Estimates:
    """What an assessment estimated and assumed, in fish and kg, with NaN where the file has nothing."""

    program: str  # in words, such as "a fit of SAM"
    title: str
    years: range
    ages: range
    fbar_ages: tuple[float, float]  # the youngest and oldest of the ages whose mean F is Fbar
    has_plus_group: bool | None  # None if the file does not say
    numbers: Array  # [iteration, year, age]
    f: Array  # [iteration, year, age]
    # Tables [year, age] by the names of an FLStock's slots: the weights `stock.wt`, `catch.wt`, `landings.wt` and
    # `discards.wt`; `m`; the maturity `mat`; and `m.spwn` and `harvest.spwn`, the shares of M and F before spawning.
    # There is also `landed`, the share of the catch that is landed.
    biology: dict[str, Array]
    has_catch: Array  # [year]
    log_ssb_sd: Array | None = None  # the standard error of log spawning biomass, [year]
    reported_series: dict[str, Array] | None = None  # the program's own results [year], by column of the time series


def resized_to_years(table: Array, year_count: int) -> Array:
    """Cut a table [..., year, age] to so many years, or pad it with NaN."""
    padding = np.full((*table.shape[:-2], max(year_count - table.shape[-2], 0), table.shape[-1]), np.nan)
    return np.concatenate([table[..., :year_count, :], padding], axis=-2)


def unit_size(label: str, units: dict[str, float]) -> float | None:
    """Return the size of the unit that a label names among NUMBER_UNITS or WEIGHT_UNITS, or None."""
    return next((size for pattern, size in units.items() if re.fullmatch(pattern, label.strip().casefold())), None)


def kg_per_unit(label: str, heaviest: float, options: ImportOptions) -> float:
    """Return the kg in a unit of a table of weights, given its label and its largest value.

    The user's choice comes first, then a label that gives plausible weights, and then kg if that does.
    """
    lowest_kg, highest_kg = PLAUSIBLE_WEIGHTS_KG
    stated = _stated_unit_size(label, WEIGHT_UNITS, "weight_unit", options.weight_unit)
    if stated and (options.weight_unit or lowest_kg <= stated * heaviest <= highest_kg or not heaviest > 0):
        return stated
    if not lowest_kg <= heaviest <= highest_kg:
        raise InputError(f"its heaviest fish weighs {heaviest:g}, in a unit that is not clear; give import.weight_unit")
    if stated:
        warn(
            f"the weights are labelled {label}, but the heaviest fish would then weigh {heaviest:g} {label}, so they "
            f"are read as kg; to keep the label, give --set import.weight_unit={label}"
        )
    return 1.0


def fish_per_unit(
    label: str, options: ImportOptions, *, fitted_catch_t: float, total_catch_t: float, peak_biomass_t: float
) -> float:
    """Return the fish in a unit of the numbers at age: as stated, or as the catch implies, or else a thousand.

    `fitted_catch_t` and `peak_biomass_t` are worked out as if the numbers were single fish. `total_catch_t` is the
    file's own catch, and is NaN if the file has none or gives no unit for it.
    """
    stated = _stated_unit_size(label, NUMBER_UNITS, "numbers_unit", options.numbers_unit)
    implied = float(1000 ** np.round(np.log10(total_catch_t / fitted_catch_t) / 3))  # the nearest power of 1000
    if stated:
        stated_catch_t = stated * fitted_catch_t
        if not options.numbers_unit and abs(np.log10(stated_catch_t / total_catch_t)) > 1.5:
            warn(
                f"the numbers are labelled {label} and are read so, though their catch of {stated_catch_t:,.0f} t "
                f"is far from the file's total of {total_catch_t:,.0f} t; if the label is wrong, give "
                "import.numbers_unit"
            )
        return stated
    if 0 < implied < np.inf:
        note(f"the numbers have no unit; as {implied:,.0f} fish each, they give the file's total catch")
        return implied
    if 1000 * peak_biomass_t < SMALLEST_PLAUSIBLE_STOCK_T:
        warn(
            f"the numbers have no unit and are read as thousands, but the stock then never passes "
            f"{1000 * peak_biomass_t:.0f} t; if they are millions, give --set import.numbers_unit=millions"
        )
    else:
        note("the numbers have no unit, and are read as thousands (import.numbers_unit)")
    return 1000.0


def _stated_unit_size(label: str, units: dict[str, float], key: str, user_label: str | None) -> float | None:
    """Return the size of the unit that the user gave as `import.KEY`, or else of the file's; None if neither did."""
    size = unit_size(user_label or label, units)
    examples = "fish, thousands or millions" if units is NUMBER_UNITS else "g, kg or t"
    if size is None and user_label is not None:
        raise InputError(f"import.{key}: must be such as {examples} (got {user_label!r})")
    if size is None and re.sub(r"NA|NC|\W", "", label):  # FLR writes NA for no unit, and repeats it with every sum
        raise InputError(f"its unit {label!r} is not understood; give --set import.{key}= with {examples}")
    return size
