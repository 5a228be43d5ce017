"""What an assessment in an R file found, whichever program made it; and the choices that it leaves open."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import StrictStr

from abm.base.arrays import Array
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
