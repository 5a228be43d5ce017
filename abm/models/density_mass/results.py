"""The results of the density-and-mass model."""

from pydantic import Field

from abm.base.outcome import Outcome, Record
from abm.models.density_mass.scenario import MassScenario
from abm.models.results import Ran


class UniformPoints(Record):
    """For a coast that is fished everywhere alike."""

    equilibrium_mass: float
    unfished_density: float
    unfished_biomass: float
    f_max: float
    f_s: float
    yield_at_f_s: float


class LastYear(Record):
    fish_per_individual: float | None
    year: int
    biomass: float
    mean_mass: float
    depletion: float
    yield_: float = Field(alias="yield")


class MassEnding(UniformPoints, LastYear):
    pass


class MassRun(Ran[MassScenario]):
    found: MassEnding


class MassPoints(Outcome[MassScenario]):
    command = "refpoints"
    found: UniformPoints
