"""The age-structured stock, as the studies ask for it.

`AgeStructured` answers each question of models/model.py and models/abilities.py, which say what its methods are for.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.arrays import Array, none_if_nan, split_into_batches
from abm.base.dotted_keys import Keys, replace, split_key, value_at
from abm.base.errors import InputError
from abm.base.outcome import DeferredTable
from abm.base.remarks import Progress, note, warn
from abm.coast.coastline import DiffusiveCoastline
from abm.models.abilities import (
    DEFAULT_SPR,
    YIELD_CURVE_POINTS,
    Checkable,
    Comparison,
    FitRequest,
    Fittable,
    HasLongRunYield,
    OpenCoast,
    Stretch,
)
from abm.models.model import Outputs, RunFindings, Sample, last_row
from abm.models.stock.comparisons import comparisons_of
from abm.models.stock.engines.registry import AGENTS, COHORTS, MEAN_FIELD, REFERENCE, Runs, StockEngine
from abm.models.stock.fit import fit_stock
from abm.models.stock.ledger import Detail, known_quantities, output_column, trait_columns, trait_names
from abm.models.stock.management.long_run import LongRun, with_f_shares_stated
from abm.models.stock.management.policies import AS_WRITTEN
from abm.models.stock.management.reference_points import ReferencePoints, StrictReferencePoints, thresholds
from abm.models.stock.management.risk import MEANS, risk_figures, supplied_the_record, why_undefined
from abm.models.stock.population.build import build_population, exposure
from abm.models.stock.projection import ProjectionOutcome
from abm.models.stock.results import (
    PlacementsOutcome,
    ReferencePointsOutcome,
    ReferencePointsSummary,
    SprOption,
    StockFit,
    StockRun,
)
from abm.models.stock.scenario.as_imported import (
    FITTED,
    changes_any_table,
    not_refitted_caution,
    with_sanctuaries_dated,
    without_stale_agreement,
)
from abm.models.stock.scenario.cautions import (
    capped_f_cautions,
    cut_cell_cautions,
    cuts_matter,
    fitting_cells,
    likely_mistakes,
    overruled_schedule_cautions,
    partly_set_cautions,
    swinging_effort_cautions,
)
from abm.models.stock.scenario.files import FILE_READERS
from abm.models.stock.scenario.policy import HARVEST_KEYS, LEVELS
from abm.models.stock.scenario.stock import StockScenario, require_f
from abm.models.stock.simulate import reference_ledger, simulate
from abm.models.stock.tables import fleet_table, spawning_range, stock_tables
from abm.models.stock.unused import unused_in_a_run, unused_in_the_long_run

AGES_IN_STEPS = (".plus_age", ".age")  # the endings of the keys whose values must be whole steps


class AgeStructured(
    Checkable[StockScenario, StockEngine],
    HasLongRunYield[StockScenario, StockEngine],
    Fittable[StockScenario, StockEngine],
):
    """A scenario of an age-structured stock, with all that the studies can do with one."""

    scenario_type = StockScenario
    engines = (AGENTS, COHORTS, MEAN_FIELD, REFERENCE)
    outcomes = (StockRun, ProjectionOutcome, ReferencePointsOutcome, StockFit, PlacementsOutcome)
    file_readers = FILE_READERS
    yield_unit = "t"
    most_cells = limits.CELLS

    @property
    def engine_for_chance(self) -> StockEngine:
        return AGENTS if self.scenario.scale.schools else COHORTS

    def run(self, engine: StockEngine, seed: int, fish: type | None, progress: Progress) -> RunFindings:
        stock = self.scenario
        ledger, tables = engine.one_run(Runs([stock], seed, fish=fish, detail=Detail.CLASSES), progress)
        tables = stock_tables(ledger, stock.coast.length) | tables
        if stock.all_fleets.are_named:
            fleet_series = {name: values[0] for name, values in ledger.fleet_series().items()}
            tables["fleets"] = fleet_table(ledger.structure, fleet_series)
        if engine.is_random:
            expected = stock_tables(reference_ledger(stock), stock.coast.length)
            tables |= {f"reference_{name}": expected[name] for name in ("timeseries", "ages", "cells")}
        series = tables["timeseries"]
        values = {
            "fish_per_individual": engine.fish_per_individual(stock),
            "b0_t": none_if_nan(ledger.b0_t.item()),
            **last_row(series, "year", "spawning_biomass_t", "depletion", "closing_depletion", "catch_t"),
            "total_catch_t": float(series["catch_t"].sum()),
            "shortfall_years": series["year"][series["shortfall_t"] > 0].tolist(),
            "unfished_spawning_output": none_if_nan(ledger.b0.item()),
            **last_row(series, "spawning_output"),
        }
        if names := trait_names(fish):
            values |= {"traits": list(names), **last_row(series, *trait_columns(fish))}
        if not engine.is_random:
            return RunFindings(values, tables)
        other_runs = DeferredTable(partial(spawning_range, stock, seed, series.copy(), values["fish_per_individual"]))
        return RunFindings(values, {**tables, "spawning_range": other_runs})

    def outputs(self, fish: type | None) -> Outputs:
        stock = self.scenario
        default = "depletion" if stock.has_depletion else output_column(has_fecundity=stock.fecundity is not None)
        undefined = {figure: why for figure in MEANS if (why := why_undefined(stock, figure))}
        figures = [figure for figure in MEANS if figure not in undefined]
        return Outputs(
            clock="year",
            start=stock.time.start,
            end=stock.time.end,
            quantities=known_quantities(stock) + trait_columns(fish),
            default=default,
            risk_figures=figures,
            has_projected_years=bool(stock.projected_years),
            undefined=undefined,
        )

    def samples(
        self,
        variants: Sequence[StockScenario],
        engine: StockEngine,
        seed: int,
        replicates: Sequence[int],
        fish: type | None,
    ) -> list[Sample]:
        (series,) = simulate(engine, Runs(variants, seed, replicates, fish, Detail.CELLS))
        years = {"year": np.array(self.scenario.time.years)}
        samples = []
        for row, is_possible in enumerate(supplied_the_record(self.scenario, series)):
            own_series = {name: values[row] for name, values in series.items() if name != "fleets"}
            samples.append(Sample(years | own_series, is_possible))
        return samples

    def risk(
        self, figure: str, engine: StockEngine, seed: int, replicates: range, fish: type | None
    ) -> tuple[float, bool]:
        stock = self.scenario
        by_batch = []
        for batch in split_into_batches(engine.runs_per_batch(stock), len(replicates) if engine.is_random else 1):
            by_batch += simulate(engine, Runs([stock], seed, replicates[batch.start : batch.stop], fish))
        series = {name: np.concatenate([of_batch[name] for of_batch in by_batch]) for name in by_batch[0]}
        series["thresholds"] = thresholds([stock], AS_WRITTEN)
        return risk_figures(stock, series)[figure], supplied_the_record(stock, series).mean() > 0.5

    def why_fixed(self, key: str) -> str | None:
        if re.search(r"\.years?(\.\d+)?$|^fishery\.recent_years$", key):
            return "all runs must have their harvests and recruits listed for the same years"
        if key.startswith("assessment."):
            return "it is itself the size of an uncertainty" if key.endswith("cv") else "the assessed past is data"
        level = value_at(self.scenario, key) if split_key(key)[-1] in (*LEVELS, "trigger", "limit") else None
        if isinstance(level, str):
            return f'it is "{level}", and a number would be a share of B0; set it to a share first'
        return super().why_fixed(key)

    def may_be_displaced(self, key: str, value: Any) -> bool:
        """Let a varied harvest replace a policy's other harvest, but let nothing replace a kind of recruitment."""
        table, *_, name = split_key(key)
        if table in ("policy", "policies") and name in HARVEST_KEYS:
            return True
        return table != "recruitment" and super().may_be_displaced(key, value)

    def grid_points_per_unit(self, key: str) -> int | None:
        return self.scenario.time.steps_per_year if key.endswith(AGES_IN_STEPS) else super().grid_points_per_unit(key)

    def cautions(self) -> Iterator[str]:
        return likely_mistakes(self.scenario)

    def cautions_at(self, key: str, highest: float) -> Iterator[str]:
        path = split_key(key)
        yield from partly_set_cautions(self.scenario, [path])
        if self.scenario.assessed_numbers and changes_any_table(path, FITTED):
            yield not_refitted_caution([key], "varied")
        if path[0] in ("policy", "policies") and path[-1] == "f":
            yield from self.cautions_for_f(key, highest)

    def cautions_for_f(self, name: str, f: float) -> Iterator[str]:
        yield from capped_f_cautions(self.scenario, name, f)
        yield from cut_cell_cautions(self.scenario, f)

    def cautions_for_the_long_run(self, f: float) -> Iterator[str]:
        yield from self.cautions_for_f("the best design, if it is run", f)
        yield from swinging_effort_cautions(self.scenario)

    def unused_keys(self, engine: StockEngine) -> dict[str, str]:
        return super().unused_keys(engine) | unused_in_a_run(self.scenario, engine)

    def uncertain_keys(self) -> list[str]:
        keys = super().uncertain_keys()
        assessment = self.scenario.assessment
        keys += self.scenario.starting_draws
        if assessment and assessment.cv:
            keys.append("assessment.cv")
        return keys + [f"{key}.error" for key in self.scenario.age_errors]

    def after_setting(self, keys: list[Keys]) -> StockScenario:
        """Return the scenario with what must follow from setting these keys.

        A projection compares only the `[policies]` where there are any, so a harvest that has just been set in
        `[policy]` joins them.
        """
        stock = without_stale_agreement(with_sanctuaries_dated(self.scenario))
        for caution in partly_set_cautions(stock, keys):
            warn(caution)
        for remark in overruled_schedule_cautions(stock):
            note(remark)
        sets_harvest = any(key[0] == "policy" and (len(key) == 1 or key[1] in HARVEST_KEYS) for key in keys)
        if stock.compares_own_policy or not sets_harvest or any(key[0] == "policies" for key in keys):
            return stock
        note(f"[policy] has been set, so a projection compares {stock.policy.in_words} with the scenario's [policies]")
        return stock.model_copy(update={"policies": stock.policies | {stock.policy.label: stock.policy}})

    def for_checking(self, engine: StockEngine) -> Self:
        """Return the stock without recruitment noise, and fished at the reference's own F in every year.

        Chasing a quota feeds chance back into F, and then even a correct engine's mean leaves the deterministic path.
        """
        stock = engine.by_class(self.scenario)
        changes: dict[str, Any] = {"recruitment.sigma": 0, "policies": None, "fishery.schedule": None}
        if not engine.takes_own_fish:
            changes["scale.schools"] = None
        changes["assessment"] = None  # holding the stock to its numbers would hide an engine's faults
        if stock.recruitment.models:
            changes["recruitment.random_from"] = stock.time.end + 2
        f_by_fleet = dict(zip(stock.all_fleets, reference_ledger(stock)["f"][0].T.tolist(), strict=True))
        # Those Fs become a history. But a policy's sanctuaries cannot close in the past, so from then on they are
        # the policy's schedule.
        recorded = len(stock.time.years)
        if stock.policy.sanctuaries is not None:
            recorded = max(stock.closing_year(stock.policy) - stock.time.start, 0)
        changes["policy"] = stock.policy.model_dump(include={"sanctuaries", "closed_from"}) | {"schedule": []}
        for name, f in f_by_fleet.items():
            changes[stock.all_fleets.key(name, "history")] = {"years": stock.time.years[:recorded], "f": f[:recorded]}
            later = zip(stock.time.years[recorded:], f[recorded:], strict=True)
            changes["policy"]["schedule"] += [{"year": year, "fleet": name, "f": rate} for year, rate in later]
        return type(self)(replace(stock, changes))

    def comparisons(self, engine: StockEngine, seed: int, replicates: range, fish: type | None) -> list[Comparison]:
        stock = self.scenario
        ledger = engine.ledger(Runs([stock], seed, replicates, fish, Detail.CLASSES))
        return comparisons_of(ledger, build_population(stock), exposure(stock, stock.time.years), stock)

    def counts_that_set_rates(self, fewest: Mapping[str, float]) -> dict[str, float]:
        cells = self.scenario.coast.cells
        spawners = fewest[output_column(has_fecundity=self.scenario.fecundity is not None)]
        counts = {"individuals a cell": fewest["numbers"] / cells}
        if self.scenario.recruitment.settlement != "pooled":
            return counts | {"spawners a cell": spawners / cells}
        return counts | {"spawners": spawners}

    @property
    def coast(self) -> DiffusiveCoastline:
        return self.scenario.coast

    def reference_points(self, spr: float | None) -> ReferencePointsOutcome:
        spr = spr or self.scenario.limits.spr or DEFAULT_SPR
        summary, curve = _summary_and_yield_curve(self.scenario, spr)
        for caution in (*cut_cell_cautions(self.scenario, summary.f_msy), *swinging_effort_cautions(self.scenario)):
            warn(caution)
        unused = self.unused_in_the_long_run()
        if summary.at_the_limit:
            del unused["limits.overfishing"]
        if spr == self.scenario.limits.spr:
            del unused["limits.spr"]
        return ReferencePointsOutcome(
            self.scenario, SprOption(spr=spr), summary, {"yield_curve": pd.DataFrame(curve)}, unused
        )

    def _without_sanctuaries(self) -> StockScenario:
        # Unless effort gathers somewhere, an open coast is equally depleted all along, like a single cell.
        cells = self.coast.cells if self.scenario.fishery.targeting else 1
        return self.with_layout([], self.coast.diffusion, cells).scenario

    def f_on_an_open_coast(self, f: str) -> float:
        require_f(self.scenario, "f", f)
        return float(f"{StrictReferencePoints(self._without_sanctuaries()).f(f, self.scenario.time.end):.4g}")

    def open_coast(self) -> OpenCoast:
        points = ReferencePoints(self._without_sanctuaries()).points(self.scenario.time.end)
        if not points.msy_t:
            raise InputError(
                "the stock has no long-run yield at any F, so no design has; check recruitment and selectivity"
            )
        return OpenCoast(points.f_msy, points.msy_t, points.b0 or 0.0, points.regime)

    def with_layout(self, sanctuaries: list[Stretch], diffusion: float, cells: int) -> Self:
        coast = {"sanctuaries": sanctuaries, "closed_from": None, "diffusion": diffusion, "cells": cells}
        changes = {"coast": self.coast.as_data() | coast, "fishery.effort": "removed", "policy": {}}
        return type(self)(replace(with_f_shares_stated(self.scenario), changes))

    def fine_enough_for(self, f: float) -> Self:
        stock = self.scenario
        layout = stock.coast.sanctuaries
        cells = fitting_cells(stock, layout) if cuts_matter(stock, layout, f) else None
        return self if cells is None else type(self)(replace(stock, {"coast.cells": cells}))

    def long_run_along_the_coast(self, rates: list[float]) -> tuple[Array, Array]:
        long_run = LongRun(self.scenario)
        spawning_output, yield_t = np.array([long_run.along_the_coast(f) for f in rates]).swapaxes(0, 1)
        return spawning_output, yield_t.sum(axis=1)

    def unused_in_the_long_run(self) -> dict[str, str]:
        return super().unused_keys(REFERENCE) | unused_in_the_long_run(self.scenario)

    def fit(self, request: FitRequest, progress: Progress) -> StockFit:
        return fit_stock(self.scenario, request)


def _summary_and_yield_curve(stock: StockScenario, spr: float) -> tuple[ReferencePointsSummary, list[dict[str, float]]]:
    """Return all that `refpoints` finds for a stock in the regime of its last year, and the rows of its yield curve."""
    year = stock.time.end
    reference_points = ReferencePoints(stock)
    long_run = reference_points.long_run(year)
    at_msy = reference_points.points(year)
    f_spr = long_run.f_at("spr", spr)
    target = stock.levels["target"]
    f_target = None
    if target.unit != "t total":  # the long run does not follow total biomass
        f_target = long_run.f_at(target.quantity, reference_points.amount(target, year))

    optional: dict[str, Any] = {}
    if f_spr is not None:
        at_spr = long_run.at(f_spr)
        optional["yield_at_spr_t"] = at_spr["yield_t"]
        optional["spawning_output_at_spr"] = at_spr["spawning_output"]
        optional["depletion_at_spr"] = at_spr["depletion"]
    if stock.fishery.reported_f:
        optional["f_spr_reported"] = long_run.reported(f_spr) if f_spr else f_spr
        optional["f_target_reported"] = long_run.reported(f_target) if f_target else f_target
    if stock.limits.overfishing is not None:
        optional["at_the_limit"] = reference_points.steady_state_at(stock.limits.overfishing, year)
    summary = ReferencePointsSummary(
        **at_msy.as_data(),
        unfished_depletion=long_run.at(0)["depletion"],
        regimes=reference_points.points_by_regime(),
        spr=spr,
        f_spr=f_spr,
        f_target=f_target,
        **optional,
    )
    last_f = min(max(4 * summary.f_msy, 1.2 * (f_spr or 0)), long_run.max_f) or long_run.max_f
    return summary, [long_run.at(f) for f in np.linspace(0, last_f, YIELD_CURVE_POINTS)]


MODEL = AgeStructured
