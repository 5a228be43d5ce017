"""What the scenarios of every kind share."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, StrictInt, StrictStr, field_validator, model_validator

from abm.base import limits
from abm.base.dotted_keys import overridden, split_key
from abm.base.typed_tables import BadKey, Table, Year
from abm.base.validation import validate
from abm.models.uncertainty import Uncertainty, with_set_values_pinned

FORMAT = 1


class Period(Table):
    start: Year
    """First year simulated and reported."""
    end: Year
    """Last year simulated and reported."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.start <= self.end < self.start + limits.YEARS:
            allowed = f"from time.start ({self.start}) to at most {limits.YEARS:,} years later"
            raise BadKey("end", f"must be {allowed} (got {self.end})")
        return self

    @property
    def years(self) -> range:
        return range(self.start, self.end + 1)


class Scenario(Table):
    """The keys that open every kind of scenario."""

    format: StrictInt = FORMAT
    """Version of the scenario format."""
    model: StrictStr = "age-structured"
    """The kind of model, as in the headings below."""
    name: StrictStr = "scenario"
    """Shown in reports. A file's name is used if none is given."""
    description: StrictStr = ""
    """One line on what the scenario is."""
    source: StrictStr = ""
    """Where the scenario as a whole comes from."""
    sources: dict[str, StrictStr] = Field(default_factory=dict)
    """Where each value comes from, by key or table: `"mortality.natural" = "..."`."""

    uncertainty: Uncertainty | None = None

    @field_validator("format")
    @classmethod
    def _known_format(cls, value: int) -> int:
        if value != FORMAT:
            raise ValueError(f"this release reads format {FORMAT} (got {value})")
        return value

    @property
    def drawn_keys(self) -> list[str]:
        """Those of `[uncertainty]`."""
        return [*self.uncertainty.vary, *self.uncertainty.joint] if self.uncertainty else []

    def as_data(self) -> dict[str, Any]:
        """With `[uncertainty]` last, after the values that it refers to."""
        data = super().as_data()
        return dict(sorted(data.items(), key=lambda item: item[0] == "uncertainty"))

    def with_estimates(self, estimates: Mapping[str, float]) -> Self:
        """With fitted values, which `[uncertainty]` no longer draws."""
        data = overridden(type(self), self.as_data(), estimates)
        data = with_set_values_pinned(type(self), data, [[split_key(key) for key in estimates]])
        return validate(type(self), data | {"sources": self.sources | dict.fromkeys(estimates, "Fitted.")})
