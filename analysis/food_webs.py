"""The lynx-hare fit (Mahaffy 2018), Campbell's (2005) Figures 1, 3, 4, 6 and 7, and Wang's cycle."""

from typing import Any

import numpy as np
import pandas as pd
import publish

import abm

LECTURE = [34.9134, 3.8566, 0.48069, 0.024822, 0.92718, 0.027564]


def series(name: str, changes: dict[str, Any]) -> pd.DataFrame:
    return abm.run(abm.load(name, changes)).timeseries


def lynx_and_hare() -> None:
    result = abm.fit("lynx-hare")
    rows = [
        (f"`{key}`", f"{lecture:g}", f"{estimate:.5g}", f"{error:.2g}")
        for (key, _, estimate, error), lecture in zip(result.parameters.to_numpy(), LECTURE, strict=True)
    ]
    rows.append(("sum of squares", "594.94", f"{result.values['sse']:.3f}", ""))
    publish.table("lynx-hare", pd.DataFrame(rows, columns=["Parameter", "Published", "Fitted here", "Standard error"]))
    publish.figure("lynx-hare", result.plot())


def campbell() -> None:
    figure, grid = publish.panels(2, 3, height=4.8)
    orbits, calm, bloom, wang, rich, poor = grid.ravel()
    for start in (1, 0.5):
        run = series("lotka-volterra", {"species.prey.initial": start, "species.predator.initial": start})
        orbits.plot(run["prey"], run["predator"])
    orbits.set(title="1: Lotka-Volterra", xlabel="Prey", ylabel="Predator")
    for axes, title, grazers in ((calm, "4a: no bloom", 0.036), (bloom, "4b: a bloom", 0.026)):
        series("plankton-bloom", {"species.zooplankton.initial": 108 * grazers}).plot(
            x="time", ax=axes, title=title, legend=axes is bloom
        )
    for axes, title, capacity in ((rich, "6: K = 1000", 1000), (poor, "7: K = 400", 400)):
        series("two-predators", {"species.prey.capacity": capacity, "time.end": 100}).plot(
            x="time", ax=axes, title=title, linewidth=0.7, legend=False
        )
    rich.set_ylim(top=5600)
    rich.legend(ncols=3, handlelength=1, columnspacing=0.8)
    for death in (2, 25 / 6 + 0.01):
        run = series("ray-fishing", {"species.ray.death": death})
        wang.plot(run["scallop"], run["ray"], linewidth=0.9, label=f"d1 = {death:.3g}")
    wang.set(title="Wang's cycle", xlabel="Scallops", ylabel="Rays")
    wang.set_ylim(top=0.65)
    wang.legend()
    publish.figure("campbell-webs", figure)
    publish.figure(
        "campbell-3",
        abm.scan("rosenzweig-macarthur", key="species.prey.capacity", values=np.arange(0.6, 10, 0.25)).plot(),
    )


if __name__ == "__main__":
    lynx_and_hare()
    campbell()
