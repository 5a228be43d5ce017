"""The tables of a projection."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from abm.base.arrays import Array
from abm.base.remarks import warn
from abm.models.stock.ledger import known_quantities
from abm.models.stock.management.choice import Choice
from abm.models.stock.management.risk import chances_by_year, risk_figures
from abm.models.stock.population.structure import structure_of
from abm.models.stock.projection import PolicyNames
from abm.models.stock.spread import PERCENTILES, percentiles
from abm.models.stock.tables import fleet_table
from abm.models.stock.traits import trait_columns
from abm.studies.project.closures import Closures
from abm.studies.project.ensemble import Ensemble

FEW = 100


def summarise(
    ensemble: Ensemble, choices: Mapping[str, Choice], names: PolicyNames, path: Path
) -> dict[str, pd.DataFrame]:
    """The tables of risk, summary, chances, fleets and closures. Each replicate's series goes to `path`."""
    years = np.array(ensemble.scenario.time.years)
    index = [("policy", pa.dictionary(pa.int32(), pa.string())), ("replicate", pa.int32()), ("year", pa.int64())]
    schema = pa.schema(index + [(name, pa.float64()) for name in ensemble.quantities])
    summaries, risks, chances, closures = [], [], [], Closures(ensemble.scenario, choices)
    with pq.ParquetWriter(
        path, schema, use_dictionary=[name for name, _ in index], write_statistics=["policy"]
    ) as writer:
        each_series = ensemble.under([*choices.values(), *closures.controls])
        for label, series in zip(choices, each_series, strict=False):
            closures.keep(label, series)
            if ensemble.engine.never_dies_out and _comes_back_from_nothing(series["numbers"]):
                name = names.in_a_sentence(label)
                warn(f"under {name} a stock comes back from under {FEW} fish, and might not; use --engine cohorts")
            risks.append({"policy": label} | risk_figures(ensemble.scenario, series))
            chances.append(pd.DataFrame({"policy": label} | chances_by_year(ensemble.scenario, series)))
            summaries += [_spread(label, years, name, series[name]) for name in known_quantities(ensemble.scenario)]
            summaries += [_trait_spread(label, years, name, series[name]) for name in trait_columns(ensemble.fish)]
            kept = ensemble.kept.astype(np.int32)
            policy = pa.DictionaryArray.from_arrays(np.zeros(len(kept) * len(years), np.int32), [label])
            columns = [policy, kept.repeat(len(years)), np.tile(years, len(kept))]
            writer.write_table(
                pa.table(columns + [series[name].ravel() for name in ensemble.quantities], schema=schema)
            )
    for number, series in enumerate(each_series):
        closures.keep(number, series)
    tables = {"risk": pd.DataFrame(risks), "summary": pd.concat(summaries, ignore_index=True)}
    tables["chances"] = pd.concat(chances, ignore_index=True)
    if ensemble.scenario.all_fleets.are_named:
        structure = structure_of(ensemble.scenario)
        by_policy = {label: fleet_table(structure, ensemble.fleet_means(i)) for i, label in enumerate(choices)}
        tables["fleets"] = pd.concat(by_policy, names=["policy"]).reset_index("policy").reset_index(drop=True)
    return tables | closures.tables()


def _comes_back_from_nothing(numbers: Array) -> bool:
    return bool(((numbers.min(axis=1) < FEW) & (numbers[:, -1] > 100 * numbers.min(axis=1))).any())


def _spread(label: str, years: Array, quantity: str, values: Array) -> pd.DataFrame:
    figures = {"mean": values.mean(axis=0)} | percentiles(values)
    return pd.DataFrame({"policy": label, "year": years, "quantity": quantity} | figures)


def _trait_spread(label: str, years: Array, quantity: str, values: Array) -> pd.DataFrame:
    """Over the replicates that still have fish."""
    by_year = pd.DataFrame(values)
    figures = {"mean": by_year.mean()} | {name: by_year.quantile(share) for name, share in PERCENTILES.items()}
    return pd.DataFrame({"policy": label, "year": years, "quantity": quantity} | figures)
