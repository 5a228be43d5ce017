"""Baselines: the benchmark's stock as a Mesa user would first write it, without fishabm."""

import math
from bisect import bisect
from typing import Any

import mesa
import numpy as np
from mesa.discrete_space import CellAgent, OrthogonalVonNeumannGrid
from workload import CELLS, MATURE_AGE, NATURAL, PLUS_AGE, WEIGHT_G, Workload


class IndexFish(mesa.Agent):
    """Holds its cell's index."""

    def __init__(self, model: "PlainModel", place: int, age: int) -> None:
        super().__init__(model)
        self.place, self.age = place, age

    def step(self) -> None:
        model = self.model
        fishing = model.fishing[self.place] if self.age >= MATURE_AGE else 0.0
        total = NATURAL + fishing
        if self.random.random() < 1 - math.exp(-total):
            if self.random.random() < fishing / total:
                model.catch_g += WEIGHT_G[self.age]
            self.remove()
            return
        self.place = bisect(model.reach[self.place], self.random.random())
        self.age = min(self.age + 1, PLUS_AGE)


class CellFish(CellAgent):
    """Lives in a Mesa cell."""

    def __init__(self, model: "PlainModel", place: int, age: int) -> None:
        super().__init__(model)
        self.cell, self.age = model.grid[place, 0], age

    @property
    def place(self) -> int:
        return self.cell.coordinate[0]

    @place.setter
    def place(self, place: int) -> None:
        if place != self.place:
            self.cell = self.model.grid[place, 0]

    step = IndexFish.step


class PlainModel(mesa.Model):
    """Each year: count by age and cell, let every fish step, and recruit."""

    def __init__(self, fish: type[Any], work: Workload) -> None:
        super().__init__(rng=1)
        self.fish, self.work, self.catch_g = fish, work, 0.0
        self.grid = OrthogonalVonNeumannGrid((CELLS, 1), torus=False, random=self.random)
        self.fishing, self.reach = work.fishing.tolist(), work.reach.tolist()
        for place, age in zip(*(column.tolist() for column in work.founders(self.rng)), strict=True):
            fish(self, place, age)
        self.datacollector = mesa.DataCollector({"spawning_g": "spawning_g", "catch_g": "catch_g", "counts": "counts"})

    def step(self) -> None:
        self.counts = [[0] * (PLUS_AGE + 1) for _ in range(CELLS)]
        for fish in self.agents:
            self.counts[fish.place][fish.age] += 1
        self.spawning_g = float((np.array(self.counts) * WEIGHT_G)[:, MATURE_AGE:].sum())
        self.catch_g = 0.0
        self.agents.do("step")
        for place in self.rng.integers(CELLS, size=self.rng.poisson(self.work.recruits(self.spawning_g))).tolist():
            self.fish(self, place, 1)
        self.datacollector.collect(self)
