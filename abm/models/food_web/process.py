"""A web of whole individuals: the rate of each thing that can befall one. Counts are [species, cell, replicate]."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from abm.base import limits
from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.coast.cells import cell_means
from abm.models.food_web.rates import Web, link_terms, speeds
from abm.models.food_web.scenario import WebScenario

FEW = 0.01  # of a species' usual density


class Rates(NamedTuple):
    """For one individual, in a unit of time."""

    birth: Array
    death: Array
    catch: Array

    @property
    def net(self) -> Array:
        return self.birth - self.death - self.catch

    def carried_on_from(self, earlier: "Rates") -> "Rates":
        """For a step's second half. With `earlier` in its first, the mean over the step is right to second order."""
        return Rates(*(np.maximum(2 * now - then, 0) for now, then in zip(self, earlier, strict=True)))


def require_scale(scenario: WebScenario) -> None:
    if missing := [name for name in scenario.species if name not in scenario.individuals_per_unit]:
        whose = f" of {missing[0]}" if scenario.individuals_per_unit else ""
        raise InputError(
            f"scale.individuals_per_unit: is needed for whole individuals; say how many a density of 1{whose} "
            "stands for, as --set scale.individuals_per_unit=100"
        )


def starting_counts(scenario: WebScenario) -> Array:
    """[species, cell]. The running total along the coast is rounded, so each species' whole is the nearest too."""
    rows = []
    for name, species in scenario.species.items():
        shape, total = cell_means(species.profile or [1.0], scenario.cells), species.initial
        total *= scenario.individuals_per_unit[name]
        limits.require_within(f"the number of {name}", total, limits.FISH, "lower scale.individuals_per_unit")
        running = np.cumsum(shape)
        rows.append(np.diff(np.floor(np.floor(total + 0.5) * (running / running[-1]) + 0.5), prepend=0))
    return np.array(rows)


class Process:
    """Of one scenario, or of one for each replicate. What they all share keeps a replicate axis of length one."""

    def __init__(self, scenarios: Sequence[WebScenario]) -> None:
        self.scenario = first = scenarios[0]
        require_scale(first)
        if any(one.cells != first.cells for one in scenarios):
            raise InputError("coast.cells: cannot differ between the replicates of whole individuals")
        self._scenarios, webs = scenarios, [Web(one) for one in scenarios]
        self.names, self.cells = webs[0].names, first.cells
        self._own, self._feeding, self._effects = (
            [_side_by_side(each) for each in zip(*(getattr(web, part) for web in webs), strict=True)]
            for part in ("own", "feeding", "effects")
        )
        self.per_unit = np.array([list(one.individuals_per_unit.values()) for one in scenarios]).T[:, None]
        self.in_a_cell = self.per_unit / self.cells  # individuals at a density of 1
        self.few = np.maximum(FEW * np.array([web.scale for web in webs]).T[:, None] * self.in_a_cell, 1)
        self.fishing = self._by_cell("fishing")
        self.inflow, self.amount = (self._by_cell(name) * self.in_a_cell for name in ("inflow", "amount"))
        self.start = np.stack([starting_counts(one) for one in scenarios], axis=-1)
        periods = [one.migration.period for web in webs for one in web.species if one.migration and self.cells > 1]
        self.shortest_migration = min(periods, default=np.inf)

    def _by_cell(self, term: str) -> Array:
        shape = (self.cells, len(self._scenarios))
        return np.array([np.broadcast_to(getattr(own, term), shape) for own in self._own])

    def rates(self, counts: Array) -> Rates:
        """Without inflow and constant harvests, which are not by the head."""
        x, birth, death = counts / self.in_a_cell, np.empty(counts.shape), np.empty(counts.shape)
        for i, own in enumerate(self._own):
            birth[i], death[i] = own.growth, own.death + own.crowding * x[i]
        for i, sign, rate in link_terms(self._feeding, self._effects, list(x)):
            (birth if sign > 0 else death)[i] += rate
        return Rates(birth, death, self.fishing)

    def hops(self, time: float) -> Array:
        """The rates into the next cell and the one before, [species, 2, replicate]."""
        found = np.zeros((len(self.names), 2, len(self._scenarios)))
        for replicate, scenario in enumerate(self._scenarios if self.cells > 1 else ()):
            dx = scenario.coast.length / self.cells if scenario.coast else 1.0
            for i, species in enumerate(scenario.species.values()):
                found[i, :, replicate] = np.array(speeds(species, dx, time - scenario.time.start)) / dx
        return found[..., :1] if (found == found[..., :1]).all() else found


def _side_by_side(terms: Sequence[Any]) -> Any:
    """One of the tuples, with a last axis for the replicates in each field that differs or is by cell."""

    def field(values: Sequence[Any]) -> Any:
        stacked = np.stack(values, axis=-1)
        return values[0] if stacked.ndim == 1 and (stacked == values[0]).all() else stacked

    return type(terms[0])(*map(field, zip(*terms, strict=True)))
