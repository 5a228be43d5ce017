"""What is to be fished: one instruction for each year, which covers every fleet.

Arrays lead with an axis for the scenarios: one, or one for each replicate where their parameters differ.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.management.choice import OwnPolicy, Term


class ByFleet(NamedTuple):
    """Each fleet's own amount."""

    terms: tuple[Term, ...]
    amounts: Array  # [scenario, fleet]
    by_step: Array | None = None  # [scenario, fleet, step]: their relative parts; zeros for a fleet that lists none


class Total(NamedTuple):
    """To be shared out among the fleets that a policy steers. Any bycatch comes out of a catch first."""

    term: Term
    amount: Array


class Threshold(NamedTuple):
    quantity: str  # the measure of the spawners that it is a level of
    amount: Array


class ControlRule(NamedTuple):
    f: Total
    trigger: Threshold
    limit: Threshold
    ramp: str
    buffer: Array
    buffers_the_catch: bool  # or else the F
    sees_the_spawning: bool  # or else the stock as the year opens


class OwnRule(NamedTuple):
    advise: OwnPolicy


Aim = ByFleet | Total | ControlRule | OwnRule


class Source(Enum):
    """Where a year's instruction comes from. Each gives way to those before it."""

    RECORD = auto()  # the history
    DECIDED = auto()  # `fishery.schedule`
    OPTION = auto()  # a study's option, or a search's trial
    EXCEPTION = auto()  # a year that a policy lists apart from its `f`, `catch_t` or `rule`
    POLICY = auto()  # one of those three; or its schedule, if that is all it has


@dataclass(frozen=True)
class Management:
    """What comes between an aim and the fishing."""

    observation_cv: Array
    implementation_cv: Array
    assessment_interval: Array
    max_catch_change: Array | None
    is_direct: bool = False  # so that only the implementation error applies

    @classmethod
    def direct(cls, implementation_cv: Array | None = None) -> "Management":
        nothing = np.zeros(1)
        return cls(nothing, nothing if implementation_cv is None else implementation_cv, np.ones(1), None, True)

    @cached_property
    def sets_a_quota(self) -> Array:
        """Advice in F becomes a quota once it rests on an estimate, must stand for years, or is capped."""
        return (self.observation_cv > 0) | (self.assessment_interval > 1) | (self.max_catch_change is not None)


class Instruction(NamedTuple):
    source: Source
    aim: Aim
    management: Management
    shares: Array | None  # [scenario, fleet]: the fleets' parts of a total, where they are stated
    since: int  # the first year, counted from the start, of this run of years from one source or one listed entry

    @property
    def is_advised(self) -> bool:
        return not self.management.is_direct

    def is_assessed_in(self, year: int) -> Array:
        return (year - self.since) % self.management.assessment_interval == 0


@dataclass(frozen=True)
class Plan:
    instructions: list[Instruction]  # from the first year, to the last that is to be run
    exposure: Array  # [scenario, year, cell]: what the sanctuaries leave of F
    fixed_f: Array  # [scenario, fleet]: of the bycatch fleets
    f_shares: Array  # [scenario, fleet]: as stated, or else even
    ofl: list[Total]  # for each year, the F whose catch is the overfishing limit; empty if none is asked for
    ofl_shares: Array | None
