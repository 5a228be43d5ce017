"""The results of a food web."""

from typing import Literal

from abm.base.outcome import Outcome, Record, Row
from abm.models.food_web.scenario import WebScenario
from abm.models.results import Ran


class Fate(Record):
    species: str
    fate: Literal["persists", "cycles", "swings", "settles", "falls", "dies out", "absent"]
    period: float | None = None  # between its peaks
    time: float | None = None  # at which the last one died
    under_one_from: float | None = None  # when the reference first has less than one animal
    lowest: float | None = None  # and how low it goes
    comes_back: bool = False


class Densities(Record):
    time: float
    final: dict[str, float | None]
    peak: dict[str, float]
    late_range: dict[str, list[float]]
    fates: list[Fate] = []


class WebRun(Ran[WebScenario]):
    summary: Densities


class Balance(Record):
    state: dict[str, float]
    eigenvalues: list[list[float]]  # real and imaginary parts
    stable: bool
    stability: str
    isolated: bool


class Balances(Record):
    equilibria: list[Balance]


class Equilibria(Outcome[WebScenario]):
    command = "equilibria"
    summary: Balances


class ScanOptions(Record):
    key: str
    values: list[float]


class Threshold(Record):
    kind: Literal["survival", "cycles"]
    species: list[str]
    side: Literal["below", "above"]
    value: float


class Thresholds(Record):
    thresholds: list[Threshold]
    failed: list[float]


class Scanned(Outcome[WebScenario]):
    command = "scan"
    options: ScanOptions
    summary: Thresholds


class Guesses(Record):
    guesses: dict[str, float]


class Estimates(Record):
    sse: float
    parameters: dict[str, float]
    standard_errors: dict[str, float | None]
    observations: int
    converged: bool
    fates: list[Fate] = []


class WebFit(Outcome[WebScenario]):
    command = "fit"
    options: Guesses
    summary: Estimates


class WebProjectOptions(Record):
    engine: str
    replicates: int
    max_risk: float
    species: str | None = None  # that the options fish, and that a search is for
    f: list[float] = []
    catch_t: list[float] = []
    sanctuaries: list[list[list[float]]] = []
    search: str | None = None
    fish: str | None = None
    seed: int = 0


class SafeHarvest(Record):
    """The largest, for one layout of sanctuaries."""

    layout: str  # in words
    harvest: float | None  # None if even no fishing is too risky
    policy: str
    is_bounded: bool  # was one found that is too risky?


class Extinctions(Record):
    replicates: int
    policies: list[Row]
    names: dict[str, str]  # each policy's label in words
    search: list[SafeHarvest] = []
    plain_fish: list[Row] = []


class WebProjected(Outcome[WebScenario]):
    command = "project"
    options: WebProjectOptions
    summary: Extinctions
