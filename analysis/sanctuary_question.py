"""Do sanctuaries help? Each stock with 60% of its coast closed, beside no sanctuary, fished well and overfished."""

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

if __name__ == "__main__":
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
