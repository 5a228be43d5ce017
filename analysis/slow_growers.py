"""Fishing by size leaves the slow growers behind; fishing by age does not. The spread and the mesh are illustrative."""

import publish

import abm

VARIED = {"growth.cv": 0.1, "recruitment.sigma": 0, "fishery.history": None, "policy.f": 0.1, "scale.agents": 40_000}
GEARS = {"by age, from 23 years": {"age": 23}, "by length, from 32 cm": {"length_cm": 32}}

if __name__ == "__main__":
    figure, (by_age, old) = publish.panels(1, 2)
    for label, selectivity in GEARS.items():
        fish = abm.run(abm.load("orange-roughy", VARIED | {"fishery.selectivity": selectivity}), seed=1).individuals
        means = fish.groupby(fish["age"].clip(upper=50) // 5)[["age", "linf_cm"]].mean()
        by_age.plot(means["age"], means["linf_cm"], "o-", markersize=3, label=label)
        old.hist(fish.loc[fish["age"] >= 35, "linf_cm"], range(28, 58), histtype="step", linewidth=1.4)
    by_age.axhline(42.5, color="grey", linewidth=0.8)
    by_age.set(xlabel="Age (years)", ylabel="Mean asymptotic length (cm)")
    by_age.legend(title="Fishing")
    old.set(xlabel="Asymptotic length (cm)", ylabel="Agents aged 35 and over")
    publish.figure("slow-growers", figure)
