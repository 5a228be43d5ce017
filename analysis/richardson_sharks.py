"""Richardson (2014), Table 3.2: the largest harvest that sharks survive, per head and as a constant amount."""

import pandas as pd
import publish

import abm

ROWS = {
    "No prey harvest": ("school-shark", 0, 0.47),
    "Prey harvested": ("school-shark-fished", 2, 0.40),
    "Prey harvested, with the sanctuary": ("school-shark-sanctuary", 2, 0.47),
}


def largest(name: str, form: str, prey_harvest: float) -> str:
    scenario = abm.load(
        name, {f"species.prey.harvest.{form}": prey_harvest, "coast.cells": 64 if form == "per_head" else 32}
    )
    scan = abm.scan(scenario, key=f"species.shark.harvest.{form}", values=[0, 0.2, 0.6, 2])
    limits = [found["value"] for found in scan.values["thresholds"] if found["species"] == ["shark"]]
    if limits:
        return f"{limits[0]:.3f}"
    return "over 2" if scan.ranges.query("species == 'shark'")["survives"].all() else "none"


if __name__ == "__main__":
    rows = [
        (label, f"{published:.2f}", largest(name, "per_head", prey), largest(name, "amount", prey))
        for label, (name, prey, published) in ROWS.items()
    ]
    publish.table("richardson", pd.DataFrame(rows, columns=["Experiment", "Published", "Per head", "Constant amount"]))
    publish.figure("school-shark", abm.run(abm.load("school-shark-sanctuary", {"time.end": 30})).plot("space_time"))
