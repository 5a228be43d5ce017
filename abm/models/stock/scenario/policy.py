"""Scenario tables for management: harvest policies and the limits that risk is measured against."""

from typing import Annotated, Self

from pydantic import StrictBool, StrictStr, model_validator

from abm.base.typed_tables import BadKey, NonNegative, Positive, Range, Table, Year

Level = Annotated[float, Range(above=0, at_most=1)]


class Rule(Table):
    """A hockey stick on estimated depletion."""

    f: NonNegative
    """F at and above the trigger."""
    trigger: Positive = 0.3
    """Share of B0 under which F falls in a straight line."""
    limit: NonNegative = 0.1
    """Share of B0 at and under which fishing stops."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.limit >= self.trigger:
            raise BadKey("limit", f"must be below the trigger, {self.trigger:g} (got {self.limit:g})")
        return self


class Harvest(Table):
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
    f: NonNegative | None = None
    """Fishing mortality."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        self.chosen_alternative()
        return self


class Policy(Table):
    """How hard to fish in years that have no history. With no `f`, `catch_t`, `rule` or `schedule`: not at all."""

    alternatives = (("f",), ("catch_t",), ("rule",), ("schedule",))

    f: NonNegative | None = None
    """Constant fishing mortality, a year."""
    catch_t: NonNegative | None = None
    """Constant catch, tonnes a year."""
    rule: Rule | None = None
    schedule: tuple[Harvest, ...] | None = None
    shares: dict[str, NonNegative] | None = None
    """Each fleet's relative part of this policy's catch or F. As in recent years, or by `f_share`, if not given."""
    observation_cv: Annotated[float, Range(at_least=0, at_most=5)] = 0.0
    """CV of the assessment's lognormal error in biomass."""
    implementation_cv: Annotated[float, Range(at_least=0, at_most=5)] = 0.0
    """CV of the lognormal error between what is set and what the fleet goes for."""
    assessment_interval: Annotated[int, Range(at_least=1, whole=True)] = 1
    """Years between assessments. The quota stands in between."""
    max_catch_change: Positive | None = None
    """Largest change in quota at one assessment, as a share of the last quota."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.given("f", "catch_t", "rule")) > 1:  # a schedule may come before any of them
            raise ValueError("give only one of: f | catch_t | rule")
        if self.shares is not None and not any(self.shares.values()):
            raise BadKey("shares", "must have a value above 0")
        return self

    @property
    def label(self) -> str:
        if not self.schedule:
            return self._standing_label
        return f"schedule, then {self._standing_label}" if self.given("f", "catch_t", "rule") else "schedule"

    @property
    def _standing_label(self) -> str:
        if self.rule is not None:
            return f"rule(f={self.rule.f:.10g})"
        return f"f={self.f or 0:.10g}" if self.catch_t is None else f"catch_t={self.catch_t:.10g}"


class Limits(Table):
    """Levels of spawning biomass, as shares of B0."""

    soft: Level = 0.2
    """The soft limit."""
    hard: Level = 0.1
    """The hard limit."""
    target: Level = 0.3
    """The level that counts as rebuilt."""


class LongRunOptions(Table):
    """How reference points treat biology that has changed since the first year."""

    rescale_b0: StrictBool = False
    """Take steepness as relative to the unfished stock under the long run's biology, and not the first year's."""
