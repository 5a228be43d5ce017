"""The outcome of a stock's projection, with the records of its options and headline numbers, and its policies' names.

The fields of the records are saved in `run.json` and printed by `--json`, so their names must stay as they are.
"""

from functools import cached_property
from typing import Any

from pydantic import Field

from abm.base.dotted_keys import split_key
from abm.base.outcome import Outcome, Record, Row
from abm.base.words import joined
from abm.models.stock.management.policies import ConstantHarvest, HarvestUnit
from abm.models.stock.results import MsyPoints, RegimePoints, SteadyState, YearSpan
from abm.models.stock.scenario.policy import STANDING_KEYS, PolicyName, schedule_by_year
from abm.models.stock.scenario.stock import StockScenario

DRAWN = PolicyName("drawn", "the harvest drawn for each replicate")

FleetShares = dict[str, dict[str, float]]  # each fleet's share of the harvest that a search found, by year and fleet


class StateOption(Record):
    """A state of nature, as the options of a projection record it."""

    name: str
    weight: float  # the weights of all the states add up to 1
    file: str  # the name of its scenario in the output folder
    checksum: str  # of that scenario, so that a study of other states is not taken for this study


class ProjectOptions(Record):
    """The checked options of a stock's projection. `abm.project` describes each."""

    engine: str
    f: list[float | str]
    catch_t: list[float]
    policies: dict[str, str | None]  # the names of the user's own functions, by label
    replicates: int
    search: str | None
    max_risk: float
    risk_measure: str
    fish: str | None = None  # the name of the user's own class
    goal: dict[str, Any] | None = None  # the table `p_star` or `rebuild` of `[projection]`, as the options changed it
    from_year: int | None = None
    ssb_t: list[float] = []  # spawning biomasses to be left in the year after the first whose harvest is open
    states: list[StateOption] = []  # empty unless there are several
    seed: int = 0

    @property
    def constants(self) -> list[ConstantHarvest]:
        """The constant harvests to compare: the Fs, and then the catches."""
        fs = [ConstantHarvest(HarvestUnit.F, f) for f in self.f]
        catches = [ConstantHarvest(HarvestUnit.CATCH, catch_t) for catch_t in self.catch_t]
        return fs + catches


class LargestHarvest(Record):
    """The answer of a search for the largest safe F or catch.

    Only the field that was searched for, `f` or `catch_t`, is set. It is None if even no fishing is too risky.
    """

    f: float | None = None
    catch_t: float | None = None
    at_bound: bool  # whether every harvest that was tried is safe
    limited_by: str | None = None  # the test that a slightly larger harvest fails

    @property
    def unit(self) -> HarvestUnit:
        """The unit of the harvest that was searched for."""
        return HarvestUnit.F if "f" in self.model_fields_set else HarvestUnit.CATCH

    @property
    def amount(self) -> float | None:
        """The harvest that was found, in that unit."""
        return getattr(self, self.unit)

    @property
    def names(self) -> list[PolicyName]:
        """The name of the policy that the answer is projected as, alone in a list."""
        return [ConstantHarvest(self.unit, self.amount or 0.0).name]


class Rebuilding(LargestHarvest):
    """The answer of a search for the largest harvest with a `chance` of leaving the stock at its target in `year`."""

    year: int
    chance: float
    from_year: int  # the first and last years of that harvest
    through_year: int
    shares: FleetShares = {}

    @property
    def names(self) -> list[PolicyName]:
        """The name of the policy that the answer is projected as, alone in a list."""
        (constant,) = super().names
        return [PolicyName(f"{constant.label} from {self.from_year}", f"{constant.words} from {self.from_year}")]


class PStarCatch(Record):
    """The largest catch whose chance of overfishing is at most `p_star`. Either `catch_t` or `landed_t` is set."""

    p_star: float
    catch_t: float | None = None
    landed_t: float | None = None
    limited_by: str | None  # the test that a slightly larger catch fails

    @property
    def amount_t(self) -> float:
        """The catch or the landings in tonnes, or 0 if the search found none."""
        return self.catch_t or self.landed_t or 0.0


class PStarCatches(Record):
    """The answer of a search for the catches in a year that have given chances of overfishing."""

    year: int
    f_limit: float  # the F above which it is overfishing
    f_limit_reported: float | None = None  # the limit as the assessment reports F, where a catch is judged by that
    catches: list[PStarCatch]
    shares: FleetShares = {}

    @property
    def names(self) -> list[PolicyName]:
        """The names of the policies that the catches are projected as."""
        return [
            PolicyName(
                f"P*={catch.p_star:g}: {catch.amount_t:.10g} t in {self.year}",
                f"{catch.amount_t:,.10g} t in {self.year} (P* = {100 * catch.p_star:g}%)",
            )
            for catch in self.catches
        ]


# The answer of any search. A stored answer is read as the first of these that it fits, so the order matters.
Search = PStarCatches | Rebuilding | LargestHarvest


class StateFacts(Record):
    """What the report says of each state of nature."""

    name: str
    weight: float
    f_limit: float | None  # the F above which it is overfishing, in the last year
    f_limit_reported: float | None  # the same as the assessment reports F
    has_its_own_error: bool  # whether anything uncertain is drawn for each of its replicates
    has_constant_recruits: bool


class ReplacedHarvest(YearSpan):
    """A run of years in which the options take the place of the scenario's own harvest."""

    harvest: str  # the scenario's own, in words


class ReferenceSpan(YearSpan):
    """A run of years in which a reference F, such as F_MSY, has the same value under a policy."""

    point: str  # the name of the reference F
    policy: str | None  # the policy's label, or None for `[policy]`
    f: float | None


class CatchOptions(Record):
    """The table of catch options: what each policy gives in the advice year, on the stock's expected path."""

    year: int  # the advice year
    before: list[Row]  # a row for each projected year before it
    options: list[Row]  # a row for each policy


class ProjectionSummary(Record):
    """The headline numbers of a stock's projection.

    A single reference point is that of the last year under `[policy]`, for the scenario's own values and not a draw's.
    """

    search: Search | None = Field(None, union_mode="left_to_right")
    catch_options: CatchOptions | None = None
    replicates: int  # the number that were kept, in the state that kept fewest
    impossible_draws: int  # the number of replicates that could not supply the recorded catches
    fish_per_individual: float | None
    engine_reason: str = ""  # why the engine was chosen, unless the user chose it
    reference_points: MsyPoints | None
    regimes: list[RegimePoints] = []
    policies: list[Row]  # the rows of the table `risk`
    reference_fs: dict[str, float | None] = {}  # each reference F that the scenario or an option names
    f_limit: float | None = None  # the F above which it is overfishing
    f_limit_reported: float | None = None  # the same as the assessment reports F
    reported_fs: dict[str, float | None] = {}  # `reference_fs` in the long run, as the assessment reports F
    at_the_limit: SteadyState | None = None  # the long run under `f_limit`
    f_limit_of_each_draw: str | None = None  # words for that limit, if each draw or state has its own value of it
    plain_fish: list[Row] = []  # `policies` again without the user's own fish
    traits: list[str] = []  # of the user's own fish
    closures: list[Row] = []  # the rows of the table `closures`
    states: list[Row] = []  # a row for each policy in each state of nature
    of_each_state: list[StateFacts] = []
    replaced: list[ReplacedHarvest] = []
    reference_f_spans: list[ReferenceSpan] = []  # for the reference Fs that differ between years or policies
    regimes_of_policies: dict[str, list[RegimePoints]] = {}  # for the policies with other closures than `[policy]`'s


class ProjectionOutcome(Outcome[StockScenario]):
    """The outcome of `project` for a stock. With states of nature, its scenario is the first of them."""

    command = "project"
    options: ProjectOptions
    summary: ProjectionSummary

    @property
    def title(self) -> str:
        """The names of the states of nature, or else that of the scenario."""
        return joined([state.name for state in self.options.states]) or super().title

    @cached_property
    def names(self) -> "PolicyNames":
        """The policies in words."""
        return PolicyNames(self.scenario, self.options, self.summary.search)


class PolicyNames:
    """Turns the label that a policy has in the tables, such as "catch_t=4000", into words for a reader.

    Call it with a label. A name that the user gave stays as it is.
    """

    def __init__(self, stock: StockScenario, options: ProjectOptions, search: Search | None) -> None:
        names = [name_of_own_policy(stock)]
        for label, policy in stock.policies.items():
            names.append(policy.name if policy.name.label == label else PolicyName(label, label))
        names += [constant.name for constant in options.constants]
        names += [name_of_ssb_policy(spawners_t) for spawners_t in options.ssb_t]
        if search:
            names += search.names
        self._words_by_label = {name.label: name.words for name in names}

    def __call__(self, label: str) -> str:
        return self._words_by_label.get(label, label)

    def in_a_sentence(self, label: str) -> str:
        """Return a policy's words, in quotation marks if they are only its label."""
        words = self(label)
        return f"“{label}”" if words == label else words


def name_of_own_policy(stock: StockScenario) -> PolicyName:
    """Return the name of the scenario's `[policy]`. It gives the harvest, unless each replicate draws its own."""
    drawn = {split_key(key)[:2] for key in stock.drawn_keys}
    is_drawn = any(("policy", key) in drawn for key in STANDING_KEYS)
    return DRAWN if is_drawn else stock.policy.name


def name_of_ssb_policy(spawners_t: float) -> PolicyName:
    """Return the name of the policy whose F leaves this spawning biomass."""
    return PolicyName(f"ssb_t={spawners_t:.10g}", f"the F that leaves {spawners_t:,.10g} t")


def open_years(stock: StockScenario, from_year: int | None = None) -> list[int]:
    """Return the projected years whose harvest is not yet decided in `fishery.schedule`, from `from_year` on."""
    decided = schedule_by_year(stock.fishery.schedule)
    return [year for year in stock.projected_years if year not in decided and (from_year is None or year >= from_year)]
