"""What the scenarios of every kind share.

The `[uncertainty]` table: which keys are uncertain, and how.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from pydantic import Field, StrictBool, StrictInt, StrictStr, field_validator, model_validator

from abm.base import limits
from abm.base.dotted_keys import Keys, is_within, overridden, replaces, split_key
from abm.base.errors import InputError
from abm.base.remarks import note
from abm.base.typed_tables import BadKey, Number, Positive, Table, Year, validate
from abm.tables.columns import read_columns
from abm.tables.questions import listed
from abm.tables.source import note_how_read, split_options

NEEDS = {
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sigma"),
    "triangular": ("low", "mode", "high"),
}
Layers = list[list[Keys]]  # the keys that each file changes in the one that it extends, and then the overrides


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
    def _complete(self) -> Self:
        needs = NEEDS[self.distribution]
        for key in ("low", "high", "mean", "sd", "median", "sigma", "mode"):
            takes = f"a {self.distribution} distribution takes {', '.join(needs)}"
            if key in needs and not self.given(key):
                raise BadKey(key, f"is missing; {takes}")
            if key not in (*needs, "low", "high") and self.given(key):
                raise BadKey(key, f"is not used; {takes}")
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
    def _rows_agree(self) -> Self:
        lengths = {len(column) for column in self.joint.values()}
        if len(lengths) > 1 or 0 in lengths:
            raise BadKey("joint", "every key needs the same number of draws, and at least one")
        if both := sorted(self.vary.keys() & self.joint.keys()):
            raise BadKey("vary", f"{both[0]} also has joint draws; keep one of the two")
        return self

    def renumbered(self, place: Keys, kept: Sequence[int]) -> Self:
        """For the list at `place` cut to the items of these numbers. Each keeps its draws, and the rest lose theirs."""
        tables: dict[str, dict[str, Any]] = {"vary": {}, "joint": {}}
        for table, renamed in tables.items():
            for key, draws in getattr(self, table).items():
                parts = list(split_key(key))
                if not is_within(tuple(parts), place):
                    renamed[key] = draws
                elif (number := _item_number(parts[len(place) :])) in kept:
                    parts[len(place)] = str(kept.index(number))
                    renamed[".".join(f'"{part}"' if "." in part else part for part in parts)] = draws
                else:
                    note(f"{key} is taken out, so [uncertainty] no longer draws it")
        return self.model_copy(update=tables)


def _item_number(parts: list[str]) -> int:
    """-1 where the key names no item."""
    return int(parts[0]) if parts and parts[0].isdecimal() else -1


def with_set_values_pinned(kind: type[Table], data: dict[str, Any], layers: Layers) -> dict[str, Any]:
    """A value that was set after it was made uncertain is no longer drawn, or the draws would hide it."""
    uncertainty = data.get("uncertainty")
    if not isinstance(uncertainty, dict):
        return data

    def is_pinned(table: str, key: str) -> bool:
        spread = ("uncertainty", table, key)
        for layer in reversed(layers):
            gives_draws = table == "joint" and ("uncertainty", "file") in layer
            if gives_draws or any(is_within(spread, changed) or is_within(changed, spread) for changed in layer):
                return False
            if any(replaces(kind, data, changed, split_key(key)) for changed in layer):
                note(f"{key} has been set, so [uncertainty] no longer draws it")
                return True
        return False

    for table in ("vary", "joint"):
        if isinstance(spreads := uncertainty.get(table), dict):
            uncertainty = uncertainty | {table: {key: spreads[key] for key in spreads if not is_pinned(table, key)}}
    return data | {"uncertainty": uncertainty}


def read_joint_draws(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    source, rest = split_options(table, place)
    columns, remarks = read_columns(source)
    draws = {name: values for name, values in columns.items() if "." in name.strip(".")}
    if not draws:
        raise InputError(f"{source.file}: no heading is a scenario key, such as mortality.natural")
    for name, values in draws.items():
        if None in values:
            raise InputError(f"{source.file}: draw {values.index(None) + 1} of {name} is blank; fill it or remove it")
    if unused := [name for name in columns if name not in draws]:
        remarks.append(f"not scenario keys, so not used: {listed(unused)}")
    note_how_read(source, remarks)
    return rest | {"joint": draws}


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
