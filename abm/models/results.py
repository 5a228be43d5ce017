"""The results of the studies that are alike for every kind. Each kind's own are in its folder."""

from typing import Any, TypeVar

from abm.base.outcome import Outcome, Record, Row
from abm.models.scenario import Scenario

S = TypeVar("S", bound=Scenario, covariant=True)


class RunOptions(Record):
    engine: str
    seed: int
    fish: str | None = None


class Ran(Outcome[S]):
    command = "run"
    options: RunOptions


class CheckOptions(Record):
    engine: str
    replicates: int | None
    alpha: float
    fish: str | None = None
    seed: int = 0


class Verdict(Record):
    passed: bool
    replicates: int
    fish_per_individual: float
    comparisons: int
    largest_z: float | None  # None if nothing could be compared, or if what cannot happen did
    threshold_z: float
    worst: str | None
    allowance: float
    against: str = "reference"
    scale: str | None = None  # in words
    until: float | None = None  # where it stops short of the scenario's end


class Verdicts(Record):
    passed: bool
    engines: dict[str, Verdict]
    notes: list[str]


class Checked(Outcome[Scenario]):
    command = "check"
    options: CheckOptions
    summary: Verdicts


class SensitivityOptions(Record):
    engine: str
    vary: dict[str, dict[str, Any]]
    method: str
    samples: int
    output: str | None
    replicates: int
    fish: str | None = None
    seed: int = 0


class Influences(Record):
    output: str
    most_influential: str | None
    chance_share: float | None
    runs: int
    failed: int
    impossible: int
    baseline: float | None
    indices: list[Row]


class Sensitivity(Outcome[Scenario]):
    command = "sensitivity"
    options: SensitivityOptions
    summary: Influences


class DesignOptions(Record):
    zones: list[int]
    f: list[float]
    diffusion: list[float]
    fished_share: float
    min_stock: float | None


class BestDesigns(Record):
    best: list[Row]  # for each mobility
    best_above_floor: list[Row] | None
    without_sanctuaries: Row
    cells: int
    regime: str = ""


class Designs(Outcome[Scenario]):
    command = "sanctuaries"
    options: DesignOptions
    summary: BestDesigns


OF_EVERY_KIND: tuple[type[Outcome[Any]], ...] = (Ran, Checked, Sensitivity, Designs)
