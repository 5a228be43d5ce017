"""The comparisons with other programs' assessments in docs/validation.md. Give the folder above the cases."""

import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import publish

import abm


def stock_synthesis(folder: Path) -> pd.DataFrame:
    rows = []
    for run in sorted(path for path in folder.iterdir() if not path.name.startswith("refuse-")):
        stock: Any = abm.load(run)
        errors = [*re.findall(r"\d\.\de-\d+", stock.assessment.agreement), ""]
        rows.append((f"`{run.name}`", stock.stock.sexes, len(stock.fleets), len(stock.time.years), *errors[:2]))
    return pd.DataFrame(rows, columns=["Report", "Sexes", "Fleets", "Years", "Largest relative error", "Of MSY"])


def forty_ten(folder: Path) -> pd.DataFrame:
    rows = []
    for name in ("hake-2019", "sablefish-2015", "simple-small"):
        stock: Any = abm.load(folder / name)
        expected = json.loads((folder / name / "expected.json").read_text())
        asked = expected["control_rule"]
        fixed = [entry.as_data() for entry in stock.policy.schedule if entry.year < asked["first_year"]]
        rule = {"f": f"{asked['scale']} F{100 * asked['spr_target']:g}%", "trigger": 0.4, "limit": 0.1, "ramp": "catch"}
        series = abm.run(abm.load(stock, {"policy": {"schedule": fixed, "rule": rule}}), engine="reference").timeseries
        catch_t = np.sum([list(by_year.values()) for by_year in expected["dead_catch_t"].values()], axis=0)
        errors = series[["catch_t", "spawning_output"]] / np.column_stack(
            [catch_t, list(expected["SpawnBio"].values())]
        )
        largest = (errors[series["year"] >= asked["first_year"]] - 1).abs().to_numpy().max()
        rows.append((f"`{name}`", rule["f"], f"{largest:.1e}"))
    return pd.DataFrame(rows, columns=["Report", "F", "Largest relative error"])


def percentile_gap(result: abm.Result, policy: str, expected: dict[str, Any]) -> float:
    rows = result.summary[result.summary["policy"] == policy]
    return max(
        np.abs(rows[rows["quantity"] == quantity][ours].to_numpy() / expected[quantity][theirs] - 1).max()
        for quantity in expected.keys() & {"spawning_biomass_t", "catch_t"}
        for ours, theirs in (("p05", "p5"), ("p50", "p50"), ("p95", "p95"))
    )


def agepro(folder: Path, roughy: Path) -> pd.DataFrame:
    rows = []
    for example in sorted(folder.iterdir()):
        expected = json.loads((example / "expected.json").read_text())
        result = abm.project(next(example.glob("*.INP")), replicates=20_000, seed=1)
        search, ours, theirs = result.values.get("search", {}), "", ""
        if "catches" in search:
            ours = "P* catches: " + "; ".join(f"{one['catch_t']:,.0f}" for one in search["catches"]) + " t"
            theirs = "; ".join(f"{catch_t:,}" for catch_t in expected["pstar_catch_t_2018"].values()) + " t"
        elif search:
            ours, theirs = f"Rebuilding F: {search['f']}", expected["f_rebuild"]
        gap = percentile_gap(result, result.risk["policy"].iloc[-1], expected)
        rows.append((f"`{example.name}`", f"{gap:.1%}", ours, theirs))
    result = abm.project(roughy.with_suffix(".toml"), replicates=20_000, seed=1)
    for policy, expected in json.loads(roughy.with_suffix(".json").read_text())["policies"].items():
        rows.append((f"Roughy, `{policy}`", f"{percentile_gap(result, policy, expected):.1%}", "", ""))
    return pd.DataFrame(rows, columns=["Case", "Largest gap", "Found here", "By AGEPRO"])


if __name__ == "__main__":
    outside = Path(sys.argv[1])
    publish.table("ss3", stock_synthesis(outside / "assessments/ss3"))
    publish.table("forty-ten", forty_ten(outside / "assessments/ss3"))
    publish.table("agepro", agepro(outside / "assessments/agepro", outside / "cases/chance/roughy"))
