"""What an assessment in an R file found, whichever program made it; and the choices that it leaves open.

The units of an FLStock. Its labels are often blank and sometimes wrong, so they are held against its catch.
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

Count = Annotated[int, Range(at_least=1, whole=True)]
Age = Annotated[int, Range(at_least=0, whole=True)]


class Choices(Table):
    """The table `[import]`. docs/ices.md describes its keys."""

    biology_years: Count = 3
    selectivity_years: Count = 3
    recruitment: Literal["past", "geometric-mean", "ricker", "hockey-stick", "beverton-holt"] = "past"
    recruitment_years: tuple[Year, Year] | None = None
    fbar_ages: tuple[Age, Age] | None = None
    numbers_unit: StrictStr | None = None
    weight_unit: StrictStr | None = None


@dataclass(frozen=True)
class Estimates:
    """Tables are [year, age], in fish and kg, with NaN where the file has nothing."""

    program: str
    title: str
    years: range
    ages: range
    fbar_ages: tuple[float, float]
    has_plus_group: bool | None  # None if the file does not say
    numbers: Array  # [iteration, year, age]
    f: Array  # likewise
    biology: dict[str, Array]  # by the names of an FLStock's slots, and `landed`, the share of the fish caught
    has_catch: Array  # [year]
    log_ssb_sd: Array | None = None  # [year]
    own_figures: dict[str, Array] | None = None  # the program's own, by column of the time series


def of_years(table: Array, years: int) -> Array:
    """[..., year, age], cut or padded with NaN to so many years."""
    padding = np.full((*table.shape[:-2], max(years - table.shape[-2], 0), table.shape[-1]), np.nan)
    return np.concatenate([table[..., :years, :], padding], axis=-2)


FISH = {
    r"1|ones?|fish|numbers?|individuals?": 1.0,
    r"100|10\^2|hundreds?": 1e2,
    r"1,?000s?|10\^3|1e\+?0?3|thousands?": 1e3,
    r"10000|10\^4|1e\+?0?4": 1e4,
    r"100000|10\^5|1e\+?0?5": 1e5,
    r"1000000|10\^6|1e\+?0?6|millions?": 1e6,
    r"10\^9|1e\+?0?9|billions?": 1e9,
}
KG = {
    r"g|gr|grams?": 1e-3,
    r"kgs?|kilos?|kilograms?": 1.0,
    r"t|mt|tons?|tonnes?": 1e3,
    r"kt|(1000|thousand) ?(t|tons|tonnes)": 1e6,
}
WEIGHTS_KG = (0.002, 2000)  # within which lies the heaviest age of any assessed stock
FEWEST_TONNES = 100


def size_of(label: str, units: dict[str, float]) -> float | None:
    return next((size for names, size in units.items() if re.fullmatch(names, label.strip().casefold())), None)


def _stated(label: str, units: dict[str, float], key: str, chosen: str | None) -> float | None:
    """By the user, or else by the file. FLR writes NA for no unit, and repeats it with every sum."""
    size, known = size_of(chosen or label, units), "fish, thousands or millions" if units is FISH else "g, kg or t"
    if size is None and chosen is not None:
        raise InputError(f"import.{key}: must be such as {known} (got {chosen!r})")
    if size is None and re.sub(r"NA|NC|\W", "", label):
        raise InputError(f"its unit {label!r} is not understood; give --set import.{key}= with {known}")
    return size


def kg_in_a_weight(label: str, heaviest: float, choices: Choices) -> float:
    stated = _stated(label, KG, "weight_unit", choices.weight_unit)
    if stated and (choices.weight_unit or WEIGHTS_KG[0] <= stated * heaviest <= WEIGHTS_KG[1] or not heaviest > 0):
        return stated
    if not WEIGHTS_KG[0] <= heaviest <= WEIGHTS_KG[1]:
        raise InputError(f"its heaviest fish weighs {heaviest:g}, in a unit that is not clear; give import.weight_unit")
    if stated:
        warn(
            f"the weights are labelled {label}, but the heaviest fish would then weigh {heaviest:g} {label}, so they "
            f"are read as kg; to keep the label, give --set import.weight_unit={label}"
        )
    return 1.0


def fish_in_a_number(label: str, caught_t: float, catch_t: float, most_t: float, choices: Choices) -> float:
    """`caught_t` is the fitted catch, and `most_t` the largest biomass, if the numbers were single fish.

    `catch_t` is the file's own total catch; NaN if it has none, or no unit for it.
    """
    stated = _stated(label, FISH, "numbers_unit", choices.numbers_unit)
    implied = float(1000 ** np.round(np.log10(catch_t / caught_t) / 3))
    if stated and not choices.numbers_unit and abs(np.log10(stated * caught_t / catch_t)) > 1.5:
        warn(
            f"the numbers are labelled {label} and are read so, though their catch of {stated * caught_t:,.0f} t "
            f"is far from the file's total of {catch_t:,.0f} t; if the label is wrong, give import.numbers_unit"
        )
    if stated:
        return stated
    if 0 < implied < np.inf:
        note(f"the numbers have no unit; as {implied:,.0f} fish each, they give the file's total catch")
        return implied
    if 1000 * most_t < FEWEST_TONNES:
        warn(
            f"the numbers have no unit and are read as thousands, but the stock then never passes "
            f"{1000 * most_t:.0f} t; if they are millions, give --set import.numbers_unit=millions"
        )
    else:
        note("the numbers have no unit, and are read as thousands (import.numbers_unit)")
    return 1000.0
