"""Campbell (2005), Figures 14 to 16; and a Sobol study of the roughy's depletion in 2055."""

from typing import Any

import pandas as pd
import publish

import abm

SWEEPS = {
    "fishery.selectivity.age": ((15, 35), "14: fishing age (years)"),
    "recruitment.steepness": ((0.25, 1), "15: steepness"),
    "mortality.natural": ((0.01, 0.09), "16: natural mortality (a year)"),
}


def per_cent_of_virgin(scenario: Any, series: pd.DataFrame) -> float:
    return 100 * series["total_biomass_t"].iloc[-1] / 411_000


def figures_14_to_16() -> None:
    figure, grid = publish.panels(1, 3, sharey=True)
    for name in ("campbell-as-printed", "campbell-fitted"):
        # R0 is held, not biomass, as in the thesis: more deaths then mean a smaller stock.
        changes = {
            "initial": {},
            "policy.f": 0.1,
            "time.end": 2030,
            "stock.unfished.recruits": abm.refpoints(name).values["r0"],
        }
        vary = {key: span for key, (span, _) in SWEEPS.items()}
        samples = abm.sensitivity(
            abm.load(name, changes), vary=vary, method="oat", samples=21, output=per_cent_of_virgin
        ).samples
        for axes, (key, (_, label)) in zip(grid, SWEEPS.items(), strict=True):
            axes.plot(
                key, "output", data=samples[samples["parameter"] == key], label=name.partition("-")[2].replace("-", " ")
            )
            axes.set(xlabel=label, ylim=(0, 200))
    grid[0].set_ylabel("Biomass (% of 411,000 t)")
    grid[0].legend()
    publish.figure("campbell-14-16", figure)


def sobol() -> None:
    columns = {}
    for label, engine in (("average recruitment", "reference"), ("variable recruitment", "cohorts")):
        result = abm.sensitivity("orange-roughy-uncertain", samples=2048, engine=engine, seed=1)
        indices, chance = result.indices, result.values["chance_share"]
        columns["Parameter"] = [*(f"`{key}`" for key in indices["parameter"]), "chance"]
        for order in ("first", "total"):
            values, margins = indices[f"{order}_order"], indices[f"{order}_order_high"] - indices[f"{order}_order"]
            last = f"{chance:.2f}" if chance and order == "total" else ""
            columns[f"{order} order, {label}"] = [
                *(f"{v:.2f} ± {m:.2f}" for v, m in zip(values, margins, strict=True)),
                last,
            ]
        if engine == "reference":
            publish.figure("roughy-sobol", result.plot("indices"))
    publish.table("roughy-sobol", pd.DataFrame(columns))


if __name__ == "__main__":
    figures_14_to_16()
    sobol()
