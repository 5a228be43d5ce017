"""How much does the evolution of maturity under fishing change the roughy's safe catch?"""

import sys
from pathlib import Path

import pandas as pd
import publish

import abm

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from maturing import Maturing

CATCHES_T, REPLICATES, END = [6000, 7500, 9000], 200, 2130


def ages_at_the_end(result: abm.Result) -> pd.DataFrame:
    return (
        result.replicates.query(f"year == {END}").groupby("policy", sort=False)["matures_at_mean"].agg(["mean", "std"])
    )


def drift(schools: int) -> tuple[int, str, str]:
    unfished = abm.load("orange-roughy", {"time.end": END, "scale.schools": schools, "fishery.history": None})
    ((mean, spread),) = ages_at_the_end(abm.project(unfished, f=0, fish=Maturing, replicates=30, seed=1)).to_numpy()
    return schools, f"{mean:.1f}", f"{spread:.2f}"


if __name__ == "__main__":
    columns = ["Schools", f"Mean age at maturity in {END}, never fished", "Its SD between replicates"]
    publish.table("maturity-drift", pd.DataFrame(map(drift, (5, 20)), columns=columns))

    stock = abm.load("orange-roughy", {"time.end": END, "scale.schools": 5})
    result = abm.project(stock, catch_t=CATCHES_T, fish=Maturing, replicates=REPLICATES, seed=1)
    table = {
        "Catch (t)": [f"{one:,}" for one in CATCHES_T],
        "Matures at": ages_at_the_end(result)["mean"].round(1).array,
    }
    for title, name in ((f"Under 20% of B0 in {END}", "p_below_soft_end"), ("Quota short", "p_shortfall")):
        for fish, risk in (("plain", result.plain_fish), ("evolving", result.risk)):
            table[f"{title}: {fish}"] = risk[name].map("{:.0%}".format).array
    publish.table("early-spawners", pd.DataFrame(table))
