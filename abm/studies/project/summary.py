"""The tables of a projection."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.base.remarks import warn
from abm.models.model import Series
from abm.models.stock.ledger import known_quantities, quantities_of, trait_columns
from abm.models.stock.management.policies import PolicyChoice
from abm.models.stock.management.risk import EVENLY, MEASURES, Weighting, chances_by_year, risk_figures
from abm.models.stock.population.at_age import structure_of
from abm.models.stock.projection import PolicyNames
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.tables import PERCENTILES, fleet_table, percentiles
from abm.studies.project.closures import Closures
from abm.studies.project.pool import Pool
from abm.studies.project.replicates import table_of_replicates

FEW = 100


def summarise(pool: Pool, choices: Mapping[str, PolicyChoice], names: PolicyNames) -> dict[str, Any]:
    """The tables of risk, summary, chances, states, fleets, closures and replicates."""
    stock, closures = pool.scenario, Closures(pool.scenario, choices)
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    each_policy = pool.by_state([*choices.values(), *closures.controls])

    def summarised() -> Iterator[tuple[str, Series]]:
        """One policy at a time, so that memory stays small."""
        for label, by_state in zip(choices, each_policy, strict=False):
            series = pool.joined(by_state)
            closures.keep(label, series)
            if pool.engine.never_dies_out and _comes_back_from_nothing(series["numbers"]):
                name = names.in_a_sentence(label)
                warn(f"under {name} a stock comes back from under {FEW} fish, and might not; use --engine cohorts")
            for name, table in (_pooled(pool, label, series) | _by_state(pool, label, by_state)).items():
                parts[name].append(table)
            yield label, series

    replicates = table_of_replicates(pool, summarised())
    for number, by_state in enumerate(each_policy):
        closures.keep(number, pool.joined(by_state))
    tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    if stock.all_fleets.are_named and pool.has_the_same_fleets:
        by_policy = {label: fleet_table(structure_of(stock), pool.fleet_means(i)) for i, label in enumerate(choices)}
        tables["fleets"] = pd.concat(by_policy, names=["policy"]).reset_index("policy").reset_index(drop=True)
    return tables | closures.tables(pool.weighting) | {"replicates": replicates}


def risks_of(pool: Pool, choices: Mapping[str, PolicyChoice]) -> pd.DataFrame:
    """The table of risk alone."""
    each = zip(choices, pool.under(list(choices.values())), strict=True)
    return pd.DataFrame([{"policy": label} | risk_figures(pool.scenario, one, pool.weighting) for label, one in each])


def _pooled(pool: Pool, label: str, series: Series) -> dict[str, pd.DataFrame]:
    stock, weighting = pool.scenario, pool.weighting
    of_each = [known_quantities(state.stock) for state in pool.states]
    shared = [name for name in of_each[0] if all(name in others for others in of_each)]
    lacking = {f"mean_{name}{end}" for name in MEASURES if name not in shared for end in ("", "_se")}
    figures = {name: value for name, value in risk_figures(stock, series, weighting).items() if name not in lacking}
    return {
        "risk": pd.DataFrame([{"policy": label} | figures]),
        "summary": _spreads(label, stock, series, [*shared, *trait_columns(pool.fish)], weighting),
        "chances": pd.DataFrame({"policy": label} | chances_by_year(stock, series, weighting)),
    }


def _by_state(pool: Pool, label: str, by_state: Sequence[Series]) -> dict[str, pd.DataFrame]:
    if len(pool.states) == 1:
        return {}
    rows, summaries = [], {}
    for state, ensemble, series in zip(pool.states, pool.ensembles, by_state, strict=True):
        stock = ensemble.scenario
        rows.append({"state": state.name, "weight": state.weight, "policy": label} | risk_figures(stock, series))
        summaries[state.name] = _spreads(label, stock, series, known_quantities(stock), EVENLY)
    return {"states": pd.DataFrame(rows), "state_summary": pd.concat(summaries, names=["state"]).reset_index("state")}


def _comes_back_from_nothing(numbers: Array) -> bool:
    return bool(((numbers.min(axis=1) < FEW) & (numbers[:, -1] > 100 * numbers.min(axis=1))).any())


def _spreads(
    label: str, stock: StockScenario, series: Series, quantities: Iterable[str], weighting: Weighting
) -> pd.DataFrame:
    names, years, of_any_fish = list(quantities), stock.time.years, quantities_of(stock)
    each = [(_of_all if name in of_any_fish else _of_a_trait)(series[name], weighting) for name in names]
    index = {"policy": label, "year": np.tile(years, len(names)), "quantity": np.repeat(names, len(years)).tolist()}
    return pd.DataFrame(index | {figure: np.concatenate([one[figure] for one in each]) for figure in each[0]})


def _of_all(values: Array, weighting: Weighting) -> dict[str, Array]:
    return {"mean": weighting.mean(values)} | percentiles(values, weighting)


def _of_a_trait(values: Array, weighting: Weighting) -> dict[str, Array]:
    """Over the replicates that still have fish."""
    by_year = []
    for year in values.T:
        has_fish = ~np.isnan(year)
        blank = dict.fromkeys(["mean", *PERCENTILES], np.nan)
        by_year.append(_of_all(year[has_fish], weighting.only(has_fish)) if has_fish.any() else blank)
    return {name: np.array([figures[name] for figures in by_year]) for name in by_year[0]}
