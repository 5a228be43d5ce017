"""The one number that a sensitivity study takes from each run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.options import own_name
from abm.base.typed_tables import suggestion
from abm.base.validation import Scenario
from abm.models.density_mass.scenario import DensityMass
from abm.models.food_web.scenario import FoodWeb
from abm.models.stock.engines.replicates import batches, in_runs_of, mass_log, series_of_each
from abm.models.stock.management.risk import MEANS, risk_figures, supplied_the_record
from abm.models.stock.scenario.stock import AgeStructured
from abm.scenario.sampling import variants
from abm.studies.project.ensemble import QUANTITIES
from abm.studies.run import web_series

OwnOutput = Callable[[Any, pd.DataFrame], float]
MASS_QUANTITIES = ("numbers", "biomass", "mean_mass", "depletion", "yield")


@dataclass(frozen=True)
class Measure:
    label: str
    quantity: str | OwnOutput
    time: float | None = None  # None for the mean over the run
    is_risk: bool = False

    def of(self, scenario: Scenario, series: Mapping[str, Any]) -> float:
        if callable(self.quantity):
            return float(self.quantity(scenario, pd.DataFrame(series)))
        values, times = series[self.quantity], series["time" if isinstance(scenario, FoodWeb) else "year"]
        return float(np.mean(values) if self.time is None else np.interp(self.time, times, values))


def parse_measure(scenario: Scenario, output: str | OwnOutput | None) -> Measure:
    """`quantity` (at the end), `quantity@year`, `quantity@mean`, a column of risk.csv, or a function."""
    if callable(output):
        return Measure(str(own_name(output)), output)
    risks = MEANS if isinstance(scenario, AgeStructured) else ()
    known: Sequence[str] = QUANTITIES if risks else MASS_QUANTITIES
    default = "depletion"
    if isinstance(scenario, FoodWeb):
        known = [*scenario.species, *(f"harvest_{name}" for name in scenario.harvested)]
        default = list(scenario.species)[-1]
    quantity, _, when = (output or default).partition("@")
    if quantity in risks and not when:
        if isinstance(scenario, AgeStructured) and not scenario.projected_years:
            raise InputError(f"output: {quantity} needs years after the history; raise time.end")
        return Measure(quantity, quantity, is_risk=True)
    if quantity not in known:
        allowed = ", ".join([*known, *risks])
        raise InputError(f"output: unknown quantity {quantity!r}{suggestion(quantity, known)}; allowed: {allowed}")
    if when == "mean":
        return Measure(f"mean {quantity}", quantity)
    start, end = scenario.time.start, scenario.time.end
    try:
        time = float(when or end)
    except ValueError:
        time = np.nan
    if not start <= time <= end:
        raise InputError(f"output: the time after @ must be from {start:g} to {end:g}, or 'mean' (got {when!r})")
    return Measure(f"{quantity} {'at time' if isinstance(scenario, FoodWeb) else 'in'} {time:g}", quantity, time)


@dataclass(frozen=True)
class Evaluator:
    """Runs samples. Samples with the same `luck` number meet the same random years."""

    scenario: Scenario
    keys: list[str]
    measure: Measure
    engine: str
    seed: int
    replicates: int  # for a risk figure

    def batches(self, samples: int) -> list[range]:
        if isinstance(self.scenario, AgeStructured) and not self.measure.is_risk:
            return batches(self.scenario, self.engine, samples)
        return in_runs_of(1 if self.engine == "agents" else 8, samples)

    def __call__(self, rows: Array, luck: Array) -> dict[str, Array]:
        """Each sample's output, or NaN and the reason; and whether it could supply the recorded catches."""
        try:
            outputs, possible = np.array(self._outputs(variants(self.scenario, self.keys, rows), luck.tolist())).T
            errors = np.where(np.isfinite(outputs), "", "the output is not a finite number")
            return {
                "output": np.where(np.isfinite(outputs), outputs, np.nan),
                "error": errors,
                "possible": possible > 0,
            }
        except InputError as error:
            if len(rows) == 1:
                return {"output": np.array([np.nan]), "error": np.array([str(error)]), "possible": np.array([True])}
        singly = [self(rows[i : i + 1], luck[i : i + 1]) for i in range(len(rows))]
        return {name: np.concatenate([one[name] for one in singly]) for name in singly[0]}

    def _outputs(self, scenarios: list[Any], luck: list[int]) -> list[tuple[float, bool]]:
        measure, pairs = self.measure, list(zip(scenarios, luck, strict=True))
        if isinstance(self.scenario, FoodWeb):
            return [(measure.of(web, dict(web_series(web)[0].items())), True) for web in scenarios]
        years = {"year": np.array(self.scenario.time.years)}
        if isinstance(self.scenario, DensityMass):
            return [(measure.of(s, years | mass_log(s, self.engine, self.seed, n).series()), True) for s, n in pairs]
        if measure.is_risk:
            return [self._risk(stock, number) for stock, number in pairs]
        (series,) = series_of_each(scenarios, self.engine, self.seed, luck, [None])
        each = (years | {name: values[i] for name, values in series.items()} for i in range(len(scenarios)))
        return list(zip(map(measure.of, scenarios, each), supplied_the_record(self.scenario, series), strict=True))

    def _risk(self, stock: AgeStructured, luck: int) -> tuple[float, bool]:
        first = luck * self.replicates
        spans = batches(stock, self.engine, 1 if self.engine == "reference" else self.replicates)
        parts = [
            series_of_each([stock], self.engine, self.seed, [first + i for i in span], [None])[0] for span in spans
        ]
        series = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return risk_figures(stock, series)[str(self.measure.quantity)], supplied_the_record(stock, series).mean() > 0.5
