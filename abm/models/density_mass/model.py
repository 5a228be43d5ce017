"""The density-and-mass model, as studies ask for it."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.arrays import Array
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.outcome import Record
from abm.base.progress import Progress, silent
from abm.base.remarks import warn
from abm.coast.coastline import DiffusiveCoastline
from abm.models.abilities import (
    DEFAULT_SPR,
    NOT_IN_THE_LONG_RUN,
    YIELD_CURVE_POINTS,
    Checkable,
    Comparison,
    HasLongRunYield,
    OpenCoast,
    Stretch,
)
from abm.models.density_mass import laws, reference
from abm.models.density_mass.engines import AGENTS, REFERENCE, MassEngine
from abm.models.density_mass.results import MassPoints, MassRun, UniformPoints
from abm.models.density_mass.scenario import MassScenario
from abm.models.density_mass.tables import mass_comparisons, mass_tables
from abm.models.model import Findings, Outputs, Sample, last_row


class DensityMass(Checkable[MassScenario, MassEngine], HasLongRunYield[MassScenario, MassEngine]):
    scenario_type = MassScenario
    engines = (REFERENCE, AGENTS)
    outcomes = (MassRun, MassPoints)
    allowed_bias = 0.05  # the agents crowd each other in small cells, so their mean only nears the PDE
    most_cells = limits.PDE_CELLS
    settles_at_once = True

    def run(self, engine: MassEngine, seed: int, fish: type | None, progress: Progress) -> Findings:
        tables = mass_tables(engine.ledger(self.scenario, seed, 0, fish, progress))
        if engine.is_random:
            expected = mass_tables(reference.simulate(self.scenario, silent))
            tables |= {f"reference_{name}": table for name, table in expected.items()}
        values = {
            "fish_per_individual": engine.fish_per_individual(self.scenario),
            **last_row(tables["timeseries"], "year", "biomass", "mean_mass", "depletion", "yield"),
            **laws.uniform_points(self.scenario),
        }
        return Findings(values, tables)

    def outputs(self, fish: type | None) -> Outputs:
        quantities = ("numbers", "biomass", "mean_mass", "depletion", "yield")
        return Outputs("year", self.scenario.time.start, self.scenario.time.end, quantities, "depletion")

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
        return mass_comparisons(engine.ledger(self.scenario, seed, replicate, fish))

    def counts_that_set_rates(self, fewest: Mapping[str, float]) -> dict[str, float]:
        return {"individuals a cell": fewest["numbers"] / self.scenario.scale.cells}

    @property
    def coast(self) -> DiffusiveCoastline:
        return self.scenario.coast

    def reference_points(self, spr: float | None) -> MassPoints:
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
        return MassPoints(self.scenario, Record(), UniformPoints(**points), {"yield_curve": curve}, unused)

    def open_coast(self) -> OpenCoast:
        points = laws.uniform_points(self.scenario)
        if not points["f_s"]:
            raise InputError("rates: deaths outrun births, so no design has any yield")
        return OpenCoast(points["f_s"], points["yield_at_f_s"], points["unfished_biomass"])

    def laid_out(self, sanctuaries: list[Stretch], diffusion: float, cells: int) -> Self:
        changes = {
            "coast": {"length": self.coast.length, "sanctuaries": sanctuaries, "diffusion": diffusion, "cells": cells},
            "time.start": self.scenario.time.end,  # the long run needs no calendar
        }
        return type(self)(replace(self.scenario, changes))

    def long_run_along_the_coast(self, rates: list[float]) -> tuple[Array, Array]:
        densities = np.array([reference.steady_biomass(replace(self.scenario, {"policy.f": f})) for f in rates])
        left = densities * self.coast.length / self.coast.cells
        return left, np.array(rates) * (left * laws.exposure(self.scenario, self.coast.cells)).sum(axis=1)

    def unused_in_the_long_run(self) -> dict[str, str]:
        return self.unused_keys(REFERENCE) | dict.fromkeys(("policy", "initial", "time"), NOT_IN_THE_LONG_RUN)


MODEL = DensityMass
