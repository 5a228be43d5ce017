"""Scenario tables that say what `project` is to find, when its options do not."""

from typing import Annotated, Literal, Self

from pydantic import StrictBool, model_validator

from abm.base import limits
from abm.base.typed_tables import BadKey, Range, Table, Year

CHANCE = Range(above=0, below=1)
REPLICATES = Range(at_least=1, at_most=limits.REPLICATES, whole=True)
MOST_CHANCES = 20


class PStar(Table):
    """Find the catch in one year that has each chance of overfishing. Other years follow `[policy]`."""

    chances: tuple[Annotated[float, CHANCE], ...] = (0.5,)
    """The values of P*."""
    year: Year | None = None
    """The year. By default the first that is not fixed."""

    @model_validator(mode="after")
    def _some(self) -> Self:
        if not 0 < len(self.chances) <= MOST_CHANCES:
            raise BadKey("chances", f"must hold 1 to {MOST_CHANCES} values")
        return self

    @property
    def search(self) -> str:
        """As `--search` names it."""
        return "p-star"


class Rebuild(Table):
    """Find the largest constant harvest under which the stock is at `limits.target` in a year."""

    harvest: Literal["f", "catch"] = "f"
    """What is held constant."""
    year: Year | None = None
    """The year to be rebuilt in. By default the last."""
    chance: Annotated[float, CHANCE] = 0.5
    """The least chance of that."""
    from_year: Year | None = None
    """First year of the constant harvest. Earlier ones follow `[policy]`."""
    through_year: Year | None = None
    """Its last year. Later ones follow `[policy]`."""

    @property
    def search(self) -> str:
        return f"rebuild-{self.harvest}"


class Projection(Table):
    """What `project` does when given no options."""

    alternatives = (("p_star",), ("rebuild",))
    replicates: Annotated[int, REPLICATES] | None = None
    """In place of 1,000."""
    compare_own: StrictBool | None = None
    """Compare `[policy]` too, beside `[policies]`."""
    catch_options: StrictBool | None = None
    """Give the table of catch options, for the first year whose harvest is not yet decided."""
    p_star: PStar | None = None
    rebuild: Rebuild | None = None

    @model_validator(mode="after")
    def _one(self) -> Self:
        self.chosen_alternative(optional=True)
        return self
