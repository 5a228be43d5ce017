"""Make the tables of a stock's projection from its finished runs, reading a policy at a time to save memory."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.base.remarks import warn
from abm.coast.coastline import open_share
from abm.models.model import Series
from abm.models.stock.ledger import known_quantities, quantities_of, trait_columns
from abm.models.stock.management.policies import PolicyChoice
from abm.models.stock.management.risk import EVENLY, MEASURES, Weighting, chances_by_year, outcomes, risk_figures
from abm.models.stock.population.at_age import structure_of
from abm.models.stock.projection import PolicyNames
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.tables import PERCENTILES, fleet_table, percentiles
from abm.studies.project.common import ReplicatesWriter
from abm.studies.project.states import Pool, PooledRuns

FEW_FISH = 100  # a stock of fewer might die out by chance
RECOVERY_FACTOR = 100  # a stock has come back if it ends with this many times its fewest fish
# The columns of the table `risk` that are compared with and without a policy's sanctuaries.
COMPARED = ("mean_catch_t", "depletion_end", "p_below_soft_end", "p_below_soft_any", "p_below_hard_end", "p_rebuilt")
SLIGHT_SHARE = 1e-4  # a difference in catch under this share of a year's is only noise from individual fish


class Controls(NamedTuple):
    """The policies with their sanctuaries left out, which show what those sanctuaries change."""

    choices: list[PolicyChoice]  # they are simulated after the policies themselves
    place_for: dict[str, int]  # for the label of each policy that has sanctuaries, its control's place in `choices`


def controls_for(stock: StockScenario, choices: Mapping[str, PolicyChoice]) -> Controls:
    """Return a control for each policy that has sanctuaries. Policies with the same harvest share their control."""
    controls = Controls(choices=[], place_for={})
    harvests: list[object] = []
    for label, choice in choices.items():
        policy = choice.policy_of(stock)
        if not policy.sanctuaries:
            continue
        harvest = choice if choice.name is None else policy.without_closure()
        if harvest not in harvests:
            harvests.append(harvest)
            controls.choices.append(replace(choice, has_closure=False))
        controls.place_for[label] = harvests.index(harvest)
    return controls


def projection_tables(
    runs: PooledRuns, choices: Mapping[str, PolicyChoice], controls: Controls, names: PolicyNames
) -> dict[str, Any]:
    """Return the tables of a projection by name, from the runs of its policies followed by those of their controls.

    There are always `risk`, `summary`, `chances` and `replicates`. Others come with states of nature, named fleets,
    sanctuaries and draws.
    """
    pool = runs.pool
    stock = pool.scenario
    parts_by_table: dict[str, list[pd.DataFrame]] = defaultdict(list)
    with_sanctuaries = {}
    index_columns = _index_of_replicates(runs)
    with ReplicatesWriter(use_dictionary=["policy", *index_columns], write_statistics=["policy"]) as writer:
        for policy, label in enumerate(choices):
            series_by_state = runs.series_by_state(policy)
            series = runs.pooled(series_by_state)
            if pool.engine.never_dies_out and _comes_back_from_few(series["numbers"]):
                name = names.in_a_sentence(label)
                warn(f"under {name} a stock comes back from under {FEW_FISH} fish, and might not; use --engine cohorts")
            parts = _pooled_tables(runs, label, series) | _state_tables(pool, label, series_by_state)
            for table, part in parts.items():
                parts_by_table[table].append(part)
            if label in controls.place_for:
                with_sanctuaries[label] = _compared_outcomes(stock, series)
            quantities = {name: series[name].ravel() for name in pool.quantities}
            writer.write({"policy": _text_column([label], [series["f"].size]), **index_columns, **quantities})

    tables: dict[str, Any] = {table: pd.concat(parts, ignore_index=True) for table, parts in parts_by_table.items()}
    if stock.all_fleets.are_named and pool.has_the_same_fleets:
        structure = structure_of(stock)
        fleets = {label: fleet_table(structure, runs.fleet_means(policy)) for policy, label in enumerate(choices)}
        tables["fleets"] = _stacked(fleets, "policy")
    if controls.choices:
        tables |= _closure_tables(runs, choices, controls, with_sanctuaries)
    tables["replicates"] = writer.table
    return tables | _draws_table(runs)


def risk_table(runs: PooledRuns, labels: Iterable[str]) -> pd.DataFrame:
    """Return only the table of risk, with a row for each of the policies that were run."""
    rows = []
    for policy, label in enumerate(labels):
        rows.append({"policy": label} | risk_figures(runs.pool.scenario, runs.series(policy), runs.weighting))
    return pd.DataFrame(rows)


def _stacked(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """Return the tables joined end to end, with their keys in a new first column."""
    return pd.concat(tables, names=[column]).reset_index(column).reset_index(drop=True)


def _comes_back_from_few(numbers: Array) -> bool:
    """Say whether any replicate of numbers [replicate, year] falls to very few fish and then recovers."""
    fewest = numbers.min(axis=1)
    return bool(((fewest < FEW_FISH) & (numbers[:, -1] > RECOVERY_FACTOR * fewest)).any())


def _pooled_tables(runs: PooledRuns, label: str, series: Series) -> dict[str, pd.DataFrame]:
    """Return a policy's rows of `risk`, `summary` and `chances`. They leave out quantities that any state lacks."""
    pool = runs.pool
    stock = pool.scenario
    known_by_state = [known_quantities(state.stock) for state in pool.states]
    known_to_all = [name for name in known_by_state[0] if all(name in known for known in known_by_state)]
    lacking = {f"mean_{name}{ending}" for name in MEASURES if name not in known_to_all for ending in ("", "_se")}
    risks = {name: value for name, value in risk_figures(stock, series, runs.weighting).items() if name not in lacking}
    return {
        "risk": pd.DataFrame([{"policy": label} | risks]),
        "summary": _summary_table(label, stock, series, [*known_to_all, *trait_columns(pool.fish)], runs.weighting),
        "chances": pd.DataFrame({"policy": label} | chances_by_year(stock, series, runs.weighting)),
    }


def _state_tables(pool: Pool, label: str, series_by_state: Sequence[Series]) -> dict[str, pd.DataFrame]:
    """Return a policy's rows of `states` and `state_summary`, if there are several states of nature."""
    if len(pool.states) == 1:
        return {}
    rows = []
    summaries = {}
    for state, ensemble, series in zip(pool.states, pool.ensembles, series_by_state, strict=True):
        stock = ensemble.scenario
        rows.append({"state": state.name, "weight": state.weight, "policy": label} | risk_figures(stock, series))
        summaries[state.name] = _summary_table(label, stock, series, known_quantities(stock), EVENLY)
    return {"states": pd.DataFrame(rows), "state_summary": _stacked(summaries, "state")}


def _summary_table(
    label: str, stock: StockScenario, series: Series, quantities: Sequence[str], weighting: Weighting
) -> pd.DataFrame:
    """Return the mean and percentiles over the replicates, with a row for each quantity and year."""
    years = stock.time.years
    stock_quantities = quantities_of(stock)  # any others are the traits of a user's fish
    spreads = []
    for name in quantities:
        spread_of = _spread if name in stock_quantities else _spread_of_a_trait
        spreads.append(spread_of(series[name], weighting))
    columns = {
        "policy": label,
        "year": np.tile(years, len(quantities)),
        "quantity": np.repeat(quantities, len(years)).tolist(),
    }
    for statistic in spreads[0]:
        columns[statistic] = np.concatenate([spread[statistic] for spread in spreads])
    return pd.DataFrame(columns)


def _spread(values: Array, weighting: Weighting) -> dict[str, Array]:
    """Return the mean and the percentiles over the first axis, which is the replicate."""
    return {"mean": weighting.mean(values)} | percentiles(values, weighting)


def _spread_of_a_trait(values: Array, weighting: Weighting) -> dict[str, Array]:
    """Return the yearly mean and percentiles of a trait [replicate, year], over the replicates that still have fish."""
    by_year: list[Mapping[str, Any]] = []
    for by_replicate in values.T:
        has_fish = ~np.isnan(by_replicate)
        if has_fish.any():
            by_year.append(_spread(by_replicate[has_fish], weighting.only(has_fish)))
        else:
            by_year.append(dict.fromkeys(["mean", *PERCENTILES], np.nan))
    return {statistic: np.array([spread[statistic] for spread in by_year]) for statistic in by_year[0]}


def _index_of_replicates(runs: PooledRuns) -> dict[str, Any]:
    """Return the columns of the table `replicates` that say which replicate, year and state each row is of."""
    states = runs.pool.states
    years = np.array(runs.pool.scenario.time.years)
    kept_by_state = [state_runs.kept for state_runs in runs.by_state]
    replicates = np.concatenate(kept_by_state).astype(np.int32)
    columns = {"replicate": replicates.repeat(len(years)), "year": np.tile(years, len(replicates))}
    if len(states) > 1:
        rows_by_state = [len(kept) * len(years) for kept in kept_by_state]
        columns["state"] = _text_column([state.name for state in states], rows_by_state)
    return columns


def _text_column(texts: list[str], repeats: list[int]) -> Any:
    """Return a pyarrow column that repeats each text so many times, but stores it only once."""
    import pyarrow as pa

    return pa.DictionaryArray.from_arrays(np.arange(len(texts), dtype=np.int32).repeat(repeats), texts)


def _draws_table(runs: PooledRuns) -> dict[str, pd.DataFrame]:
    """Return the table `draws` by its name, with a row for each replicate, or no table if nothing was drawn."""
    by_state = {}
    for state, state_runs in zip(runs.pool.states, runs.by_state, strict=True):
        ensemble = state_runs.ensemble
        if drawn := ensemble.drawn_values():
            columns = {"replicate": range(ensemble.replicates), **drawn, "possible": state_runs.possible}
            by_state[state.name] = pd.DataFrame(columns)
    if not by_state:
        return {}
    if len(runs.pool.states) > 1:
        return {"draws": _stacked(by_state, "state")}
    (table,) = by_state.values()
    return {"draws": table}


def _compared_outcomes(stock: StockScenario, series: Series) -> dict[str, Array]:
    """Return each `COMPARED` outcome as [replicate], and `catch_t` as [replicate, projected year]."""
    by_replicate = outcomes(stock, series)
    compared = {name: by_replicate[name] for name in COMPARED}
    # It is copied because a view would keep all the policy's series in memory.
    compared["catch_t"] = series["catch_t"][:, -len(stock.projected_years) :].copy()
    return compared


def _closure_tables(
    runs: PooledRuns,
    choices: Mapping[str, PolicyChoice],
    controls: Controls,
    with_sanctuaries: Mapping[str, Mapping[str, Array]],
) -> dict[str, pd.DataFrame]:
    """Return `closures` and `closure_years`, from the compared outcomes of each policy that has sanctuaries."""
    stock = runs.pool.scenario
    without_sanctuaries = [
        _compared_outcomes(stock, runs.series(len(choices) + place)) for place in range(len(controls.choices))
    ]
    rows = []
    yearly_tables = []
    for label, closed in with_sanctuaries.items():
        control = without_sanctuaries[controls.place_for[label]]
        row, by_year = _effect_of_closing(stock, choices[label], closed, control, runs.weighting)
        rows.append({"policy": label} | row)
        yearly_tables.append(pd.DataFrame({"policy": label, "year": stock.projected_years} | by_year))
    return {"closures": pd.DataFrame(rows), "closure_years": pd.concat(yearly_tables, ignore_index=True)}


def _effect_of_closing(
    stock: StockScenario,
    choice: PolicyChoice,
    closed: Mapping[str, Array],
    control: Mapping[str, Array],
    weighting: Weighting,
) -> tuple[dict[str, Any], dict[str, Array]]:
    """Compare each replicate with itself under the same harvest without the policy's sanctuaries.

    Return the policy's row of `closures`, and its columns of `closure_years` as [projected year].
    """
    years = stock.projected_years
    policy = choice.policy_of(stock)
    gain_t = closed["catch_t"] - control["catch_t"]
    by_year = weighting.with_errors({"catch_change_t": gain_t, "total_change_t": gain_t.cumsum(axis=1)})
    first_closed = min(stock.closing_year(policy), years[-1]) - years[0]
    furthest_behind = int(by_year["total_change_t"].argmin())
    losses = weighting.with_errors(
        {"first_year_loss_t": -gain_t[:, first_closed], "most_lost_t": -gain_t[:, : furthest_behind + 1].sum(axis=1)}
    )
    slight_t = SLIGHT_SHARE * control["catch_t"].mean()
    loses_catch = losses["most_lost_t"] > max(2 * losses["most_lost_t_se"], slight_t * len(years))

    def year_of_recovery(change_t: Array) -> float:
        """Return the first year from which a change stays at about 0 or above. It is NaN without a loss that ends."""
        behind = np.flatnonzero(change_t < -slight_t)
        if loses_catch and len(behind) and behind[-1] + 1 < len(years):
            return years[behind[-1] + 1]
        return np.nan

    row = {
        "closed_from": stock.closing_year(policy),
        "closed_share": 1 - open_share(stock.coast.length, 1, policy.sanctuaries or ()).item(),
        "loses_catch": bool(loses_catch),
        **losses,
        "catch_level_year": year_of_recovery(by_year["catch_change_t"]),
        "made_up_year": year_of_recovery(by_year["total_change_t"]),
    }
    for name in COMPARED:
        row[f"{name}_without"] = weighting.mean(control[name]).item()
        row |= weighting.with_errors({f"{name}_change": closed[name] - control[name]})
    return row, by_year
