"""A food web's equations. Densities come one for each species: numbers, arrays, or complex for derivatives."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from abm.base.arrays import Array
from abm.coast.cells import open_share
from abm.coast.coastline import Coastline
from abm.models.food_web.scenario import Link, Species, WebScenario

RUNS_OUT = 1e-7  # a constant harvest tapers off at this share of a species' usual density, and so stops at zero
RUNS_OUT_IN_CELLS = 1e-4  # more gently on a coast, where cell after cell runs out and refills


class Feeding(NamedTuple):
    """The response is x^power / (offset + slope x^power), which covers the three Holling types."""

    prey: int
    predator: int
    rate: float
    gain: float
    power: int
    offset: float
    slope: float


class Effect(NamedTuple):
    """Of competition or mutualism."""

    on: int
    by: int
    sign: int
    size: float


class Own(NamedTuple):
    """A species' terms that need no other. Harvests are by cell, where there is a coast."""

    growth: Any
    death: Any
    crowding: Any  # deaths a head, for each unit of its own density
    inflow: Any
    fishing: Any
    amount: Any


class Web:
    def __init__(self, scenario: WebScenario, *, well_mixed: bool = False) -> None:
        self.names, self.species = list(scenario.species), list(scenario.species.values())
        self.start, self.coast = scenario.time.start, None if well_mixed else scenario.coast
        self.scale = np.array([max(s.initial, s.capacity or 0, s.inflow / (s.death or 1)) or 1.0 for s in self.species])
        self.feeding = [self._feeding(link) for link in scenario.links.values() if link.kind == "predation"]
        self.effects: list[Effect] = []
        for link in scenario.links.values():
            if link.species and link.effects:
                first, second = map(self.names.index, link.species)
                sign = 1 if link.kind == "mutualism" else -1
                self.effects += [
                    Effect(first, second, sign, link.effects[0]),
                    Effect(second, first, sign, link.effects[1]),
                ]
        exposure = [self._exposure(name) for name in self.names]
        self.fishing = [(s.harvest.per_head or 0.0) * e for s, e in zip(self.species, exposure, strict=True)]
        self.amount = [(s.harvest.amount or 0.0) * e for s, e in zip(self.species, exposure, strict=True)]
        self.is_depleted = [bool(np.any(amount)) for amount in self.amount]
        self.runs_out = RUNS_OUT_IN_CELLS if self.coast else RUNS_OUT
        self.own = [
            Own(s.growth, s.death, s.growth / s.capacity if s.capacity else 0.0, s.inflow, fishing, amount)
            for s, fishing, amount in zip(self.species, self.fishing, self.amount, strict=True)
        ]

    def _feeding(self, link: Link) -> Feeding:
        rate, power = link.rate or 0.0, max(link.holling - 1, 1)
        efficiency = 1.0 if link.efficiency is None else link.efficiency
        gain = rate * efficiency if link.gain is None else link.gain
        shape = (link.half_saturation**power, 1.0) if link.half_saturation else (1.0, link.saturation or 0.0)
        return Feeding(
            self.names.index(str(link.prey)), self.names.index(str(link.predator)), rate, gain, power, *shape
        )

    def _exposure(self, name: str) -> Any:
        coast = self.coast
        if coast is None:
            return 1.0
        protected = coast.protects is None or name in coast.protects
        return open_share(coast.length, coast.cells, coast.sanctuaries if protected else ())

    def per_head(self, x: Sequence[Any]) -> list[Any]:
        """Each species' growth per head, without inflow or constant harvest."""
        rates = [own.growth - own.death - own.fishing - own.crowding * x[i] for i, own in enumerate(self.own)]
        for i, sign, rate in link_terms(self.feeding, self.effects, x):
            rates[i] = rates[i] + sign * rate
        return rates

    def removal(self, i: int, density: Any) -> Any:
        """The constant harvest of one species."""
        return self.amount[i] * np.tanh(density / (self.runs_out * self.scale[i])) if self.is_depleted[i] else 0.0

    def harvest(self, i: int, density: Any) -> Any:
        return self.fishing[i] * density + self.removal(i, density)

    def transport(self, coast: Coastline, i: int, time: float, density: Array) -> Array:
        """Diffusion and migration of one species, as fluxes between cells with closed ends."""
        dx = coast.length / coast.cells
        forward, back = speeds(self.species[i], dx, time - self.start)
        flux = np.zeros(len(density) + 1)
        flux[1:-1] = forward * density[:-1] - back * density[1:]
        return (flux[:-1] - flux[1:]) / dx


def link_terms(feeding: list[Feeding], effects: list[Effect], x: Sequence[Any]) -> Iterator[tuple[int, int, Any]]:
    """A species, 1 for a gain or -1 for a loss, and the rate a head."""
    for prey, predator, rate, gain, power, offset, slope in feeding:
        response_per_prey = x[prey] ** (power - 1) / (offset + slope * x[prey] ** power)
        yield prey, -1, rate * response_per_prey * x[predator]
        yield predator, 1, gain * response_per_prey * x[prey]
    for on, by, sign, size in effects:
        yield on, sign, size * x[by]


def speeds(species: Species, dx: float, elapsed: float) -> tuple[float, float]:
    """Into the next cell and the one before. Over `dx`, they are an individual's rates of hopping.

    They are Scharfetter and Gummel's: second-order where diffusion rules and upwind where drift does,
    so they never make a density negative.
    """
    drift = 0.0
    if species.migration:
        drift = species.migration.speed * np.sin(2 * np.pi * elapsed / species.migration.period)
    against = 0.0  # the speed of hops against the drift
    if species.diffusion:
        against = species.diffusion / dx / exprel(min(abs(drift) * dx / species.diffusion, 700))
    return against + max(drift, 0), against + max(-drift, 0)
