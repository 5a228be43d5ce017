"""One workload for every contender: orange roughy on 100 cells, with a sanctuary and F = 0.05."""

from typing import Any

import numpy as np
from scipy.linalg import expm

CELLS, PLUS_AGE, MATURE_AGE, NATURAL, STEEPNESS, F = 100, 70, 23, 0.045, 0.95, 0.05
LENGTH_KM, DIFFUSION, CLOSED = 400.0, 50.0, (40, 60)
WEIGHT_G = (0.0963 * (42.5 * (1 - np.exp(-0.059 * (np.arange(PLUS_AGE + 1) + 0.346)))) ** 2.68).tolist()


def overrides(fish: int, years: int) -> dict[str, Any]:
    """The same workload, as changes to the scenario `orange-roughy`."""
    cell_km = LENGTH_KM / CELLS
    coast = {
        "length": LENGTH_KM,
        "cells": CELLS,
        "diffusion": DIFFUSION,
        "sanctuaries": [[c * cell_km for c in CLOSED]],
    }
    return {
        "time.end": 1979 + years,
        "fishery.history": None,
        "policy.f": F,
        "recruitment.sigma": 0,
        "coast": coast,
        "stock.unfished.recruits": fish * (1 - np.exp(-NATURAL)),
        "scale.fish_per_individual": 1,
    }


class Workload:
    def __init__(self, fish: int) -> None:
        self.fish, self.r0 = fish, fish * (1 - np.exp(-NATURAL))
        self.at_age = self.r0 * np.exp(-NATURAL * np.arange(PLUS_AGE))
        self.at_age[-1] /= 1 - np.exp(-NATURAL)
        self.b0_g = (self.at_age * WEIGHT_G[1:])[MATURE_AGE - 1 :].sum()
        self.fishing = np.full(CELLS, F)
        self.fishing[slice(*CLOSED)] = 0
        hops = DIFFUSION / (LENGTH_KM / CELLS) ** 2 * (np.eye(CELLS, k=1) + np.eye(CELLS, k=-1))
        self.reach = np.cumsum(expm(hops - np.diag(hops.sum(axis=1))), axis=1)[:, :-1]

    def founders(self, rng: np.random.Generator) -> tuple[Any, Any]:
        """Each fish's cell and age, in order of cell."""
        ages = 1 + rng.choice(PLUS_AGE, self.fish, p=self.at_age / self.at_age.sum())
        return np.sort(rng.integers(CELLS, size=self.fish)), ages

    def recruits(self, spawning_g: Any) -> Any:
        x = spawning_g / self.b0_g
        return self.r0 * 4 * STEEPNESS * x / (1 - STEEPNESS + (5 * STEEPNESS - 1) * x)
