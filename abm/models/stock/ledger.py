"""The ledger that every age-structured engine keeps: the stock at each year's start, and what came and went."""

from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.management.manager import Decision
from abm.models.stock.population.arrays import Population, Step, in_cells


class Count(NamedTuple):
    """The stock at one moment, in individuals: [replicate, cell], then [replicate, group, class]."""

    numbers: Array
    total_biomass_t: Array
    mature_t: Array
    youngest: Array
    youngest_t: Array
    at_class: Array
    biomass_at_class_t: Array


class Flows(NamedTuple):
    """One step's comings and goings, in individuals: [replicate, cell], and last [replicate, group, class]."""

    spawning_biomass_t: Array
    recruits: Array
    recruits_t: Array
    natural_deaths: Array
    natural_deaths_t: Array
    caught: Array
    catch_t: Array
    growth_t: Array
    immigrants: Array
    emigrants: Array
    caught_at_class: Array


BY_CELL = ("numbers", "total_biomass_t", "mature_t", *Flows._fields[:-1])
# So that the yearly ledger closes at any step size.
IN_THE_NEXT_COUNT = ("recruits", "recruits_t")
BY_CLASS = ("at_class", "biomass_at_class_t", "caught_at_class")


# The columns of the time series that studies keep for every replicate.
QUANTITIES = (
    "numbers",
    "recruits",
    "total_biomass_t",
    "spawning_biomass_t",
    "depletion",
    "catch_t",
    "f",
    "natural_deaths",
    "caught",
    "catch_asked_t",
    "shortfall_t",
    "closing_depletion",
)


class Ledger:
    """Entries are in fish and tonnes, [replicate, year, ...], with one more year for the closing count."""

    def __init__(self, population: Population, fish_per_individual: Array, *, by_class: bool) -> None:
        structure, replicates = population.structure, len(fish_per_individual)
        self.structure, self.season, self.fish_per_individual = structure, population.season, fish_per_individual
        self.b0_t, self.unfished_mature_t = population.b0_t[:, None], population.unfished_mature_t
        self.length_cm = population.length_cm[0, 0]
        self.exposure = population.exposure[0]
        # Year first in memory, so that writing a year touches one block.
        rows = (len(structure.years) + 1, replicates)
        self._books = {name: np.zeros((*rows, structure.cells)) for name in BY_CELL}
        self._books |= {name: np.zeros(rows) for name in Decision._fields}
        self._books |= {name: np.zeros((*rows, structure.groups, structure.classes)) for name in BY_CLASS if by_class}
        self._books["recruits"][0] = population.earlier_recruits
        self._books["recruits_t"][0] = population.earlier_recruits * population.weight_t[..., 0].mean(axis=-1)

    def __getitem__(self, name: str) -> Array:
        return self._books[name][:-1].swapaxes(0, 1)

    def count(self, year: int, count: Count) -> None:
        for name, amount in zip(count._fields, count, strict=True):
            if name in self._books:
                self._add(name, year, amount)
        if year == 0:
            self._add("recruits", 0, count.youngest)
            self._add("recruits_t", 0, count.youngest_t)

    def decision(self, year: int, decision: Decision) -> None:
        for name, amount in zip(decision._fields, decision, strict=True):
            self._books[name][year] = amount

    def flows(self, year: int, step: int, flows: Flows) -> None:
        flows = flows._replace(spawning_biomass_t=flows.spawning_biomass_t * self.season[:, step, None])
        for name, amount in zip(flows._fields, flows, strict=True):
            if name in self._books:
                self._add(name, year + 1 if name in IN_THE_NEXT_COUNT else year, amount)

    def _add(self, name: str, year: int, individuals: Array) -> None:
        self._books[name][year] += (individuals.T * self.fish_per_individual).T

    def catch_before(self, year: int) -> Array:
        return self._books["catch_t"][year - 1].sum(axis=1) if year else np.zeros(len(self.fish_per_individual))

    def series(self) -> dict[str, Array]:
        """The columns of the time series, [replicate, year]."""
        total = {name: self._books[name].sum(axis=2).T for name in BY_CELL}
        now = {name: values[:, :-1] for name, values in total.items()}
        return {
            **{name: now[name] for name in ("numbers", "recruits", "total_biomass_t", "spawning_biomass_t")},
            "depletion": ratio(now["spawning_biomass_t"], self.b0_t),
            "catch_t": now["catch_t"],
            "f": self["f"],
            "natural_deaths": now["natural_deaths"],
            "caught": now["caught"],
            "catch_asked_t": np.where(np.isnan(self["quota_t"]), now["catch_t"], self["quota_t"]),
            "shortfall_t": self["shortfall_t"],
            "closing_depletion": ratio(total["mature_t"][:, 1:], self.unfished_mature_t),
            **{name: now[name] for name in ("recruits_t", "growth_t", "natural_deaths_t")},
        }


def count_classes(population: Population, numbers: Array) -> Count:
    numbers = numbers.astype(float, copy=False)
    youngest, at_class = numbers[..., :1], numbers.sum(axis=1)
    return Count(
        numbers=numbers.sum(axis=(2, 3)),
        total_biomass_t=population.biomass_t(numbers),
        mature_t=population.mature_t(numbers),
        youngest=youngest.sum(axis=(2, 3)),
        youngest_t=in_cells(youngest, population.weight_t[..., :1]),
        at_class=at_class,
        biomass_at_class_t=at_class * population.weight_t[:, 0],
    )


def class_flows(population: Population, step: Step, immigrants: Array, emigrants: Array) -> Flows:
    """The flows of a step that was made on numbers by class."""
    start, survivors, caught, moved, following = (stage.astype(float, copy=False) for stage in step)
    weight_t = population.weight_t
    died = np.maximum(start - survivors - caught, 0)
    if not population.structure.plus_group:
        died[..., -1] += moved[..., -1]
    return Flows(
        spawning_biomass_t=population.spawning_t(start, survivors),
        recruits=following[..., 0].sum(axis=2),
        recruits_t=in_cells(following[..., :1], weight_t[..., :1]),
        natural_deaths=died.sum(axis=(2, 3)),
        natural_deaths_t=population.biomass_t(died),
        caught=caught.sum(axis=(2, 3)),
        catch_t=population.biomass_t(caught),
        growth_t=in_cells(moved[..., :-1], np.diff(weight_t)),
        immigrants=immigrants,
        emigrants=emigrants,
        caught_at_class=caught.sum(axis=1),
    )
