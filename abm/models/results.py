"""The outcomes of the studies that are alike for every kind of model, with their options and headline numbers.

Each kind's own outcomes are in its folder. The fields of the records are saved in `run.json` and printed by `--json`,
so their names must stay as they are. In each record of options, `fish` is the name of any class of the user's own.
"""

from typing import Any, TypeVar

from abm.base.outcome import Outcome, Record, Row
from abm.models.scenario import Scenario

ScenarioT = TypeVar("ScenarioT", bound=Scenario, covariant=True)


class RunOptions(Record):
    """The options of `run`."""

    engine: str
    seed: int
    fish: str | None = None


class RunOutcome(Outcome[ScenarioT]):
    """The outcome of `run`. Each kind of model subclasses it to add its own headline numbers."""

    command = "run"
    options: RunOptions


class CheckOptions(Record):
    """The checked options of `check`. `abm.check` describes each."""

    engine: str
    replicates: int | None  # None for each engine's usual number
    alpha: float
    fish: str | None = None
    seed: int = 0


class Verdict(Record):
    """The result of a trial in `check`, which compares an engine's mean with the reference or with another engine.

    A z is the difference between the two in some value, measured in standard errors.
    """

    passed: bool
    replicates: int
    fish_per_individual: float
    comparisons: int  # the number of values compared
    largest_z: float | None  # None if nothing could be compared, or if something impossible happened
    threshold_z: float  # the largest z that passes
    worst: str | None  # the value with the largest z, in words
    allowance: float  # the bias allowed, as a share of the expected value
    against: str = "reference"  # the name of the engine that it was compared with
    scale: str | None = None  # what an individual stands for, in words
    until: float | None = None  # the time at which the trial ends, if that is short of the scenario's end


class CheckSummary(Record):
    """The headline numbers of `check`."""

    passed: bool
    engines: dict[str, Verdict]  # by a label for each trial
    notes: list[str]


class CheckOutcome(Outcome[Scenario]):
    """The outcome of `check`."""

    command = "check"
    options: CheckOptions
    summary: CheckSummary


class SensitivityOptions(Record):
    """The checked options of `sensitivity`. `abm.sensitivity` describes each."""

    engine: str
    vary: dict[str, dict[str, Any]]  # the distribution of each dotted key
    method: str
    samples: int
    output: str | None
    replicates: int
    fish: str | None = None
    seed: int = 0


class SensitivitySummary(Record):
    """The headline numbers of `sensitivity`."""

    output: str  # the label of the quantity studied
    most_influential: str | None  # a dotted key; None if no key has any influence
    chance_share: float | None  # the share of the output's variance that is due to chance, on a random engine
    runs: int
    failed: int  # the runs that gave no output
    impossible: int  # the runs in which the recorded catches could not be taken
    baseline: float | None  # the output with nothing varied
    indices: list[Row]  # the rows of the table `indices`


class SensitivityOutcome(Outcome[Scenario]):
    """The outcome of `sensitivity`."""

    command = "sensitivity"
    options: SensitivityOptions
    summary: SensitivitySummary


class DesignOptions(Record):
    """The checked options of `sanctuaries`, whose designs are every combination of `zones`, `f` and `diffusion`."""

    zones: list[int]
    f: list[float]
    diffusion: list[float]
    fished_share: float
    min_stock: float | None


class SanctuariesSummary(Record):
    """The headline numbers of `sanctuaries`."""

    best: list[Row]  # the best design for each value of `diffusion`
    best_above_floor: list[Row] | None  # the same among designs that leave a depletion of at least `min_stock`
    without_sanctuaries: Row  # the best F and its yield on an open coast
    cells: int
    regime: str = ""  # words for the conditions that these figures hold under, if those need saying


class SanctuariesOutcome(Outcome[Scenario]):
    """The outcome of `sanctuaries`."""

    command = "sanctuaries"
    options: DesignOptions
    summary: SanctuariesSummary


SHARED_OUTCOMES: tuple[type[Outcome[Any]], ...] = (RunOutcome, CheckOutcome, SensitivityOutcome, SanctuariesOutcome)
