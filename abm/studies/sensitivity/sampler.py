"""Run the samples of a sensitivity study, and turn their outputs into indices."""

import logging
from functools import partial

import numpy as np
import pandas as pd

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.parallel.runner import Runner
from abm.scenario.sampling import Parameter, baseline, described
from abm.studies.sensitivity import designs
from abm.studies.sensitivity.outputs import Evaluator

log = logging.getLogger("abm")


class Sampler:
    def __init__(self, evaluate: Evaluator, varied: list[Parameter], runner: Runner) -> None:
        self.evaluate, self.varied, self.runner = evaluate, varied, runner
        self.baseline_output: float | None = None

    def run(self, rows: Array, replicate_numbers: Array) -> pd.DataFrame:
        """Every sample with its output; a failed one has a blank output and the reason."""
        tasks = [
            partial(self.evaluate, rows[span], replicate_numbers[span]) for span in self.evaluate.batches(len(rows))
        ]
        done = self.runner.gather(tasks, self.evaluate.engine.memory_bytes(self.evaluate.model.scenario))
        table = pd.DataFrame(rows, columns=self.evaluate.keys)
        table = table.assign(**{name: np.concatenate([batch[name] for batch in done]) for name in done[0]})
        if len(failed := np.flatnonzero(table["error"] != "")):
            first = f"with {described(self.evaluate.keys, rows[failed[0]])}: {table['error'][failed[0]]}"
            if len(failed) == len(rows):
                raise InputError(f"every run failed; the first, {first}")
            warn(f"{len(failed)} of {len(rows)} runs failed, and are listed with the reason; the first, {first}")
        return table

    def sweeps(self, points: int) -> pd.DataFrame:
        """One parameter at a time, with the others at the scenario's values, all in the same random years."""
        middle = np.array([baseline(self.evaluate.model.scenario, parameter) for parameter in self.varied], dtype=float)
        rows, names = [middle], []
        for i, parameter in enumerate(self.varied):
            for value in np.unique(parameter.inside(np.linspace(0, 1, points))):
                rows.append(np.where(np.arange(len(middle)) == i, value, middle))
                names.append(parameter.key)
        table = self.run(np.array(rows), np.zeros(len(rows), dtype=int))
        self.baseline_output = None if table["error"][0] else float(table["output"][0])
        return table.iloc[1:].reset_index(drop=True).assign(parameter=names)

    def global_method(self, method: str, samples: int) -> tuple[pd.DataFrame, pd.DataFrame, float | None]:
        """The samples, the indices, and for Sobol the share of chance."""
        count, seed = len(self.varied), self.runner.seed
        if method == "sobol":
            if samples & (samples - 1):
                log.info("Sobol indices settle faster when --samples is a power of two")
            design = designs.sobol_design(count, samples, seed, stochastic=self.evaluate.engine.is_random)
        elif method == "morris":
            design = designs.morris_design(count, samples, seed)
        else:
            design = designs.latin_design(count, samples, seed)
        rows = self._values(design.points, to_the_ends=method == "morris")
        table = self.run(rows, design.replicate_numbers)

        usable = table["output"].notna().to_numpy().reshape(-1, design.block).all(axis=1).repeat(design.block)
        if usable.mean() < 0.5 or usable.sum() < 2 * design.block:
            raise InputError("too many runs failed for the indices to mean anything; narrow the ranges")
        points, outputs = design.points[usable], table["output"].to_numpy()[usable]
        if method == "sobol":
            return table, *designs.sobol_indices(points, outputs, count, seed)
        if method == "morris":
            return table, designs.morris_indices(points, outputs, seed), None
        return table, designs.partial_rank_correlations(rows[usable], outputs), None

    def repeats(self, count: int) -> tuple[pd.DataFrame, float]:
        """The same parameters in different random years: what differs between the two runs is chance."""
        rows = self._values(designs.latin_design(len(self.varied), count, self.runner.seed + 1).points)
        table = self.run(rows.repeat(2, axis=0), designs.REPLICATE_NUMBERS + np.arange(2 * count))
        pairs = table["output"].to_numpy().reshape(-1, 2)
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        return table, min(ratio(pairs.var(axis=1, ddof=1).mean(), pairs.var(ddof=1)).item(), 1.0)

    def _values(self, points: Array, *, to_the_ends: bool = False) -> Array:
        return np.column_stack([(p.inside if to_the_ends else p.at)(points[:, i]) for i, p in enumerate(self.varied)])
