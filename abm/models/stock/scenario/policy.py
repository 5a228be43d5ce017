"""The scenario's tables for management.

They are the harvest policies, the limits that risk is measured against, and `[projection]`, which says what `project`
is to find when its options do not.
"""

from collections.abc import Collection, Iterable
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import StrictBool, StrictStr, model_validator

from abm.base import limits
from abm.base.typed_tables import BadKey, NonNegative, Number, Positive, Range, Table, Year
from abm.models.stock.scenario.life_history import in_force, require_named_by_year
from abm.models.stock.scenario.measures import Level, NumberOrLevel, StatedF, as_reported, measure_as_text

LEVELS = ("soft", "hard", "target")  # the keys of `[limits]` that are levels of the stock
STANDING_KEYS = ("f", "catch_t", "rule")  # the keys of a policy that set the harvest of every unscheduled year
HARVEST_KEYS = (*STANDING_KEYS, "schedule")
# The keys of a policy that say how well and how often the stock is managed.
MANAGEMENT_KEYS = ("observation_cv", "implementation_cv", "assessment_interval", "max_catch_change")
MOST_CHANCES = 20  # the most values of P*, the chance of overfishing, in a search

CHANCE = Range(above=0, below=1)
REPLICATES = Range(at_least=1, at_most=limits.REPLICATES, whole=True)
LimitLevel = Annotated[Any, NumberOrLevel(above=0, at_most=1)]


class PolicyName(NamedTuple):
    """The two names of a policy: a short label for tables, and words for sentences."""

    label: str  # such as "catch_t=4000", as tables on disk have it
    words: str  # such as "4,000 t a year"

    @classmethod
    def of_f(cls, f: float | str) -> "PolicyName":
        """Return the names of a policy of constant F."""
        is_a_reference_point = isinstance(f, str) and as_reported(f) is None
        return cls(
            f"f={measure_as_text(f)}", measure_as_text(f) if is_a_reference_point else f"F = {measure_as_text(f)}"
        )

    @classmethod
    def of_catch(cls, catch_t: float) -> "PolicyName":
        """Return the names of a policy of constant catch."""
        return cls(f"catch_t={catch_t:.10g}", f"{catch_t:,.10g} t a year")


class Rule(Table):
    """A harvest control rule: a hockey stick on the estimated stock."""

    f: StatedF
    """F at and above the trigger."""
    trigger: Annotated[Any, NumberOrLevel(above=0)] = 0.3
    """The level under which fishing is cut."""
    limit: Annotated[Any, NumberOrLevel(at_least=0)] = 0.1
    """The level at and under which it stops."""
    ramp: Literal["f", "catch"] = "f"
    """What falls in a straight line between them. The 40-10 rule has `"catch"`, and a trigger of 0.4."""
    buffer: Positive | None = None
    """A factor on what the rule advises, such as 0.9."""
    buffer_from_year: dict[str, Positive] | None = None
    """Changes to that factor, by year."""
    buffer_on: Literal["f", "catch"] | None = None
    """Whether it scales the F, as by default, or each fleet's catch at that F."""
    sees: Literal["opening", "spawning"] | None = None
    """The spawners as the year opens, by default; or those that would be left to spawn under the rule's whole `f`."""

    @model_validator(mode="after")
    def _check_years_and_levels(self) -> Self:
        require_named_by_year("buffer_from_year", self.buffer_from_year or {})
        limit = Level.of(self.limit)
        trigger = Level.of(self.trigger)
        if limit.unit == trigger.unit and limit.amount >= trigger.amount:
            raise BadKey(
                "limit",
                f"must be below the trigger, {measure_as_text(self.trigger)} (got {measure_as_text(self.limit)})",
            )
        return self

    def buffer_in(self, year: int) -> float:
        """Return the factor on the rule's advice in a year, which is 1 without any buffer."""
        return in_force(self.buffer_from_year, year, self.buffer or 1.0)


class ScheduleEntry(Table):
    """One entry of a schedule: a catch or an F, for one year."""

    alternatives = (("catch_t",), ("landed_t",), ("f",))
    year: Year
    """The year."""
    fleet: StrictStr | None = None
    """The fleet. Without one, the amount is shared out among all."""
    catch_t: NonNegative | None = None
    """Tonnes killed."""
    landed_t: NonNegative | None = None
    """Tonnes landed, with the discards on top."""
    f: StatedF | None = None
    """Fishing mortality."""
    by_step: tuple[NonNegative, ...] | None = None
    """For one fleet: the relative parts of that amount in each step."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        self.chosen_alternative()
        if self.fleet is None and self.by_step is not None:
            raise BadKey("by_step", 'is for one fleet, so name it; a fishery of one is fleet = "fishery"')
        if self.fleet is not None and isinstance(self.f, str):
            raise BadKey("f", "must be a number for one fleet, as an F in words is that of all together")
        return self


def schedule_by_year(schedule: Iterable[ScheduleEntry] | None) -> dict[int, list[ScheduleEntry]]:
    """Return the entries of a schedule, grouped by their year."""
    entries_by_year: dict[int, list[ScheduleEntry]] = {}
    for entry in schedule or ():
        entries_by_year.setdefault(entry.year, []).append(entry)
    return entries_by_year


class Policy(Table):
    """How hard to fish in years that have no history. With no `f`, `catch_t`, `rule` or `schedule`: not at all."""

    alternatives = (("f",), ("catch_t",), ("rule",), ("schedule",))

    f: StatedF | None = None
    """Constant fishing mortality, a year."""
    catch_t: NonNegative | None = None
    """Constant catch, tonnes a year."""
    rule: Rule | None = None
    schedule: tuple[ScheduleEntry, ...] | None = None
    shares: dict[str, NonNegative] | None = None
    """Each fleet's relative part of this policy's catch or F. As in recent years, or by `f_share`, if not given."""
    sanctuaries: tuple[tuple[Number, Number], ...] | None = None
    """Stretches `[from, to]` that this policy closes, in place of the coast's own."""
    closed_from: Year | None = None
    """The year from which they do so. By default the first after the history."""
    observation_cv: Annotated[float, Range(at_least=0, at_most=5)] = 0.0
    """CV of the assessment's lognormal error in biomass."""
    implementation_cv: Annotated[float, Range(at_least=0, at_most=5)] = 0.0
    """CV of the lognormal error between what is set and what the fleet goes for."""
    assessment_interval: Annotated[int, Range(at_least=1, whole=True)] = 1
    """Years between assessments. The quota stands in between."""
    max_catch_change: Positive | None = None
    """Largest change in quota at one assessment, as a share of the last quota."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if len(self.given(*STANDING_KEYS)) > 1:  # a schedule may come before any of them
            raise ValueError("give only one of: f | catch_t | rule")
        if self.closed_from is not None:
            self.require("sanctuaries", "closed_from")
        return self

    @classmethod
    def displaced_by(cls, key: str, present: Collection[str]) -> set[str]:
        """Return the keys that setting `key` removes from a policy that has the keys `present`.

        A schedule alone is the policy's harvest, so another harvest replaces it. Where the policy has both a schedule
        and a harvest for the other years, either can be set without removing the other.
        """
        rivals = super().displaced_by(key, present)
        if "schedule" in present and any(standing in present for standing in STANDING_KEYS):
            return set() if key == "schedule" else rivals - {"schedule"}
        return rivals

    @property
    def closure(self) -> tuple[tuple[tuple[float, float], ...] | None, int | None]:
        """The policy's sanctuaries and the year that they close, as a value by which to compare policies."""
        return self.sanctuaries, self.closed_from

    def without_closure(self) -> Self:
        """Return a copy of the policy that closes no sanctuaries of its own."""
        return self.model_copy(update={"sanctuaries": None, "closed_from": None})

    @property
    def is_only_a_schedule(self) -> bool:
        """Whether the policy has a schedule, and no F, catch or rule for the other years."""
        return bool(self.schedule) and not self.given(*STANDING_KEYS)

    def entries_in(self, year: int) -> list[ScheduleEntry]:
        """Return the entries of the schedule that are in force in a year.

        If the policy is only a schedule, a year that it does not list repeats the latest earlier year that it does.
        """
        if not self.schedule:
            return []
        if self.is_only_a_schedule:
            year = max((entry.year for entry in self.schedule if entry.year <= year), default=year)
        return [entry for entry in self.schedule if entry.year == year]

    @property
    def label(self) -> str:
        """The policy's short name, for tables."""
        return self.name.label

    @property
    def in_words(self) -> str:
        """The policy's name, for sentences."""
        return self.name.words

    @property
    def name(self) -> PolicyName:
        """The names of the whole policy, with any schedule."""
        if not self.schedule:
            return self.standing_name
        if self.is_only_a_schedule:
            return PolicyName("schedule", "the scheduled harvests")
        label, words = self.standing_name
        return PolicyName(f"schedule, then {label}", f"the scheduled harvests, then {words}")

    @property
    def standing_name(self) -> PolicyName:
        """The names of the F, catch or rule that holds in the years that are not scheduled."""
        if self.rule is not None:
            label, words = PolicyName.of_f(self.rule.f)
            return PolicyName(f"rule({label})", f"a control rule up to {words}")
        return PolicyName.of_f(self.f or 0) if self.catch_t is None else PolicyName.of_catch(self.catch_t)


class Ofl(Table):
    """The overfishing limit in tonnes: what this F would catch in each year, which results then give as `ofl_t`."""

    f: StatedF
    """Fishing mortality."""
    shares: dict[str, NonNegative] | None = None
    """Each fleet's relative part of it. The usual ones if not given."""


class Limits(Table):
    """What risk is measured against. A level in `"t"` is spawning biomass; `"t total"` and `"output"` also work."""

    soft: LimitLevel = 0.2
    """The soft limit."""
    hard: LimitLevel = 0.1
    """The hard limit."""
    target: LimitLevel = 0.3
    """The level that counts as rebuilt."""
    overfishing: StatedF | None = None
    """The F above which a year counts as overfishing. F_MSY by default, if no parameter is uncertain."""
    spr: Annotated[float, Range(above=0, below=1)] | None = None
    """The spawning potential ratio that `refpoints` aims at, in place of 0.4."""
    ofl: Ofl | None = None


class LongRunOptions(Table):
    """How reference points treat biology that has changed since the first year."""

    rescale_b0: StrictBool = False
    """Take the recruitment curve as relative to the unfished stock under the long run's biology, not the first's."""


class PStar(Table):
    """Find the catch in one year that has each chance of overfishing. Other years follow `[policy]`."""

    chances: tuple[Annotated[float, CHANCE], ...] = (0.5,)
    """The values of P*."""
    year: Year | None = None
    """The year. By default the first that is not fixed."""

    @model_validator(mode="after")
    def _check_chances(self) -> Self:
        if not 0 < len(self.chances) <= MOST_CHANCES:
            raise BadKey("chances", f"must hold 1 to {MOST_CHANCES} values")
        return self

    @property
    def search(self) -> str:
        """The name of this search, as `--search` takes it."""
        return "p-star"


class Rebuild(Table):
    """Find the largest constant harvest under which the stock is at `limits.target` in a year."""

    harvest: Literal["f", "catch"] = "f"
    """What is held constant."""
    year: Year | None = None
    """The year to be rebuilt in. By default the last."""
    chance: Annotated[float, CHANCE] = 0.5
    """The least chance of that."""
    from_year: Year | None = None
    """First year of the constant harvest. Earlier ones follow `[policy]`."""
    through_year: Year | None = None
    """Its last year. Later ones follow `[policy]`."""

    @property
    def search(self) -> str:
        """The name of this search, as `--search` takes it."""
        return f"rebuild-{self.harvest}"


class Projection(Table):
    """What `project` does when given no options."""

    alternatives = (("p_star",), ("rebuild",))
    replicates: Annotated[int, REPLICATES] | None = None
    """In place of 1,000."""
    compare_own: StrictBool | None = None
    """Compare `[policy]` too, beside `[policies]`."""
    catch_options: StrictBool | None = None
    """Give the table of catch options, for the first year whose harvest is not yet decided."""
    p_star: PStar | None = None
    rebuild: Rebuild | None = None

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        self.chosen_alternative(optional=True)
        return self
