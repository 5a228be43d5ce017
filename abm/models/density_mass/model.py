"""The density-and-mass kind of model, as the studies see it: its outcomes, its two engines, and its abilities."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.outcome import Outcome, Record
from abm.base.remarks import Progress, silent, warn
from abm.coast.coastline import DiffusiveCoastline, cell_means, centres
from abm.models.abilities import (
    DEFAULT_SPR,
    NOT_IN_THE_LONG_RUN,
    YIELD_CURVE_POINTS,
    Checkable,
    Comparison,
    HasLongRunYield,
    OpenCoast,
    Stretch,
    snapshot_years,
)
from abm.models.density_mass import laws, reference
from abm.models.density_mass.reference import MONTHS, MassLedger
from abm.models.density_mass.scenario import MassScenario
from abm.models.model import TABLE_ROW_BYTES, Agents, Engine, Outputs, Reference, RunFindings, Sample, last_row
from abm.models.results import RunOutcome

STRETCHES = 10  # of coast, within which `check` compares numbers


class UniformPoints(Record):
    """The reference points of a coast that is fished everywhere alike."""

    equilibrium_mass: float
    unfished_density: float  # numbers per unit of coast
    unfished_biomass: float  # on the whole coast
    f_max: float  # the F past which the stock dies out
    f_s: float  # the F with the greatest yield
    yield_at_f_s: float


class LastYear(Record):
    """The stock at the start of a run's last year, and the yield of that year."""

    fish_per_individual: float | None  # None on the reference engine
    year: int
    biomass: float
    mean_mass: float
    depletion: float
    yield_: float = Field(alias="yield")


class MassRunSummary(UniformPoints, LastYear):
    """The headline numbers of a run."""


class MassRun(RunOutcome[MassScenario]):
    """The outcome of `run` for a density-and-mass scenario."""

    summary: MassRunSummary


class MassRefpointsOutcome(Outcome[MassScenario]):
    """The outcome of `refpoints` for a density-and-mass scenario."""

    command = "refpoints"
    summary: UniformPoints


class MassEngine(Engine[MassScenario]):
    """An engine that simulates the density-and-mass model."""

    @abstractmethod
    def ledger(
        self, scenario: MassScenario, seed: int, replicate: int, fish: type | None, progress: Progress = silent
    ) -> MassLedger:
        """Run a replicate of the scenario, and return its ledger."""

    def memory_bytes(self, scenario: MassScenario) -> float:
        return TABLE_ROW_BYTES * len(scenario.time.years) * scenario.coast.cells


class MassReference(Reference[MassScenario], MassEngine):
    """The engine that solves the partial differential equations."""

    def ledger(
        self, scenario: MassScenario, seed: int, replicate: int, fish: type | None, progress: Progress = silent
    ) -> MassLedger:
        return reference.simulate(scenario, progress)

    def unused_keys(self, scenario: MassScenario) -> dict[str, str]:
        return {"scale": "it sizes only the agents engine"}


class MassAgentsEngine(Agents[MassScenario], MassEngine):
    """The engine whose shrimp are Mesa agents."""

    def ledger(
        self, scenario: MassScenario, seed: int, replicate: int, fish: type | None, progress: Progress = silent
    ) -> MassLedger:
        from abm.models.density_mass.agents import MassModel  # Mesa takes a second to import

        agents = MassModel(scenario, seed=seed, fish=fish, replicate=replicate)
        ledger = agents.finish(progress)
        agents.close()
        return ledger

    def memory_bytes(self, scenario: MassScenario) -> float:
        return super().memory_bytes(scenario) + limits.AGENT_BYTES * scenario.scale.agents

    def fish_per_individual(self, scenario: MassScenario) -> float:
        return laws.numbers_per_agent(scenario)


REFERENCE = MassReference()
AGENTS = MassAgentsEngine()


class DensityMass(Checkable[MassScenario, MassEngine], HasLongRunYield[MassScenario, MassEngine]):
    """A density-and-mass scenario, and what the studies can do with it. Its base classes describe the methods."""

    scenario_type = MassScenario
    engines = (REFERENCE, AGENTS)
    outcomes = (MassRun, MassRefpointsOutcome)
    allowed_bias = 0.05  # the agents crowd each other in small cells, so their mean only nears the PDE
    most_cells = limits.PDE_CELLS
    long_run_is_quick = True

    def run(self, engine: MassEngine, seed: int, fish: type | None, progress: Progress) -> RunFindings:
        tables = _tables(engine.ledger(self.scenario, seed, replicate=0, fish=fish, progress=progress))
        if engine.is_random:
            reference_tables = _tables(reference.simulate(self.scenario, silent))
            tables |= {f"reference_{name}": table for name, table in reference_tables.items()}
        values = {
            "fish_per_individual": engine.fish_per_individual(self.scenario),
            **last_row(tables["timeseries"], "year", "biomass", "mean_mass", "depletion", "yield"),
            **laws.uniform_points(self.scenario),
        }
        return RunFindings(values, tables)

    def outputs(self, fish: type | None) -> Outputs:
        quantities = ("numbers", "biomass", "mean_mass", "depletion", "yield")
        return Outputs("year", self.scenario.time.start, self.scenario.time.end, quantities, default="depletion")

    def samples(
        self,
        variants: Sequence[MassScenario],
        engine: MassEngine,
        seed: int,
        replicates: Sequence[int],
        fish: type | None,
    ) -> list[Sample]:
        years = {"year": np.array(self.scenario.time.years)}
        return [
            Sample(years | engine.ledger(variant, seed, replicate, fish).series())
            for variant, replicate in zip(variants, replicates, strict=True)
        ]

    def comparisons(self, engine: MassEngine, seed: int, replicates: range, fish: type | None) -> list[Comparison]:
        (replicate,) = replicates
        return _comparisons(engine.ledger(self.scenario, seed, replicate, fish))

    def counts_that_set_rates(self, fewest: Mapping[str, float]) -> dict[str, float]:
        return {"individuals a cell": fewest["numbers"] / self.scenario.scale.cells}

    @property
    def coast(self) -> DiffusiveCoastline:
        return self.scenario.coast

    def reference_points(self, spr: float | None) -> MassRefpointsOutcome:
        if spr not in (None, DEFAULT_SPR):
            warn("spr has no effect here: the density-mass model has no spawners per recruit")
        points = laws.uniform_points(self.scenario)
        f = np.linspace(0, points["f_max"], YIELD_CURVE_POINTS)
        biomass = self.coast.length * np.array([laws.uniform_biomass(self.scenario, rate) for rate in f])
        curve = pd.DataFrame({"f": f, "yield": f * biomass, "biomass": biomass})
        unused = self.unused_in_the_long_run()
        unused |= dict.fromkeys(
            ("coast.sanctuaries", "coast.diffusion"), "the coast is taken as fished everywhere alike"
        )
        return MassRefpointsOutcome(self.scenario, Record(), UniformPoints(**points), {"yield_curve": curve}, unused)

    def open_coast(self) -> OpenCoast:
        points = laws.uniform_points(self.scenario)
        if not points["f_s"]:
            raise InputError("rates: deaths outrun births, so no design has any yield")
        return OpenCoast(points["f_s"], points["yield_at_f_s"], points["unfished_biomass"])

    def with_layout(self, sanctuaries: list[Stretch], diffusion: float, cells: int) -> Self:
        changes = {
            "coast": {"length": self.coast.length, "sanctuaries": sanctuaries, "diffusion": diffusion, "cells": cells},
            "time.start": self.scenario.time.end,  # the long run needs no calendar
        }
        return type(self)(replace(self.scenario, changes))

    def long_run_along_the_coast(self, rates: list[float]) -> tuple[Array, Array]:
        densities = np.array([reference.steady_biomass(replace(self.scenario, {"policy.f": f})) for f in rates])
        biomass = densities * self.coast.length / self.coast.cells  # [F, cell]
        exposed_biomass = (biomass * laws.exposure(self.scenario, self.coast.cells)).sum(axis=1)
        return biomass, np.array(rates) * exposed_biomass

    def unused_in_the_long_run(self) -> dict[str, str]:
        return self.unused_keys(REFERENCE) | dict.fromkeys(("policy", "initial", "time"), NOT_IN_THE_LONG_RUN)


def _tables(ledger: MassLedger) -> dict[str, pd.DataFrame]:
    """Return a run's tables by name: its totals by year and by month, and its cells by year."""
    years = np.array(ledger.scenario.time.years)
    cells = len(ledger.exposure)
    by_year = {"year": years} | ledger.series()
    by_month = {
        "time": years[0] + np.arange(len(ledger.biomass)) / MONTHS,
        "biomass": ledger.biomass,
        "mean_mass": ratio(ledger.biomass, ledger.numbers),
        "yield_rate": ledger.yield_rate,
    }
    by_cell = {
        "year": years.repeat(cells),
        "position": np.tile(centres(ledger.scenario.coast.length, cells), len(years)),
        "exposure": np.tile(ledger.exposure, len(years)),
        "density": ledger.density[:-1].ravel(),
        "mean_mass": ratio(ledger.biomass_density, ledger.density)[:-1].ravel(),
    }
    return {"timeseries": pd.DataFrame(by_year), "months": pd.DataFrame(by_month), "cells": pd.DataFrame(by_cell)}


def _comparisons(ledger: MassLedger) -> list[Comparison]:
    """Return what `check` compares in a run: four totals in every year, and the numbers along the coast in a few."""
    series = ledger.series()
    years = np.array(ledger.scenario.time.years)
    fish_behind = dict.fromkeys(("numbers", "biomass", "mean_mass"), series["numbers"])
    fish_behind["yield"] = ratio(series["yield"], series["mean_mass"])
    totals = [Comparison.of_total(name, years, series[name][None], fish[None]) for name, fish in fish_behind.items()]

    length = ledger.scenario.coast.length
    snapshots = snapshot_years(len(years))
    by_stretch = [cell_means(ledger.density[year].tolist(), STRETCHES) * length / STRETCHES for year in snapshots]
    numbers = np.array([by_stretch])  # [replicate, year, stretch]
    positions = np.arange(STRETCHES) * length / STRETCHES
    return [*totals, Comparison("coast", "numbers", years[snapshots], positions, values=numbers, fish=numbers)]


MODEL = DensityMass  # what `kinds.py` looks for
