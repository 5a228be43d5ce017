"""The typed results of a stock's studies. Those of `project` are in projection.py.

The fields of the records are the keys of a result's `settings` and `values`, and so of the folders that users keep.
"""

from collections.abc import Mapping
from typing import Self

from abm.base.outcome import Outcome, Record
from abm.models.results import RunOutcome
from abm.models.stock.scenario.stock import StockScenario


class StockRunSummary(Record):
    """The headline values of one run. The last year's mean and spread of each trait are added after these fields."""

    fish_per_individual: float | None
    b0_t: float | None
    year: int
    spawning_biomass_t: float | None
    depletion: float | None
    closing_depletion: float | None
    catch_t: float
    total_catch_t: float
    shortfall_years: list[int]
    unfished_spawning_output: float | None = None
    spawning_output: float | None = None
    traits: list[str] = []

    @property
    def b0(self) -> float | None:
        """The unfished stock, in the unit of spawning output."""
        return self.unfished_spawning_output or self.b0_t


class StockRun(RunOutcome[StockScenario]):
    """The outcome of `run` for a stock."""

    summary: StockRunSummary


class MsyPoints(Record):
    """The maximum sustainable yield in one regime, with its F and its stock, and the unfished stock."""

    b0_t: float | None
    r0: float
    msy_t: float
    f_msy: float
    b_msy_t: float | None
    depletion_at_msy: float
    f_msy_is_max_f: bool
    unfished_spawning_output: float | None = None
    spawning_output_at_msy: float | None = None
    f_msy_reported: float | None = None
    regime: str = ""  # any conditions that the points assume, in words: recruitment, closures, biology and fleets

    @property
    def has_peak(self) -> bool:
        """Whether yield has a peak under `fishery.max_f`. If not, there is no F_MSY or B_MSY."""
        return bool(self.msy_t) and not self.f_msy_is_max_f

    @property
    def b0(self) -> float | None:
        """The unfished stock, in the unit of spawning output."""
        return self.unfished_spawning_output or self.b0_t

    @property
    def b_msy(self) -> float | None:
        """The stock at MSY, in the unit of spawning output."""
        return self.spawning_output_at_msy or self.b_msy_t


class YearSpan(Record):
    """A run of calendar years."""

    from_year: int
    to_year: int

    @property
    def years(self) -> str:
        """The years in words, such as "2030 to 2055"."""
        return str(self.from_year) if self.from_year == self.to_year else f"{self.from_year} to {self.to_year}"


class RegimePoints(MsyPoints, YearSpan):
    """The reference points of a run of years that share a regime."""


class SteadyState(Record):
    """The steady state that one constant F leads to."""

    f: float
    f_reported: float | None = None
    yield_t: float
    spawning_output: float
    depletion: float

    @classmethod
    def of(cls, point: Mapping[str, float]) -> Self:
        """Return the steady state in a row of the yield curve."""
        return cls(**{name: value for name, value in point.items() if name in cls.model_fields})


class SprOption(Record):
    """The options of `refpoints`."""

    spr: float


class ReferencePointsSummary(MsyPoints):
    """All that `refpoints` finds: the points of the last year's regime, its other reference Fs, and every regime."""

    unfished_depletion: float = 1.0  # the long-run depletion at F = 0, which another regime may move from 1
    regimes: list[RegimePoints] = []
    spr: float  # the spawning potential ratio that was asked for
    f_spr: float | None  # the F that gives it
    f_target: float | None  # the F that holds the stock at `limits.target`
    yield_at_spr_t: float | None = None
    spawning_output_at_spr: float | None = None
    depletion_at_spr: float | None = None
    f_spr_reported: float | None = None
    f_target_reported: float | None = None
    at_the_limit: SteadyState | None = None  # at the F of overfishing, where the scenario states one


class ReferencePointsOutcome(Outcome[StockScenario]):
    """The outcome of `refpoints` for a stock."""

    command = "refpoints"
    options: SprOption
    summary: ReferencePointsSummary


class FitOptions(Record):
    """The data that B0 is fitted to: a depletion and its year, or an index."""

    depletion: float = 0.0
    year: int = 0
    index: dict[str, float] = {}


class FittedB0(Record):
    """The B0 that a fit has found, and how well it fits."""

    sse: float  # the sum of squared errors; for an index, of its logarithms, with any weights
    catchability: float = 0.0  # this field and the next two are only for an index
    b0_interval_t: list[float | None] = []
    limited_by_catches: bool = False  # whether B0 is the least that can supply the recorded catches
    parameters: dict[str, float]
    b0_t: float
    recorded_catch_untaken_t: float = 0.0
    random_from: int | None = None


class StockFit(Outcome[StockScenario]):
    """The outcome of `fit` for a stock."""

    command = "fit"
    options: FitOptions
    summary: FittedB0


class PlacementOptions(Record):
    """The options of `sanctuaries --close`."""

    close: float  # the share of the coast to close
    min_stock: float  # the least depletion that fishing may leave
    blocks: int  # the number of equal stretches, each open or closed, into which the coast is cut
    tries: int  # the most placements to try


class BestYield(Record):
    """The long run at the F that yields most while leaving the stock that was asked for."""

    f: float
    yield_t: float
    depletion: float


class Place(Record):
    """A placement of sanctuaries, with its rank among those that were tried."""

    rank: int
    sanctuaries: list[tuple[float, float]]


class Placement(BestYield, Place):
    """A placement of sanctuaries, with its best long run."""


class PlacementsSummary(Record):
    """The best few placements, beside the open coast, and how they were searched for."""

    placements: list[Placement]
    without_sanctuaries: BestYield
    closed_share: float
    tried: int
    possible: int
    search: str  # how the search ended
    cells: int
    regime: str


class PlacementsOutcome(Outcome[StockScenario]):
    """The outcome of `sanctuaries --close`."""

    command = "sanctuaries"
    page = "placements"
    options: PlacementOptions
    summary: PlacementsSummary
