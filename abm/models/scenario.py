"""The tables that every kind of scenario shares: its opening keys, a span of years, and `[uncertainty]`.

The docstrings of the tables and their keys are copied into docs/scenarios.md.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from pydantic import Field, StrictBool, StrictInt, StrictStr, field_validator, model_validator

from abm.base import limits
from abm.base.dotted_keys import Keys, is_within, overridden, split_key, would_overwrite
from abm.base.errors import InputError
from abm.base.remarks import note
from abm.base.typed_tables import BadKey, Number, Positive, Table, Year, validate
from abm.tables.columns import read_columns
from abm.tables.questions import listed
from abm.tables.source import note_how_read, split_options

FORMAT = 1  # the version of the scenario format
PARAMETERS_OF_DISTRIBUTION = {
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sigma"),
    "triangular": ("low", "mode", "high"),
}
# The keys that each file changes in the file that it extends, and last the keys that the overrides change.
Layers = list[list[Keys]]


# The table `[uncertainty.vary.KEY]`.
class Distribution(Table):
    distribution: Literal["uniform", "normal", "lognormal", "triangular"] = "uniform"
    """The family."""
    low: Number | None = None
    """Lower bound. A normal or lognormal is truncated there."""
    high: Number | None = None
    """Upper bound."""
    mean: Number | None = None
    """Normal: the mean before truncation."""
    sd: Positive | None = None
    """Normal: the standard deviation before truncation."""
    median: Positive | None = None
    """Lognormal: the median before truncation."""
    sigma: Positive | None = None
    """Lognormal: the standard deviation of the logarithm."""
    mode: Number | None = None
    """Triangular: the peak."""

    @model_validator(mode="after")
    def _has_the_keys_of_its_family(self) -> Self:
        required = PARAMETERS_OF_DISTRIBUTION[self.distribution]
        hint = f"a {self.distribution} distribution takes {', '.join(required)}"
        for key in ("low", "high", "mean", "sd", "median", "sigma", "mode"):
            if key in required and not self.given(key):
                raise BadKey(key, f"is missing; {hint}")
            if key not in (*required, "low", "high") and self.given(key):
                raise BadKey(key, f"is not used; {hint}")
        return self

    @model_validator(mode="after")
    def _bounds_are_possible(self) -> Self:
        if self.low is not None and self.high is not None:
            if self.low >= self.high:
                raise BadKey("high", f"must be above low, {self.low:g} (got {self.high:g})")
            if self.mode is not None and not self.low <= self.mode <= self.high:
                raise BadKey("mode", f"must lie between low and high (got {self.mode:g})")
        if self.distribution == "lognormal" and self.high is not None and self.high <= 0:
            raise BadKey("high", f"must be above 0 for a lognormal (got {self.high:g})")
        return self


class Uncertainty(Table):
    """Parameters that `project` draws for each replicate, and that `sensitivity` varies by default."""

    keys_from_file = ("joint",)
    vary: dict[str, Distribution] = Field(default_factory=dict)
    joint: dict[str, tuple[Number, ...]] = Field(default_factory=dict)
    """Joint draws, a list for each key; a replicate takes one row. Or give `file`, a table with keys as its header."""
    reject_impossible: StrictBool = False
    """Leave out the draws under which the recorded catches could not have been taken."""

    @model_validator(mode="after")
    def _joint_draws_are_consistent(self) -> Self:
        lengths = {len(column) for column in self.joint.values()}
        if len(lengths) > 1 or 0 in lengths:
            raise BadKey("joint", "every key needs the same number of draws, and at least one")
        drawn_twice = sorted(self.vary.keys() & self.joint.keys())
        if drawn_twice:
            raise BadKey("vary", f"{drawn_twice[0]} also has joint draws; keep one of the two")
        return self

    def renumbered(self, place: Keys, kept: Sequence[int]) -> Self:
        """Return the table for a scenario whose list at `place` has been cut to the items numbered in `kept`.

        Each of those items keeps its draws under its new number, and the other items lose theirs.
        """
        tables: dict[str, dict[str, Any]] = {"vary": {}, "joint": {}}
        for table, renamed in tables.items():
            for key, draws in getattr(self, table).items():
                parts = list(split_key(key))
                if not is_within(tuple(parts), place):
                    renamed[key] = draws
                    continue
                number = _item_number(parts[len(place) :])
                if number in kept:
                    parts[len(place)] = str(kept.index(number))
                    quoted_parts = [f'"{part}"' if "." in part else part for part in parts]
                    renamed[".".join(quoted_parts)] = draws
                else:
                    note(f"{key} is taken out, so [uncertainty] no longer draws it")
        return self.model_copy(update=tables)


def _item_number(parts: list[str]) -> int:
    """Return the number of the list item that these parts of a key begin with, or -1 if they name no item."""
    return int(parts[0]) if parts and parts[0].isdecimal() else -1


# The table `[time]` of a model that runs in calendar years.
class Period(Table):
    start: Year
    """First year simulated and reported."""
    end: Year
    """Last year simulated and reported."""

    @model_validator(mode="after")
    def _years_are_in_order(self) -> Self:
        if not self.start <= self.end < self.start + limits.YEARS:
            allowed = f"from time.start ({self.start}) to at most {limits.YEARS:,} years later"
            raise BadKey("end", f"must be {allowed} (got {self.end})")
        return self

    @property
    def years(self) -> range:
        """The years that are simulated, the last included."""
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
        """The dotted keys that `[uncertainty]` draws."""
        return [*self.uncertainty.vary, *self.uncertainty.joint] if self.uncertainty else []

    def as_data(self) -> dict[str, Any]:
        """Return the scenario as plain data, with `[uncertainty]` last, after the values that it refers to."""
        data = super().as_data()
        return dict(sorted(data.items(), key=lambda item: item[0] == "uncertainty"))

    def with_estimates(self, estimates: Mapping[str, float]) -> Self:
        """Return the scenario with these fitted values by dotted key, and with any draws of those keys taken out."""
        data = overridden(type(self), self.as_data(), estimates)
        data = with_set_values_pinned(type(self), data, layers=[[split_key(key) for key in estimates]])
        return validate(type(self), data | {"sources": self.sources | dict.fromkeys(estimates, "Fitted.")})


def with_set_values_pinned(kind: type[Table], data: dict[str, Any], layers: Layers) -> dict[str, Any]:
    """Return a scenario's data without the draws of any key that was set after it was made uncertain.

    Otherwise the draws would hide the value that was set. `kind` is the scenario's class.
    """
    uncertainty = data.get("uncertainty")
    if not isinstance(uncertainty, dict):
        return data

    def is_pinned(table: str, key: str) -> bool:
        """Return whether the last layer to touch a key set its value, and not its draws. If so, tell the user."""
        place_of_draws = ("uncertainty", table, key)
        for layer in reversed(layers):
            if table == "joint" and ("uncertainty", "file") in layer:
                return False
            if any(is_within(place_of_draws, changed) or is_within(changed, place_of_draws) for changed in layer):
                return False
            if any(would_overwrite(kind, data, changed, split_key(key)) for changed in layer):
                note(f"{key} has been set, so [uncertainty] no longer draws it")
                return True
        return False

    for table in ("vary", "joint"):
        draws_by_key = uncertainty.get(table)
        if isinstance(draws_by_key, dict):
            still_drawn = {key: draws for key, draws in draws_by_key.items() if not is_pinned(table, key)}
            uncertainty = uncertainty | {table: still_drawn}
    return data | {"uncertainty": uncertainty}


def read_joint_draws(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """Read the file that `[uncertainty]` names, and return that table with the file's columns as its `joint` draws.

    This is a `FileReader`. Only the columns that are headed by a dotted key are used.
    """
    source, other_keys = split_options(table, place)
    columns, remarks = read_columns(source)
    draws = {name: values for name, values in columns.items() if "." in name.strip(".")}
    if not draws:
        raise InputError(f"{source.file}: no heading is a scenario key, such as mortality.natural")
    for name, values in draws.items():
        if None in values:
            raise InputError(f"{source.file}: draw {values.index(None) + 1} of {name} is blank; fill it or remove it")
    unused = [name for name in columns if name not in draws]
    if unused:
        remarks.append(f"not scenario keys, so not used: {listed(unused)}")
    note_how_read(source, remarks)
    return other_keys | {"joint": draws}
