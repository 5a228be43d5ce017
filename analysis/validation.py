"""The errors in docs/validation.md. Give the folder of outside cases as the argument."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import publish

import abm

CASES = {
    "casal2-andes-roughy": "Casal2 22.09 on a Chatham Rise roughy fishery (NIWA, Casal2-supporting-information)",
    "noaa-operating-model": "NOAA-FIMS age-structured model comparison, case C0",
    **dict.fromkeys(
        ["chatham-rise", "chatham-rise-sanctuary", "campbell-as-printed", "campbell-fitted"],
        "A separate computation of the same equations",
    ),
    "coast/msetool-two-areas": "MSEtool 3.7.6's population step, with one of two areas closed",
    "coast/marlin-displaced": "marlin 1.1.0, which drops the last 0.1% of each movement kernel",
    **dict.fromkeys(["coast/reefs-and-fleet", "coast/larval-drift"], "A separate computation of the same equations"),
}
Row = tuple[str, str, float]


def gap(found: object, expected: object) -> float:
    return np.abs(np.asarray(found, float) / np.asarray(expected, float) - 1).max()


def outside_cases(folder: Path) -> Iterator[Row]:
    for name, source in CASES.items():
        expected = pd.read_csv(folder / f"{name}.csv")
        yield (
            f"`{name}`",
            source,
            gap(abm.run(folder / f"{name}.toml", engine="reference").timeseries[expected.columns], expected),
        )
    points = abm.refpoints(folder / "noaa-operating-model.toml").values
    yield "B0 and MSY", "NOAA case C0", gap([points["b0_t"], points["msy_t"]], [10256.25, 1044.315])
    yield (
        "F_MSY and B_MSY",
        "NOAA case C0, whose F is on a 0.001 grid",
        gap([points["f_msy"], points["b_msy_t"]], [0.192, 3312.8]),
    )
    fitted = abm.fit(folder / "casal2-andes-roughy.toml", depletion=3713.39 / 27500.6, year=2005)
    yield "B0 from the 2005 depletion", "The Casal2 case", gap(fitted.values["b0_t"], 27500.6)
    shrimp = pd.read_csv(folder / "rao-sustainable-yield.csv")
    both = abm.sanctuaries("brown-shrimp-density-mass", f=shrimp["f"], diffusion=shrimp["diffusion"]).designs.merge(
        shrimp
    )
    yield "135 shrimp yields", "A separate steady state on 8,000 volumes", gap(both["yield"], both["converged"])


def closed_forms() -> Iterator[Row]:
    for step in (0.04, 0.02):
        totals = abm.VonFoerster(birth=0.5, death=0.2, max_age=27, step=step).solve(lambda a: float(a < 1), 25).totals
        yield (
            f"Von Foerster top hat, step {step}",
            "Total exp(0.3 t), to t = 25",
            gap(totals["numbers"], np.exp(0.3 * totals["time"])),
        )
    orbit = abm.run("lotka-volterra").timeseries
    invariant = np.log(orbit["prey"] * orbit["predator"]) - orbit["prey"] - 2 * orbit["predator"]
    yield "Lotka-Volterra orbit", "Its invariant", gap(invariant, invariant[0])
    found = abm.scan("rosenzweig-macarthur", key="species.prey.capacity", values=[2, 5, 9]).thresholds["value"]
    yield "Holling II thresholds", "Capacities of 3 and 7", gap(found, [3, 7])


def agents() -> Iterator[Row]:
    for diffusion in (0.1, 1, 10):
        scenario = abm.load("brown-shrimp-density-mass", {"coast.diffusion": diffusion, "time.end": 12})
        found, pde = (
            abm.run(scenario, engine=e, seed=1).timeseries[["yield", "mean_mass"]][2:].mean()
            for e in ("agents", "reference")
        )
        yield f"Shrimp agents, diffusion {diffusion}", "The PDE's yield and mean mass, years 3 to 12", gap(found, pde)


def root_n() -> pd.DataFrame:
    scenario, rows = abm.load("campbell-fitted", {"time.end": 2020}), []
    expected = abm.run(scenario, engine="reference").values["spawning_biomass_t"]
    for count in (500, 5000, 50_000):
        runs = abm.project(
            abm.load(scenario, {"scale.agents": count}), engine="agents", replicates=200, seed=1
        ).replicates
        error = np.sqrt(((runs.query("year == 2020")["spawning_biomass_t"] / expected - 1) ** 2).mean())
        rows.append((f"{count:,}", f"{error:.2%}", f"{error * np.sqrt(count):.1f}"))
    return pd.DataFrame(rows, columns=["Agents", "Root mean square error", "Error × √agents"])


def false_alarms(seeds: int = 1000) -> pd.DataFrame:
    changes = {"time.end": 2012, "stock.plus_age": 30, "scale.fish_per_individual": 10_000}
    scenario, rows = abm.load("campbell-fitted", changes), []
    for alpha in (0.01, 0.05):
        checks = (abm.check(scenario, engine="cohorts", replicates=20, alpha=alpha, seed=seed) for seed in range(seeds))
        rows.append((alpha, f"{sum(not one.values['passed'] for one in checks)} of {seeds:,}"))
    return pd.DataFrame(rows, columns=["`--alpha`", "Seeds that failed"])


if __name__ == "__main__":
    errors = [*outside_cases(Path(sys.argv[1])), *closed_forms(), *agents()]
    shown = [(case, against, f"{error:.1e}") for case, against, error in errors]
    publish.table("errors", pd.DataFrame(shown, columns=["Case", "Against", "Largest relative error"]))
    publish.table("root-n", root_n())
    publish.table("false-alarms", false_alarms())
