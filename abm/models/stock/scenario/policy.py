"""Scenario tables for management: harvest policies and the limits that risk is measured against."""

from typing import Annotated, Self

from pydantic import model_validator

from abm.base.typed_tables import BadKey, NonNegative, Positive, Range, Table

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


class Policy(Table):
    """How hard to fish in years that have no history. With none of `f`, `catch_t` and `rule`: not at all."""

    alternatives = (("f",), ("catch_t",), ("rule",))

    f: NonNegative | None = None
    """Constant fishing mortality, a year."""
    catch_t: NonNegative | None = None
    """Constant catch, tonnes a year."""
    rule: Rule | None = None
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
        self.chosen_alternative(optional=True)
        return self

    @property
    def label(self) -> str:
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
