"""The tables of a food web's projection."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from abm.models.food_web.engines import Paths
from abm.models.food_web.scenario import WebScenario

PERCENTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}


def risk_of(web: WebScenario, label: str, paths: Paths) -> pd.DataFrame:
    """A row for each species. Amounts are densities over the whole coast."""
    end, died = paths.density[:, 0, :, -1], np.isfinite(paths.died_out)
    median = np.quantile(paths.died_out, 0.5, axis=1, method="inverted_cdf")
    catch = paths.catch[..., -1] / (web.time.end - web.time.start)
    columns = {
        "p_extinct_end": (end == 0).mean(axis=1),
        "mean_end": end.mean(axis=1),
        "sd_end": end.std(axis=1, ddof=1) if end.shape[1] > 1 else np.nan,
        **{f"{name}_end": np.quantile(end, share, axis=1) for name, share in PERCENTILES.items()},
        "p_extinct_any": died.mean(axis=1),
        "median_extinction_time": np.where(np.isfinite(median), median, np.nan),
        "mean_time_if_extinct": [
            one[gone].mean() if gone.any() else np.nan for one, gone in zip(paths.died_out, died, strict=True)
        ],
        "mean_catch": catch.mean(axis=1),
        "mean_caught": paths.caught.mean(axis=1),
    }
    return pd.DataFrame({"policy": label, "species": list(web.species)} | columns)


def _by_time(web: WebScenario, label: str, paths: Paths) -> dict[str, pd.DataFrame]:
    density, times = paths.density[:, 0], web.times
    keys = {"policy": label, "species": np.repeat(list(web.species), len(times)), "time": np.tile(times, len(density))}
    spread = {name: np.quantile(density, share, axis=1).ravel() for name, share in PERCENTILES.items()}
    means = {"mean": density.mean(axis=1).ravel(), "mean_catch_so_far": paths.catch.mean(axis=1).ravel()}
    return {
        "chances": pd.DataFrame(keys | {"p_extinct": (density == 0).mean(axis=1).ravel()}),
        "summary": pd.DataFrame(keys | means | spread),
    }


def _every_replicate(web: WebScenario, label: str, paths: Paths) -> pa.Table:
    species, replicates, times = np.indices(paths.catch.shape).reshape(3, -1)
    columns = {
        "policy": pa.repeat(label, len(times)),
        "species": pa.array(list(web.species)).take(species),
        "replicate": replicates,
        "time": web.times[times],
        "density": paths.density.ravel(),
        "catch_so_far": paths.catch.ravel(),
    }
    return pa.table(columns)


def _extinctions(web: WebScenario, label: str, paths: Paths) -> pd.DataFrame:
    species, replicates = np.nonzero(np.isfinite(paths.died_out))
    names = np.array(list(web.species), dtype=object)[species]
    return pd.DataFrame(
        {"policy": label, "species": names, "replicate": replicates, "time": paths.died_out[species, replicates]}
    )


def summarise(web: WebScenario, each: Iterable[tuple[str, Paths]], replicates_file: Path) -> dict[str, pd.DataFrame]:
    """One policy's replicates are held at a time."""
    parts, writer = [], None
    try:
        for label, paths in each:
            tables = {"risk": risk_of(web, label, paths)} | _by_time(web, label, paths)
            parts.append(tables | {"extinctions": _extinctions(web, label, paths)})
            rows = _every_replicate(web, label, paths)
            writer = writer or pq.ParquetWriter(replicates_file, rows.schema)
            writer.write_table(rows)
    finally:
        if writer:
            writer.close()
    return {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
