"""With mobility inherited, does a sanctuary breed fish that stay home?"""

import sys
from pathlib import Path
from typing import Any, Self

import pandas as pd
import publish

import abm

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from wanderer import Wanderer

STOCK: dict[str, Any] = {
    "time.end": 2065,
    "policy.f": 6.0,
    "coast.diffusion": 10.0,
    "recruitment.sigma": 0,
    "time.steps_per_year": 4,
    "recruitment.season": None,
    "fishery.closed_months": [],
    "scale.agents": 4000,
}
REPLICATES = 8


class Unrelated(Wanderer):
    def inherit(self, mother: Self, father: Self) -> None:
        """Keeps the mobility that it drew."""


CASES: dict[str, tuple[type, dict[str, Any]]] = {
    "Sanctuaries, inherited": (Wanderer, {}),
    "Sanctuaries, not inherited": (Unrelated, {}),
    "No sanctuary (F = 2), inherited": (Wanderer, {"coast.sanctuaries": [], "policy.f": 2.0}),
}

if __name__ == "__main__":
    rows, (figure, grid) = [], publish.panels(1, 3)
    shown = {"mobility_mean": "Mean mobility", "depletion": "Spawning biomass / B0", "catch_t": "Catch (t)"}
    for label, (fish, changes) in CASES.items():
        runs = abm.project(
            abm.load("brown-shrimp", STOCK | changes), fish=fish, replicates=REPLICATES, seed=1
        ).replicates
        for axes, (column, title) in zip(grid, shown.items(), strict=True):
            axes.plot(runs.groupby("year")[column].mean(), label=label)
            axes.set(title=title, xlabel="Year")
        late = runs[runs["year"] > 2055].groupby("replicate")[list(shown)].mean()
        digits = zip(late.mean(), late.sem(), (2, 3, 0), strict=True)
        rows.append((label, *(f"{mean:,.{places}f} ± {error:,.{places}f}" for mean, error, places in digits)))
    for axes in grid:
        axes.set_ylim(bottom=0)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    publish.figure("home-bodies", figure)
    publish.table("home-bodies", pd.DataFrame(rows, columns=["Mobility", *shown.values()]))
