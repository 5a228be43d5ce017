"""The tables of a density-and-mass scenario, which has numbers and mean mass along a coast (Rao 2016).

The docstrings of the tables and their keys are copied into docs/scenarios.md.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from abm.base import limits
from abm.base.typed_tables import BadKey, NonNegative, Positive, Range, Table
from abm.coast.coastline import DiffusiveCoastline
from abm.models.scenario import Period, Scenario

AnnualRate = Annotated[float, Range(at_least=0, at_most=500)]


class Mass(Table):
    """Masses, in any one unit."""

    maximum: Positive = 1.0
    """The mass that growth tends to."""
    birth: Positive
    """Mass at birth."""
    adult: Positive | None = None
    """Mass from which natural mortality is `rates.death`. The maximum, if not given."""
    capacity: Positive = 1.0
    """Biomass per unit of coast at which births and growth stop."""

    @model_validator(mode="after")
    def _masses_are_in_order(self) -> Self:
        if self.birth >= self.maximum:
            raise BadKey("birth", f"must be below mass.maximum, {self.maximum:g} (got {self.birth:g})")
        if self.adult is not None and not self.birth < self.adult <= self.maximum:
            raise BadKey("adult", f"must be above mass.birth and at most mass.maximum (got {self.adult:g})")
        return self


class VitalRates(Table):
    """Rates per head, a year."""

    birth: AnnualRate
    """Birth rate at maximum mass and without crowding."""
    birth_law: Literal["mass-dependent", "constant"] = "mass-dependent"
    """Whether births are in proportion to mass."""
    death: AnnualRate
    """Natural mortality; at `mass.adult` if `death_at_birth` is given."""
    death_at_birth: AnnualRate | None = None
    """Natural mortality at birth mass. It runs in a straight line from here to `death`."""
    growth: AnnualRate
    """Growth rate without crowding."""


# The table `[policy]`.
class MassPolicy(Table):
    f: AnnualRate = 0.0
    """Fishing mortality outside the sanctuaries, a year."""


# The table `[coast]`.
class MassCoast(DiffusiveCoastline):
    cells: Annotated[int, Range(at_least=1, at_most=limits.PDE_CELLS, whole=True)] = 2000
    """Finite volumes of the `reference` engine."""
    diffusion: NonNegative = 0.0
    """Mobility at zero mass, in length squared a year. It falls to nothing at maximum mass."""


class InitialStock(Table):
    """The stock at the start. The unfished equilibrium by default."""

    density: tuple[NonNegative, ...] | None = None
    """Numbers per unit of coast, on equal stretches from one end to the other."""
    mass: tuple[Positive, ...] | None = None
    """Mean mass, on equal stretches."""


class MassScale(Table):
    """The size of the `agents` engine's run."""

    agents: Annotated[int, Range(at_least=1, at_most=limits.AGENTS, whole=True)] = 20_000
    """Agents at the start."""
    cells: Annotated[int, Range(at_least=1, at_most=500, whole=True)] = 50
    """Cells within which agents crowd each other."""


class MassScenario(Scenario):
    """One stock, by number density and mean mass."""

    model: Literal["density-mass"] = "density-mass"
    time: Period
    mass: Mass
    rates: VitalRates
    policy: MassPolicy = Field(default_factory=MassPolicy)
    coast: MassCoast = Field(default_factory=MassCoast)
    initial: InitialStock = Field(default_factory=InitialStock)
    scale: MassScale = Field(default_factory=MassScale)

    @model_validator(mode="after")
    def _initial_stock_is_possible(self) -> Self:
        if self.initial.density is not None and not any(self.initial.density):
            raise BadKey("initial.density", "must have a value above 0")
        masses = self.initial.mass
        if masses is not None:
            are_in_range = all(self.mass.birth <= mass <= self.mass.maximum for mass in masses)
            if not masses or not are_in_range:
                raise BadKey("initial.mass", "must have values from mass.birth to mass.maximum")
        return self

    @model_validator(mode="after")
    def _output_is_within_limits(self) -> Self:
        rows = len(self.time.years) * self.coast.cells
        limits.require_within("rows of output", rows, limits.TABLE_ROWS, "lower coast.cells or time.end")
        return self
