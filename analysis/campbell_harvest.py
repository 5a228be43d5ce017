"""Campbell (2005), Table 3 and Figures 11 to 13, under both readings of his Table 2; and the README's figure."""

import numpy as np
import pandas as pd
import publish

import abm

READINGS = {"as printed": "campbell-as-printed", "fitted": "campbell-fitted"}
RATES = [i / 100 for i in range(11)]
PUBLISHED_KT = {2030: [97, 88, 80, 71, 64, 60, 55, 51, 47, 44, 41], 2055: [96, 78, 66, 51, 43, 38, 31, 27, 23, 21, 18]}
FIGURE_13 = {0.06: 55, 0.24: 22}  # the two points that the text gives, as per cent of virgin biomass


def from_virgin(name: str, f: float) -> abm.Result:
    """25 years of fishing, from the unfished stock."""
    return abm.run(abm.load(name, {"initial": {}, "policy.f": f, "time.end": 2030}), engine="cohorts", seed=1)


def table_3() -> None:
    projections = {label: abm.project(name, f=RATES, replicates=20, seed=1).summary for label, name in READINGS.items()}
    columns: dict[str, list] = {"F": RATES}
    for year, published in PUBLISHED_KT.items():
        columns[f"{year} published"] = published
        for label, summary in projections.items():
            means = summary[(summary["quantity"] == "total_biomass_t") & (summary["year"] == year)]["mean"]
            columns[f"{year} {label}"] = [f"{t / 1000:.0f}" for t in means]
    publish.table("campbell-table-3", pd.DataFrame(columns))


def figures_11_to_13() -> None:
    figure, (virgin, fished, curve) = publish.panels(1, 3)
    rates = np.arange(0.06, 0.241, 0.02)
    for label, name in READINGS.items():
        ages = from_virgin(name, 0.1).ages
        for axes, year in ((virgin, 2005), (fished, 2030)):
            now = ages[ages["year"] == year]
            axes.step(now["age"], now["numbers"] / 1e6, where="mid", label=label)
            axes.set(xlabel="Age (years)", ylabel="Numbers (million)", ylim=(0, 42))
        biomass = [from_virgin(name, f).timeseries["total_biomass_t"] for f in rates]
        curve.plot(rates, [100 * t.iloc[-1] / t.iloc[0] for t in biomass], label=label)
    curve.plot(FIGURE_13.keys(), FIGURE_13.values(), "ko", label="published")
    virgin.set_title("11: unfished")
    fished.set_title("12: after 25 years at F = 0.1")
    curve.set(title="13: after 25 years", xlabel="F", ylabel="Per cent of virgin biomass", ylim=(0, 100))
    curve.legend()
    publish.figure("campbell-11-13", figure)


if __name__ == "__main__":
    table_3()
    figures_11_to_13()
    publish.figure("roughy-projection", abm.project("orange-roughy", catch_t=[4000, 8000, 12700], seed=1).plot())
