"""Scenario tables for the assessment behind a scenario: what it found, and how well it knows it."""

from typing import Annotated, Self

import numpy as np
from pydantic import StrictStr, model_validator

from abm.base.arrays import Array
from abm.base.typed_tables import NonNegative, Range, Table, Year
from abm.models.stock.scenario.life_history import Draws, Yearly

CV = Annotated[float, Range(at_least=0, at_most=5)]


class AssessedNumbers(Yearly):
    """The past as data: the stock is set to these as each year opens. Or give `file`, with a column `year`."""

    keys_from_file = ("years", "at_age", "male_at_age")
    at_age: tuple[tuple[NonNegative, ...], ...]
    """For each year, the fish of each age: the females if `male_at_age` is given, and otherwise both sexes."""
    male_at_age: tuple[tuple[NonNegative, ...], ...] | None = None
    """Likewise the males."""

    @model_validator(mode="after")
    def _one_a_year(self) -> Self:
        for key in self.given("at_age", "male_at_age"):
            self.require_one_a_year(key)
        return self

    def in_year(self, year: int) -> Array | None:
        """[sex, class], with one row if the sexes are not told apart."""
        if year not in self.years:
            return None
        return np.array([rows[self.years.index(year)] for rows in (self.at_age, self.male_at_age) if rows])


class Assessed(Table):
    """The assessment behind the scenario. `project` draws its errors, as lognormals of mean 1.

    `draws` are of the numbers in the first projected year. Their recruits count only before `random_from`.
    """

    cv: CV | None = None
    """CV of the stock's size in the first projected year. Without it, no error is drawn."""
    depletion_cv: CV | None = None
    """CV of its depletion. B0 and R0 then err too, by the quotient. Without it, B0 is taken as known."""
    b0_cv: CV | None = None
    """CV of B0, which fixes the correlation of those two. Without it, it is the least that they allow."""
    numbers: AssessedNumbers | None = None
    draws: Draws | None = None
    forecast_end: Year | None = None
    """Written by an import: the last year that the assessment itself covers."""
    agreement: StrictStr = ""
    """Written by an import: how closely the scenario replayed the assessment. It goes if the stock is changed."""
    checksums: StrictStr | None = None
    """Written by an import, to tell which of the stock's tables have been changed since."""
