"""The `[uncertainty]` table: which keys are uncertain, and how."""

from typing import Literal, Self

from pydantic import Field, StrictBool, model_validator

from abm.base.typed_tables import BadKey, Number, Positive, Table

NEEDS = {
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sigma"),
    "triangular": ("low", "mode", "high"),
}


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
            given = getattr(self, key) is not None
            if (key in needs) != given and not (given and key in ("low", "high")):
                problem = "is not used" if given else "is missing"
                raise BadKey(key, f"{problem}; a {self.distribution} distribution takes {', '.join(needs)}")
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
