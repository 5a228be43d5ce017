"""Reference points and the yield curve."""

from typing import Any

import numpy as np
import pandas as pd

from abm.base.options import checked
from abm.base.outcome import Outcome
from abm.base.remarks import warn
from abm.base.typed_tables import Range
from abm.models.density_mass import laws
from abm.models.density_mass.scenario import DensityMass
from abm.models.stock.management.reference_points import LongRun, latest, points_by_regime
from abm.models.stock.scenario.stock import AgeStructured
from abm.scenario.load import Source, load, unsupported

CURVE_POINTS = 81
DEFAULT_SPR = 0.4


def refpoints(scenario: Source, *, spr: float = DEFAULT_SPR) -> Outcome:
    """B0, R0, MSY, F_MSY, B_MSY, the F that leaves `spr` of the spawning per recruit, and the yield curve.

    For a density-mass scenario: the uniform equilibrium, f_max and f_S.
    """
    scenario, spr = load(scenario), checked("spr", spr, Range(above=0, below=1))
    if isinstance(scenario, DensityMass):
        uniform = laws.uniform_points(scenario)
        f = np.linspace(0, uniform["f_max"], CURVE_POINTS)
        biomass = scenario.coast.length * np.array([laws.uniform_biomass(scenario, rate) for rate in f])
        curve = pd.DataFrame({"f": f, "yield": f * biomass, "biomass": biomass})
        if spr != DEFAULT_SPR:
            warn("spr has no effect here: the density-mass model has no spawners per recruit")
        unused = scenario.unused_in_the_long_run() | dict.fromkeys(
            ("coast.sanctuaries", "coast.diffusion"), "the coast is taken as fished everywhere alike"
        )
        return Outcome("refpoints", scenario, {}, uniform, {"yield_curve": curve}, unused)
    if not isinstance(scenario, AgeStructured):
        raise unsupported(scenario, "refpoints", "age-structured and density-mass")
    long_run = LongRun(scenario)
    regimes = points_by_regime(scenario)
    values: dict[str, Any] = latest(regimes) | {
        "unfished_depletion": long_run.at(0)["depletion"],
        "regimes": regimes,
        "spr": spr,
        "f_spr": long_run.f_at("spr", spr),
        "f_target": long_run.f_at("depletion", scenario.limits.target),
    }
    reach = min(max(4 * values["f_msy"], 1.2 * (values["f_spr"] or 0)), long_run.max_f) or long_run.max_f
    curve = pd.DataFrame([long_run.at(f) for f in np.linspace(0, reach, CURVE_POINTS)])
    return Outcome(
        "refpoints", scenario, {"spr": spr}, values, {"yield_curve": curve}, scenario.unused_in_the_long_run()
    )
