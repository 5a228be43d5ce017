"""The single number that a sensitivity study takes from each sample, and the running of samples to get it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array, split_into_batches
from abm.base.errors import InputError
from abm.base.typed_tables import name_of_own_code, suggestion
from abm.models.kinds import model_of
from abm.models.model import QUICK_RUNS_PER_BATCH, Engine, Model, Outputs, Series
from abm.models.scenario import Scenario
from abm.scenario.sampling import variants

OwnOutput = Callable[[Any, pd.DataFrame], float]


@dataclass(frozen=True)
class Output:
    """What is studied: a quantity at a time or on average, a column of the risk table, or a function of a run."""

    label: str
    quantity: str | OwnOutput
    clock: str  # the column of times
    time: float | None = None  # None for the mean over the run
    is_risk: bool = False

    def of(self, scenario: Scenario, series: Series) -> float:
        """Return the output of one run, from its time series. This is not for a column of the risk table."""
        if callable(self.quantity):
            return float(self.quantity(scenario, pd.DataFrame(series)))
        if self.time is None:
            return float(np.mean(series[self.quantity]))
        return float(np.interp(self.time, series[self.clock], series[self.quantity]))


def parse_output(known: Outputs, output: str | OwnOutput | None) -> Output:
    """Read an output from "quantity", "quantity@year", "quantity@mean", a column of the risk table, or a function."""
    if callable(output):
        return Output(str(name_of_own_code(output)), output, known.clock)
    quantity, _, when = (output or known.default).partition("@")
    if quantity in known.undefined:
        raise InputError(f"output: {quantity} has no value here: {known.undefined[quantity]}")
    if quantity in known.risk_figures and not when:
        if not known.has_projected_years:
            raise InputError(f"output: {quantity} needs years after the history; raise time.end")
        return Output(quantity, quantity, known.clock, is_risk=True)
    if quantity not in known.quantities:
        allowed = ", ".join([*known.quantities, *known.risk_figures])
        hint = suggestion(quantity, known.quantities)
        raise InputError(f"output: unknown quantity {quantity!r}{hint}; allowed: {allowed}")
    if when == "mean":
        return Output(f"mean {quantity}", quantity, known.clock)
    try:
        time = float(when or known.end)
    except ValueError:
        time = np.nan
    if not known.start <= time <= known.end:
        allowed = f"from {known.start:g} to {known.end:g}, or 'mean'"
        raise InputError(f"output: the time after @ must be {allowed} (got {when!r})")
    preposition = "in" if known.clock == "year" else "at time"
    return Output(f"{quantity} {preposition} {time:g}", quantity, known.clock, time)


@dataclass(frozen=True)
class Evaluator:
    """A function from samples of the parameters to their outputs, which can be sent to a worker.

    Samples that have the same replicate number get the same random numbers, such as deviations in recruitment.
    """

    model: Model[Any, Any]
    keys: list[str]
    output: Output
    engine: Engine[Any]
    seed: int
    replicates: int  # the runs for each sample, where the output is a risk figure
    fish: type | None

    def batches(self, samples: int) -> list[range]:
        """Return the ranges of samples that are to be run together."""
        size = self.engine.runs_per_batch(self.model.scenario)
        if self.output.is_risk:  # each sample is many runs
            size = min(size, QUICK_RUNS_PER_BATCH)
        return split_into_batches(size, samples)

    def __call__(self, rows: Array, replicate_numbers: Array) -> dict[str, Array]:
        """Run the samples, whose parameter values are the `rows`, [sample, key].

        Return each sample's `output`, or NaN and the `error`, and whether its recorded catches were `possible` to take.
        """
        try:
            outputs, possible = np.array(self._outputs(rows, replicate_numbers.tolist())).T
            return {
                "output": np.where(np.isfinite(outputs), outputs, np.nan),
                "error": np.where(np.isfinite(outputs), "", "the output is not a finite number"),
                "possible": possible > 0,
            }
        except InputError as error:
            if len(rows) == 1:
                return {"output": np.array([np.nan]), "error": np.array([str(error)]), "possible": np.array([True])}
        # Some sample has failed, so each is run alone to find which.
        singly = [self(rows[row : row + 1], replicate_numbers[row : row + 1]) for row in range(len(rows))]
        return {name: np.concatenate([sample[name] for sample in singly]) for name in singly[0]}

    def _outputs(self, rows: Array, replicate_numbers: list[int]) -> list[tuple[float, bool]]:
        scenarios = variants(self.model.scenario, self.keys, rows)
        if self.output.is_risk:
            return [self._risk(scenario, number) for scenario, number in zip(scenarios, replicate_numbers, strict=True)]
        samples = self.model.samples(scenarios, self.engine, self.seed, replicate_numbers, self.fish)
        return [
            (self.output.of(scenario, sample.series), sample.is_possible)
            for scenario, sample in zip(scenarios, samples, strict=True)
        ]

    def _risk(self, scenario: Scenario, number: int) -> tuple[float, bool]:
        replicates = range(number * self.replicates, (number + 1) * self.replicates)
        return model_of(scenario).risk(self.output.label, self.engine, self.seed, replicates, self.fish)
