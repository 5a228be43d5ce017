"""The result of a projection, and the names of its policies."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from pydantic import Field

from abm.base.dotted_keys import split_key
from abm.base.outcome import Outcome, Record, Row
from abm.base.words import joined
from abm.models.stock.management.policies import ConstantHarvest, HarvestUnit
from abm.models.stock.results import Balance, Points, RegimePoints, Span
from abm.models.stock.scenario.policy import STANDING_KEYS, Name, by_year
from abm.models.stock.scenario.stock import StockScenario

Shares = dict[str, dict[str, float]]  # the fleets' parts of what a search found, by year
DRAWN = Name("drawn", "the harvest drawn for each replicate")


class StateOption(Record):
    name: str
    weight: float  # they add up to 1
    file: str  # in the output folder
    checksum: str  # so that a study of other states is not taken for this one


class StateFacts(Record):
    name: str
    weight: float
    f_limit: float | None
    f_limit_reported: float | None
    has_its_own_error: bool
    has_constant_recruits: bool


class ProjectOptions(Record):
    engine: str
    f: list[float | str]
    catch_t: list[float]
    policies: dict[str, str | None]  # of the user's own
    replicates: int
    search: str | None
    max_risk: float
    risk_measure: str
    fish: str | None = None
    goal: dict[str, Any] | None = None
    from_year: int | None = None
    ssb_t: list[float] = []  # to be left in the year after the first that is open
    states: list[StateOption] = []  # of nature, where there are several
    seed: int = 0

    @property
    def constants(self) -> list[ConstantHarvest]:
        return [ConstantHarvest(HarvestUnit.F, f) for f in self.f] + [
            ConstantHarvest(HarvestUnit.CATCH, catch_t) for catch_t in self.catch_t
        ]


class LargestHarvest(Record):
    """One of `f` and `catch_t` is set, and is None if even 0 is too much."""

    f: float | None = None
    catch_t: float | None = None
    at_bound: bool
    limited_by: str | None = None  # what fails just above it

    @property
    def term(self) -> HarvestUnit:
        return HarvestUnit.F if "f" in self.model_fields_set else HarvestUnit.CATCH

    @property
    def amount(self) -> float | None:
        return getattr(self, self.term)

    @property
    def names(self) -> list[Name]:
        return [ConstantHarvest(self.term, self.amount or 0.0).name]


class Rebuilding(LargestHarvest):
    year: int
    chance: float
    from_year: int
    through_year: int
    shares: Shares = {}

    @property
    def names(self) -> list[Name]:
        (constant,) = super().names
        return [Name(*(f"{part} from {self.from_year}" for part in constant))]


class PStarCatch(Record):
    """One of `catch_t` and `landed_t` is set."""

    p_star: float
    catch_t: float | None = None
    landed_t: float | None = None
    limited_by: str | None

    @property
    def amount_t(self) -> float:
        return self.catch_t or self.landed_t or 0.0


class PStarCatches(Record):
    year: int
    f_limit: float
    f_limit_reported: float | None = None  # where that is what a catch is judged by
    catches: list[PStarCatch]
    shares: Shares = {}

    @property
    def names(self) -> list[Name]:
        return [
            Name(
                f"P*={one.p_star:g}: {one.amount_t:.10g} t in {self.year}",
                f"{one.amount_t:,.10g} t in {self.year} (P* = {100 * one.p_star:g}%)",
            )
            for one in self.catches
        ]


Search = PStarCatches | Rebuilding | LargestHarvest


class Replaced(Span):
    harvest: str  # the scenario's own, in words


class ReferenceSpan(Span):
    point: str
    policy: str | None  # None under `[policy]`
    f: float | None


class CatchOptions(Record):
    year: int  # of the advice
    before: list[Row]  # the projected years that come first
    options: list[Row]


class Risks(Record):
    """A single reference point is that of the last year under `[policy]`, for the scenario's own values."""

    search: Search | None = Field(None, union_mode="left_to_right")
    catch_options: CatchOptions | None = None
    replicates: int
    impossible_draws: int
    fish_per_individual: float | None
    engine_reason: str = ""
    reference_points: Points | None
    regimes: list[RegimePoints] = []
    policies: list[Row]
    reference_fs: dict[str, float | None] = {}
    f_limit: float | None = None
    f_limit_reported: float | None = None
    reported_fs: dict[str, float | None] = {}  # `reference_fs` in the long run, as the assessment states F
    at_the_limit: Balance | None = None
    f_limit_of_each_draw: str | None = None
    plain_fish: list[Row] = []  # `policies` again without the user's own fish
    traits: list[str] = []
    closures: list[Row] = []
    states: list[Row] = []  # each policy in each state of nature
    of_each_state: list[StateFacts] = []
    replaced: list[Replaced] = []
    reference_f_spans: list[ReferenceSpan] = []  # of those that are not the same in every year and under every policy
    regimes_of_policies: dict[str, list[RegimePoints]] = {}  # of those on another coast than `[policy]`'s


class PolicyNames:
    """From the labels of the tables to words. A name that the user gave stays as it is."""

    def __init__(self, stock: StockScenario, asked: ProjectOptions, search: Search | None) -> None:
        self._words = dict(self._names(stock, asked, search))

    @staticmethod
    def _names(stock: StockScenario, asked: ProjectOptions, search: Search | None) -> Iterator[Name]:
        yield own_name(stock)
        for label, policy in stock.policies.items():
            yield policy.name if policy.name.label == label else Name(label, label)
        yield from (constant.name for constant in asked.constants)
        yield from map(leaving, asked.ssb_t)
        yield from search.names if search else ()

    def __call__(self, label: str) -> str:
        return self._words.get(label, label)

    def in_a_sentence(self, label: str) -> str:
        return f"“{label}”" if self(label) == label else self(label)


def open_years(stock: StockScenario, from_year: int | None = None) -> list[int]:
    """Return the projected years whose harvest is not yet decided in `fishery.schedule`, from `from_year` on."""
    decided = by_year(stock.fishery.schedule)
    return [year for year in stock.projected_years if year not in decided and (from_year is None or year >= from_year)]


def leaving(spawners_t: float) -> Name:
    return Name(f"ssb_t={spawners_t:.10g}", f"the F that leaves {spawners_t:,.10g} t")


def own_name(stock: StockScenario) -> Name:
    """Of `[policy]`, which cannot be named by an amount that each replicate draws for itself."""
    drawn = {split_key(key)[:2] for key in stock.drawn_keys}
    return DRAWN if any(("policy", key) in drawn for key in STANDING_KEYS) else stock.policy.name


class Projected(Outcome[StockScenario]):
    command = "project"
    options: ProjectOptions
    summary: Risks

    @property
    def title(self) -> str:
        return joined([state.name for state in self.options.states]) or super().title

    @cached_property
    def names(self) -> PolicyNames:
        return PolicyNames(self.scenario, self.options, self.summary.search)
