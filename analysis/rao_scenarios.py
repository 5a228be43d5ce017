"""The figures of Rao's (2016) three scenarios. The dissertation gives no starting profiles; these are illustrative."""

import publish

import abm

SHRIMP, MOBILITIES = "brown-shrimp-density-mass", (0.1, 1, 10)
TABLE_5_14 = {
    "mass": {"birth": 0.01, "maximum": 0.2, "adult": 0.04},
    "rates": {"birth": 42, "growth": 1.5, "death": 0.5},
    "policy.f": 3.37,
    "initial": {"density": [8], "mass": [0.012]},
    "time.end": 4,
}
CASES: dict[str, dict[str, object]] = {
    "I: deaths and births by mass": {"rates.death_at_birth": 10},
    "II: deaths by mass": {"rates.death_at_birth": 10, "rates.birth_law": "constant"},
    "III: births by mass": {"rates.death": 1.5},
}


def scenario_2() -> None:
    figure, grid = publish.panels(1, 3, sharey=True)
    zones = abm.sanctuaries(SHRIMP, zones=[1, 4, 16], f=2.1).zones
    for axes, (count, fished) in zip(grid, zones.groupby("zones"), strict=True):
        closed = [[a, b] for a, b in zip([0, *fished["to"]], [*fished["from"], 10], strict=True) if b - a > 1e-9]
        for diffusion in MOBILITIES:
            changes = {"coast.sanctuaries": closed, "coast.diffusion": diffusion, "time.start": 0, "time.end": 2}
            axes.plot("time", "yield_rate", data=abm.run(abm.load(SHRIMP, changes)).months, label=f"{diffusion:g}")
        axes.set(title=f"Fishing zones: {count}", xlabel="Years of fishing", ylim=(0, 6.5))
    grid[0].set_ylabel("Yield a year")
    grid[-1].legend(title="Diffusion")
    publish.figure("rao-scenario-2", figure)


def scenario_3() -> None:
    figure, (harvest, mass, density) = publish.panels(1, 3, height=3.1)
    for label, case in CASES.items():
        result = abm.run(abm.load(SHRIMP, TABLE_5_14 | case))
        harvest.plot(result.months["time"] - 1, result.months["yield_rate"], label=label)
        mass.plot(result.months["time"] - 1, result.months["mean_mass"])
        density.plot("position", "density", data=result.cells.query("year == 4"), label="")
    harvest.set(xlabel="Years", ylabel="Yield a year", ylim=(0, None))
    mass.set(xlabel="Years", ylabel="Mean mass", ylim=(0, None))
    density.set(xlabel="Position", ylabel="Density after 3 years", ylim=(0, None))
    figure.legend(loc="outside upper center", ncols=3)
    publish.figure("rao-scenario-3", figure)


if __name__ == "__main__":
    publish.figure("rao-scenario-1", abm.sanctuaries(SHRIMP, f=2.1, diffusion=MOBILITIES).plot("profiles"))
    scenario_2()
    scenario_3()
