"""How much does the evolution of maturity under fishing change the roughy's safe catch?"""

from typing import Any, Self

import pandas as pd
import publish

import abm

CATCHES_T, REPLICATES, END = [6000, 7500, 9000], 200, 2130
COST = 0.028  # of being mature, as M a year. At this, a fish that is never fished spawns most by maturing near 23


class Maturing(abm.OrangeRoughy):
    """Matures at an age of its own, near the mean of its parents'. Being mature costs lives."""

    trait_names = ("matures_at",)

    def __init__(self, model: Any, *arguments: Any) -> None:
        self.matures_at = model.random.gauss(23, 2)
        super().__init__(model, *arguments)

    def inherit(self, mother: Self, father: Self) -> None:
        self.matures_at = self.random.gauss((mother.matures_at + father.matures_at) / 2, 2**0.5)

    def develop(self) -> None:
        super().develop()
        usual, self.maturity = self.maturity, min(max(self.age + 1 - self.matures_at, 0), 1)
        self.extra_mortality = COST * (self.maturity - usual)

    def natural_mortality(self) -> float:
        return super().natural_mortality() + self.extra_mortality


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
