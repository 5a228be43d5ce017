"""The axes of a stock's arrays."""

from dataclasses import dataclass

import numpy as np

from abm.base.arrays import Array
from abm.models.stock.population.recruitment import Curve, terms_of
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.scenario.tables import whole_ages


@dataclass(frozen=True)
class Structure:
    """What replicates must have in common to be simulated together."""

    years: range
    steps: int  # in a year
    cells: int
    sexes: int
    growth_groups: int  # in each sex
    classes: int
    first_age_steps: int  # the age of the youngest class
    waits: tuple[int | None, ...]  # for each step: the steps since the spawning whose young arrive as it opens
    spawning_step: int | None  # where the scenario names one
    fleets: tuple[str, ...]
    equation: str
    plus_group: bool
    settlement: str
    curves: tuple[Curve, ...]  # of recruitment, one for each term
    is_relative: bool  # so that they take depletion, and give a share of R0
    per_head: bool  # so that they take the number of breeders, and not their output
    has_depletion: bool
    is_held: bool  # to an assessment's numbers, in its past
    moves: bool
    exponential_spawning: bool
    has_catch_weights: bool  # or discards
    has_fecundity: bool
    output_in_tonnes: bool
    reported_basis: str | None  # of `fishery.reported_f`
    reported_classes: range
    has_ofl: bool

    @property
    def groups(self) -> int:
        """The females' growth groups, and then any males'."""
        return self.sexes * self.growth_groups

    @property
    def longest_wait(self) -> int:
        return max(wait or 0 for wait in self.waits)

    def wait_after(self, step: int) -> int:
        """That of the recruits who arrive as this step ends. 0 if none do, or only the next step's newborn."""
        return self.waits[(step + 1) % self.steps] or 0

    @property
    def whole_ages(self) -> Array:
        return whole_ages(self.first_age_steps, self.classes, self.steps)

    @property
    def ages(self) -> Array:
        """Age in years of each class."""
        return (self.first_age_steps + np.arange(self.classes)) / self.steps


def structure_of(scenario: StockScenario) -> Structure:
    return Structure(
        years=scenario.time.years,
        steps=scenario.time.steps_per_year,
        cells=scenario.coast.cells,
        sexes=scenario.stock.sexes,
        growth_groups=scenario.growth_groups,
        classes=scenario.age_classes,
        first_age_steps=scenario.first_age_steps,
        waits=scenario.waits,
        spawning_step=settling.spawning_step - 1 if (settling := scenario.recruitment.settling) else None,
        fleets=tuple(scenario.all_fleets),
        equation=scenario.fishery.equation,
        plus_group=scenario.stock.plus_group,
        settlement=scenario.recruitment.settlement,
        curves=tuple(term.curve for term in terms_of(scenario.recruitment)),
        is_relative=scenario.recruitment.has_a_curve,
        per_head=scenario.recruitment.is_per_head,
        has_depletion=scenario.has_depletion,
        is_held=scenario.assessed_numbers is not None,
        moves=scenario.coast.diffusion > 0 and scenario.coast.cells > 1,
        exponential_spawning=scenario.stock.spawning_survival == "exponential",
        has_catch_weights=any(fleet.given("catch_weight", "retention") for fleet in scenario.all_fleets.values()),
        has_fecundity=scenario.fecundity is not None,
        output_in_tonnes=scenario.output_unit == "t",
        reported_basis=scenario.fishery.reported_f.basis if scenario.fishery.reported_f else None,
        reported_classes=scenario.reported_classes,
        has_ofl=scenario.limits.ofl is not None,
    )
