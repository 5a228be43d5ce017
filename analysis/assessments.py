"""The comparisons with other programs' assessments in docs/validation.md.

Give the folder above the cases, and then any folders that hold more reports, each in a folder of its own.
With --seasons first, only the table of seasons and other curves is written.
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import publish

import abm
from abm.tables.files import decode, read_bytes, unpacked

REPLICATES = 4000


def imported(*folders: Path) -> dict[Path, Any]:
    stocks = {}
    for report in (report for folder in folders for report in sorted(folder.glob("*/Report.sso*"))):
        try:
            stocks[report] = abm.load(report)
        except abm.InputError as refusal:
            print(refusal)
    return stocks


def stated_gap(stock: Any, words: str) -> str:
    """From the import's own sentence."""
    found = re.search(rf"{words} to within (\d\.\de-\d+)", stock.assessment.agreement)
    return found[1] if found else ""


def replays(stocks: dict[Path, Any]) -> pd.DataFrame:
    rows = [
        (f"`{stock.name}`", stock.stock.sexes, len(stock.fleets), stock.assessment.forecast_end + 1 - stock.time.start)
        + (stated_gap(stock, "(?:history|forecast)"), stated_gap(stock, "MSY"))
        for stock in stocks.values()
    ]
    return pd.DataFrame(rows, columns=["Report", "Sexes", "Fleets", "Years", "Largest relative error", "Of MSY"])


def printed(text: str, label: str) -> tuple[float, float]:
    """One of the DERIVED_QUANTITIES and its standard error; zeros if it is not there."""
    found = re.search(rf"^ *(?:{label}) +([-+.e\d]+) +([-+.e\d]+)", text, re.M)
    return (float(found[1]), float(found[2])) if found else (0.0, 0.0)


def spreads(stock: Any, text: str) -> list[str]:
    """The CVs of spawning output and of depletion as the forecast opens: here, and then in the report."""
    year = stock.projected_years.start
    short = abm.load(stock, {"time.end": year, "policies": None})
    rows = abm.project(short, replicates=REPLICATES, seed=1).replicates.query(f"year == {year}")
    found = []
    for column, label in (("spawning_output", "S[SP]B"), ("depletion", "Bratio")):
        value, error = printed(text, f"{label}_{year}")
        is_comparable = column != "depletion" or re.search("B_ratio_denominator.*Virgin", text)
        found.append(
            f"{rows[column].std() / rows[column].mean():.3f}, {error / value:.3f}" if error and is_comparable else ""
        )
    return found


def beyond(stocks: dict[Path, Any]) -> pd.DataFrame:
    rows = []
    for report, stock in stocks.items():
        text, points = decode(unpacked(read_bytes(report), report), report)[0], abm.refpoints(stock).values
        limit = points["at_the_limit"].get("f_reported") if "at_the_limit" in points else points.get("f_msy_reported")
        at_spr = (points["yield_at_spr_t"] or 0) / (printed(text, "Dead_Catch_SPR|TotYield_SPRtgt")[0] or np.nan)
        rule = stated_gap(stock, "forecast catches") or ("differs" if "rule" in stock.policies else "")
        theirs = printed(text, "annF_MSY|Fstd_MSY")[0]
        limits = f"{limit:.4g}, {theirs:.4g}" if limit and theirs else ""
        tonnes = stated_gap(stock, "in tonnes agree")
        rows.append((f"`{stock.name}`", *spreads(stock, text), limits, f"{abs(at_spr - 1):.0e}", tonnes, rule))
    columns = ["CV of spawners", "CV of depletion", "F of overfishing", "Yield at SPR", "Limit in tonnes", "Rule"]
    return pd.DataFrame(rows, columns=["Report", *columns])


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
    if sys.argv[1] == "--seasons":
        seasons = imported(Path(sys.argv[2]) / "assessments/ss3-seasons", *map(Path, sys.argv[3:]))
        table = replays(seasons).merge(beyond(seasons).drop(columns=["Yield at SPR", "Limit in tonnes"]))
        table.insert(1, "Seasons", [stock.time.steps_per_year for stock in seasons.values()])
        publish.table("ss3-seasons", table.drop(columns=["Sexes", "Years"]))
        sys.exit()
    outside = Path(sys.argv[1])
    stocks = imported(outside / "assessments/ss3", outside / "assessments/ss3-beyond", *map(Path, sys.argv[2:]))
    publish.table("ss3", replays(stocks))
    publish.table("ss3-beyond", beyond(stocks))
    publish.table("agepro", agepro(outside / "assessments/agepro", outside / "cases/chance/roughy"))
