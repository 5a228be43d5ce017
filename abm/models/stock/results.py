"""The results of an age-structured stock, but for a projection's."""

from collections.abc import Mapping
from typing import Self

from abm.base.outcome import Outcome, Record
from abm.models.results import Ran
from abm.models.stock.scenario.stock import StockScenario


class Ending(Record):
    """Of one run. The last year's mean and spread of each trait come after these."""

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
        """In the unit of spawning output."""
        return self.unfished_spawning_output or self.b0_t


class StockRun(Ran[StockScenario]):
    summary: Ending


class Points(Record):
    """MSY and its fellows, in one regime."""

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
    regime: str = ""  # in words, where the scenario has more than the plain one

    @property
    def has_peak(self) -> bool:
        """Without one, there is no F_MSY or B_MSY."""
        return bool(self.msy_t) and not self.f_msy_is_max_f

    @property
    def b0(self) -> float | None:
        """In the unit of spawning output, as `b_msy` is."""
        return self.unfished_spawning_output or self.b0_t

    @property
    def b_msy(self) -> float | None:
        return self.spawning_output_at_msy or self.b_msy_t


class Span(Record):
    from_year: int
    to_year: int

    @property
    def years(self) -> str:
        return str(self.from_year) if self.from_year == self.to_year else f"{self.from_year} to {self.to_year}"


class RegimePoints(Points, Span):
    pass


class Balance(Record):
    """Where one constant F leads in the long run."""

    f: float
    f_reported: float | None = None
    yield_t: float
    spawning_output: float
    depletion: float

    @classmethod
    def of(cls, point: Mapping[str, float]) -> Self:
        return cls(**{name: value for name, value in point.items() if name in cls.model_fields})


class SprOption(Record):
    spr: float


class AllPoints(Points):
    """Those of the last year's regime, and more."""

    unfished_depletion: float = 1.0
    regimes: list[RegimePoints] = []
    spr: float
    f_spr: float | None
    f_target: float | None
    yield_at_spr_t: float | None = None
    spawning_output_at_spr: float | None = None
    depletion_at_spr: float | None = None
    f_spr_reported: float | None = None
    f_target_reported: float | None = None
    at_the_limit: Balance | None = None  # for overfishing, where the scenario states one


class ReferencePointsOutcome(Outcome[StockScenario]):
    command = "refpoints"
    options: SprOption
    summary: AllPoints


class FitOptions(Record):
    """A depletion and its year, or an index."""

    depletion: float = 0.0
    year: int = 0
    index: dict[str, float] = {}


class FittedB0(Record):
    sse: float
    catchability: float = 0.0  # these three are of an index
    b0_interval_t: list[float | None] = []
    limited_by_catches: bool = False
    parameters: dict[str, float]
    b0_t: float
    recorded_catch_untaken_t: float = 0.0
    random_from: int | None = None


class StockFit(Outcome[StockScenario]):
    command = "fit"
    options: FitOptions
    summary: FittedB0


class PlacementOptions(Record):
    close: float
    min_stock: float
    blocks: int
    tries: int


class BestYield(Record):
    f: float
    yield_t: float
    depletion: float


class Place(Record):
    rank: int
    sanctuaries: list[tuple[float, float]]


class Placement(BestYield, Place):
    pass


class BestPlacements(Record):
    placements: list[Placement]
    without_sanctuaries: BestYield
    closed_share: float
    tried: int
    possible: int
    search: str  # how it ended
    cells: int
    regime: str


class Placements(Outcome[StockScenario]):
    command, page = "sanctuaries", "placements"
    options: PlacementOptions
    summary: BestPlacements
