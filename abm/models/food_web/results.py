"""The outcomes of a food web's studies, with the records of their options and headline numbers.

The fields of the records are saved in `run.json` and printed by `--json`, so their names must stay as they are.
"""

from typing import Literal

from abm.base.outcome import Outcome, Record, Row
from abm.models.food_web.scenario import WebScenario
from abm.models.results import RunOutcome


class Fate(Record):
    """What became of a species in a run.

    A species that lasts "cycles" if its peaks are evenly spaced, "swings" if they are not, and "settles" if they are
    fading. Without such peaks it "persists", or "falls" if it is still declining. It is "absent" if it was never there.
    """

    species: str
    fate: Literal["persists", "cycles", "swings", "settles", "falls", "dies out", "absent"]
    period: float | None = None  # the mean time between its peaks
    time: float | None = None  # when its last individual died
    # On the reference engine, a density can fall below that of a single animal, and yet recover.
    under_one_from: float | None = None  # the time at which it first falls so low
    lowest: float | None = None  # its lowest density then
    comes_back: bool = False


class WebRunSummary(Record):
    """The headline numbers of a run. The densities are by species."""

    time: float  # the end of the run
    final: dict[str, float | None]
    peak: dict[str, float]
    late_range: dict[str, list[float]]  # the lowest and the highest in the second half of the run
    fates: list[Fate] = []


class WebRun(RunOutcome[WebScenario]):
    """The outcome of `run` for a food web."""

    summary: WebRunSummary


class EquilibriumRecord(Record):
    """An equilibrium of a food web, with its stability."""

    state: dict[str, float]  # the density of each species
    eigenvalues: list[list[float]]  # each as its real and imaginary parts, with the largest real part first
    stable: bool
    stability: str  # in words
    isolated: bool  # false if it is a point on a continuum of equilibria


class EquilibriaSummary(Record):
    """The headline numbers of `equilibria`."""

    equilibria: list[EquilibriumRecord]


class EquilibriaOutcome(Outcome[WebScenario]):
    """The outcome of `equilibria`."""

    command = "equilibria"
    summary: EquilibriaSummary


class ScanOptions(Record):
    """The dotted key that `scan` varies, and the values that it tries."""

    key: str
    values: list[float]


class ScanThreshold(Record):
    """A value of the scanned key at which a species starts or stops surviving, or at which cycles begin or end."""

    kind: Literal["survival", "cycles"]
    species: list[str]
    side: Literal["below", "above"]  # the side of the value on which the species survive, or cycle
    value: float


class ScanSummary(Record):
    """The headline numbers of `scan`."""

    thresholds: list[ScanThreshold]
    failed: list[float]  # the values at which the web has no long run


class ScanOutcome(Outcome[WebScenario]):
    """The outcome of `scan`."""

    command = "scan"
    options: ScanOptions
    summary: ScanSummary


class WebFitOptions(Record):
    """The options of a food web's `fit`: the first guess for each dotted key that it estimates."""

    guesses: dict[str, float]


class WebFitSummary(Record):
    """The headline numbers of a food web's `fit`."""

    sse: float  # the sum of squared errors, which are in the logarithms of the counts under `fit.log`
    parameters: dict[str, float]  # the estimates, by dotted key
    standard_errors: dict[str, float | None]  # None where an estimate has no finite error
    observations: int  # their number
    converged: bool
    fates: list[Fate] = []  # in a run of the fitted web


class WebFit(Outcome[WebScenario]):
    """The outcome of `fit` for a food web."""

    command = "fit"
    options: WebFitOptions
    summary: WebFitSummary


class WebProjectOptions(Record):
    """The checked options of a food web's projection. `abm.project` describes each."""

    engine: str
    replicates: int
    max_risk: float
    species: str | None = None  # the species that `f`, `catch_t` and `search` fish
    f: list[float] = []
    catch_t: list[float] = []
    sanctuaries: list[list[list[float]]] = []  # layouts, each a list of closed stretches [from, to]
    search: str | None = None
    fish: str | None = None  # the name of the user's own class
    seed: int = 0


class SafeHarvest(Record):
    """The largest safe harvest that a search found under a layout of sanctuaries."""

    layout: str  # in words
    harvest: float | None  # None if even no fishing is too risky
    policy: str  # the label of that harvest in the tables
    is_bounded: bool  # whether the search found any harvest that is too risky


class WebProjectionSummary(Record):
    """The headline numbers of a food web's projection."""

    replicates: int
    policies: list[Row]  # the rows of the table `risk`
    names: dict[str, str]  # each policy in words, by its label
    search: list[SafeHarvest] = []
    plain_fish: list[Row] = []  # `policies` again without the user's own class


class WebProjectionOutcome(Outcome[WebScenario]):
    """The outcome of `project` for a food web."""

    command = "project"
    options: WebProjectOptions
    summary: WebProjectionSummary
