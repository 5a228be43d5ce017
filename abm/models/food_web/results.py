"""The results of a food web."""

from typing import Literal

from abm.base.outcome import Outcome, Record
from abm.models.food_web.scenario import WebScenario
from abm.models.results import Ran


class Densities(Record):
    time: float
    final: dict[str, float | None]
    peak: dict[str, float]
    late_range: dict[str, list[float]]


class WebRun(Ran[WebScenario]):
    found: Densities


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
    found: Balances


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
    asked: ScanOptions
    found: Thresholds


class Guesses(Record):
    guesses: dict[str, float]


class Estimates(Record):
    sse: float
    parameters: dict[str, float]
    standard_errors: dict[str, float | None]
    observations: int
    converged: bool


class WebFit(Outcome[WebScenario]):
    command = "fit"
    asked: Guesses
    found: Estimates
