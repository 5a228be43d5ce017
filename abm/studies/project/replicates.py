"""The table of every replicate's series, as Parquet."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from abm.base.arrays import Array
from abm.base.outcome import TableOnDisk
from abm.models.model import Series
from abm.studies.project.pool import Pool

Policies = Iterable[tuple[str, Series]]


def table_of_replicates(pool: Pool, each: Policies) -> TableOnDisk:
    """It goes through `each` at once."""
    table, years = TableOnDisk(), np.array(pool.scenario.time.years)
    states = {state.name: one.kept.astype(np.int32) for state, one in zip(pool.states, pool.ensembles, strict=True)}
    _write(years, states, pool.quantities, each, table.path)
    return table


def _write(years: Array, states: dict[str, Array], quantities: tuple[str, ...], each: Policies, path: Path) -> None:
    """`states` has the numbers of each one's replicates."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    text, kept = pa.dictionary(pa.int32(), pa.string()), np.concatenate(list(states.values()))
    index = [("policy", text), ("replicate", pa.int32()), ("year", pa.int64())]
    columns = [kept.repeat(len(years)), np.tile(years, len(kept))]
    if len(states) > 1:
        places = np.arange(len(states), dtype=np.int32).repeat([len(one) * len(years) for one in states.values()])
        index.append(("state", text))
        columns.append(pa.DictionaryArray.from_arrays(places, list(states)))
    schema = pa.schema(index + [(name, pa.float64()) for name in quantities])
    with pq.ParquetWriter(
        path, schema, use_dictionary=[name for name, _ in index], write_statistics=["policy"]
    ) as file:
        for label, series in each:
            policy = pa.DictionaryArray.from_arrays(np.zeros(len(kept) * len(years), np.int32), [label])
            file.write_table(
                pa.table([policy, *columns, *(series[name].ravel() for name in quantities)], schema=schema)
            )
