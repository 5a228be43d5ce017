"""Do sanctuaries help? Where to put them on uneven coasts, their cost and risk, and layouts on even coasts."""

from typing import Any

import numpy as np
import pandas as pd
import publish

import abm

STOCKS = {
    "Shrimp, density and mass": "brown-shrimp-density-mass",
    "Shrimp, by age": "brown-shrimp",
    "Roughy": "orange-roughy-sanctuary",
}
OVERFISHING = 4  # times the best F for an open coast

DRIFT = {"settlement": "dispersed", "dispersal": {"distance": 40.0, "drift": 80.0}, "steepness": 0.6}
UNEVEN: dict[str, tuple[str, dict[str, Any]]] = {
    "Roughy on seamounts, effort even": ("orange-roughy-seamounts", {"fishery.targeting": 0}),
    "Roughy on seamounts, targeted": ("orange-roughy-seamounts", {}),
    "The same, with drifting larvae and h = 0.6": ("orange-roughy-seamounts", {"recruitment": DRIFT}),
    "Shrimp, drifting larvae": ("brown-shrimp-drift", {}),
    "The same, without the drift": ("brown-shrimp-drift", {"recruitment.dispersal.drift": 0}),
}


def where() -> pd.DataFrame:
    rows = []
    for label, (name, changes) in UNEVEN.items():
        result = abm.sanctuaries(abm.load(name, changes), close=0.2)
        best, open_t = result.values["placements"][0], result.values["without_sanctuaries"]["yield_t"]
        place = " and ".join(f"{start:g}-{end:g}" for start, end in best["sanctuaries"])
        rows.append(
            (label, place, f"{best['yield_t'] / open_t:.0%}", f"{result.placements['yield_t'].min() / open_t:.0%}")
        )
        if label == "Shrimp, drifting larvae":
            publish.figure("sanctuary-placements", result.plot("placements"))
    return pd.DataFrame(rows, columns=["Coast", "Best place", "Its yield", "Worst place's yield"])


def closures() -> pd.DataFrame:
    rows = []
    for f in (0.06, 0.15):
        rates = {f"policies.{name}.f": f for name in ("open", "largest-seamount", "flat-ground")}
        for row in abm.project(abm.load("orange-roughy-seamounts", rates), replicates=300, seed=1).values["closures"]:
            lost = f"{row['first_year_loss_t']:,.0f} ± {row['first_year_loss_t_se']:,.0f} t"
            risk = f"{100 * row['p_below_soft_end_change']:+.0f} ± {100 * row['p_below_soft_end_change_se']:.0f}"
            years = (f"{row[key]:.0f}" if row[key] else "not by 2055" for key in ("catch_level_year", "made_up_year"))
            rows.append((f, f"`{row['policy']}`", lost, *years, f"{row['p_below_soft_end_without']:.0%}", risk))
    columns = ["F", "Closure", "Catch lost in 2004", "Yearly catch recovers", "Total loss made up"]
    columns += ["Risk if open", "Change, in points"]
    return pd.DataFrame(rows, columns=columns)


if __name__ == "__main__":
    publish.table("sanctuary-places", where())
    publish.table("sanctuary-closures", closures())
    rows = []
    for label, name in STOCKS.items():
        best = abm.sanctuaries(name, zones=1, f=0).values["without_sanctuaries"]
        rates = best["f"] * np.append(np.arange(0.1, 6.01, 0.1), OVERFISHING)
        layouts = [("none", 1, 1.0), ("1 zone", 1, 0.4), ("4 zones", 4, 0.4), ("16 zones", 16, 0.4)]
        for layout, zones, share in layouts:
            designs = abm.sanctuaries(name, zones=zones, f=rates, fished_share=share).designs
            peak, heavy = designs.loc[designs["yield"].idxmax()], designs.loc[(designs["f"] - rates[-1]).abs().idxmin()]
            shares = (
                peak["yield"] / best["yield"],
                peak["depletion"],
                heavy["yield"] / best["yield"],
                heavy["depletion"],
            )
            rows.append((label, layout, f"{peak['f']:.2g}", *(f"{value:.0%}" for value in shares)))
    columns = ["Stock", "Layout", "Best F", "Its yield", "Its stock", "Overfished yield", "Overfished stock"]
    publish.table("sanctuary-question", pd.DataFrame(rows, columns=columns))
    publish.figure("sanctuary-layouts", abm.sanctuaries("brown-shrimp-density-mass", f=1).plot("layouts"))
