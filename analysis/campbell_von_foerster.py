"""Campbell (2005), Figures 9 and 10: 5,000 agents under the Von Foerster solution, as the step shrinks."""

import publish

import abm

TIMES, STEPS = (1, 4, 10), (1, 4, 16)

if __name__ == "__main__":
    exact = abm.VonFoerster(birth=0.5, death=0.2, max_age=27, step=0.02).solve(lambda age: float(age < 1), 25)
    figure, grid = publish.panels(2, 3, height=3.8, sharex=True)
    for axes, time in zip(grid.ravel(), (0, 1, 4, 10, 17, 25), strict=True):
        axes.plot("age", "density", "k", data=exact.at(time), linewidth=1)
        axes.set(title=f"t = {time}", xlim=(0, 15))
    figure.supxlabel("Age", fontsize="medium")
    figure.supylabel("Density", fontsize="medium")
    publish.figure("campbell-9", figure)

    figure, grid = publish.panels(3, 3, height=5.4, sharex="col", sharey="col")
    for row, steps in zip(grid, STEPS, strict=True):
        scenario = abm.load("von-foerster-top-hat", {"time.steps_per_year": steps, "scale.agents": 5000})
        ages = abm.run(scenario, seed=1).ages
        for axes, time in zip(row, TIMES, strict=True):
            now = ages[ages["year"] == time]
            axes.stairs(now["numbers"] * steps / 5000, [0, *now["age"]], fill=True, alpha=0.6)
            axes.plot("age", "density", "k", data=exact.at(time), linewidth=1)
            axes.set(title=f"t = {time}, step {1 / steps:g}", xlim=(0, time + 1.5))
    figure.supxlabel("Age", fontsize="medium")
    figure.supylabel("Density", fontsize="medium")
    publish.figure("campbell-10", figure)
