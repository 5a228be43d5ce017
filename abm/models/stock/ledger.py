"""The ledger that every age-structured engine keeps: the stock at each year's start, and what came and went.

The traits that a user's fish names, as means and spreads.
"""

import copy
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.models.stock.population.arrays import Population, f_along_the_coast
from abm.models.stock.population.at_age import Structure, structure_of
from abm.models.stock.scenario.stock import StockScenario


def trait_names(fish: type | None) -> tuple[str, ...]:
    names = getattr(fish, "trait_names", ())
    if not (isinstance(names, tuple | list) and all(isinstance(name, str) and name.isidentifier() for name in names)):
        raise InputError(f'fish: trait_names must be a list of its attributes, such as ["mobility"] (got {names!r})')
    return tuple(dict.fromkeys(names))


def trait_columns(fish: type | None) -> tuple[str, ...]:
    return tuple(f"{name}_{figure}" for name in trait_names(fish) for figure in ("mean", "sd"))


def trait_values(fish: Sequence[Any], name: str) -> Array:
    try:
        return np.array([float(getattr(one, name)) for one in fish])
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"fish: its trait {name} must be a number on every fish, founders too ({error})") from None


def mean_and_sd(values: Array, individuals: Array, group: Array, groups: int) -> tuple[Array, Array]:
    """For each group; NaN for one that is empty."""
    counts = np.bincount(group, individuals, groups)
    counts = np.where(counts > 0, counts, np.nan)
    mean = np.bincount(group, individuals * values, groups) / counts
    return mean, np.sqrt(np.bincount(group, individuals * (values - mean[group]) ** 2, groups) / counts)


class Detail(IntEnum):
    """How much a ledger keeps. Each level costs time."""

    TOTALS = 0  # the QUANTITIES and the fleets' series, for the whole coast
    CELLS = 1  # and every flow, by cell
    CLASSES = 2  # and the stock and catch by class


class Count(NamedTuple):
    """The stock at one moment, in individuals: [replicate, cell], then [replicate, group, class]."""

    numbers: Array
    total_biomass_t: Array
    opening_output: Array  # what all these fish would spawn
    youngest: Array
    youngest_t: Array
    at_class: Array | None
    biomass_at_class_t: Array | None


class Decision(NamedTuple):
    """A year's fishing, as [replicate, fleet], with an axis of length 1 where it does not vary."""

    f: Array
    is_quota: Array  # or else F was set directly
    quota_t: Array
    shortfall_t: Array
    exposure: Array  # [fleet, replicate, cell], with an axis of length 1 where it does not vary
    sought_t: Array = np.zeros((1, 1))  # the quota times the fleets' error
    is_landed: Array = np.zeros((1, 1), dtype=bool)  # is that of landings?
    is_set_as_f: Array | None = None  # [replicate], and so are the next two
    f_reported: Array | None = None
    ofl_t: Array | None = None
    effort_by_step: Array | None = None  # [replicate, fleet, step], in a year that is not spread as usual

    @property
    def f_by_cell(self) -> Array:
        return f_along_the_coast(self.f, self.exposure)

    @property
    def mean_exposure(self) -> Array:
        """Over the fleets, by their Fs, [replicate, cell]."""
        if len(self.exposure) == 1:
            return self.exposure[0]
        total = self.f.sum(axis=1, keepdims=True)
        return np.where(total > 0, ratio(self.f_by_cell.sum(axis=0), total), self.exposure.mean(axis=0))


class Flows(NamedTuple):
    """One step's comings and goings, in individuals. They are [replicate, cell] unless they say otherwise."""

    spawning_output: Array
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
    fleet_caught: Array  # [replicate, fleet]
    fleet_catch_t: Array
    fleet_landed_t: Array
    caught_at_class: Array | None  # [replicate, group, class]


DECIDED = ("f", "is_quota", "quota_t", "shortfall_t")
BY_FLEET_FLOWS = ("fleet_caught", "fleet_catch_t", "fleet_landed_t")
BY_CLASS = ("at_class", "biomass_at_class_t", "caught_at_class")
BY_CELL = (
    "numbers",
    "total_biomass_t",
    "opening_output",
    *(name for name in Flows._fields if name not in (*BY_FLEET_FLOWS, *BY_CLASS)),
)
TOTALS = (
    "numbers",
    "total_biomass_t",
    "opening_output",
    "recruits",
    "spawning_output",
    "spawning_biomass_t",
    "natural_deaths",
    "caught",
    "catch_t",
)
ADJUSTMENTS: tuple[str, ...] = ("adjustment", "adjustment_t")  # what holding the stock to its assessment adds
IN_THE_NEXT_COUNT = ("recruits", "recruits_t")  # so that the yearly ledger closes at any step size
BY_STEP = (
    "recruits",
    "natural_deaths",
    "caught",
    "recruits_t",
    "growth_t",
    "natural_deaths_t",
    "catch_t",
    "spawning_output",
)
OVER_THE_SEASON = ("spawning_output", "spawning_biomass_t")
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
    "spawning_output",
)
FLEET_QUANTITIES = {"catch_t": "fleet_catch_t", "landed_t": "fleet_landed_t", "f": "f"}  # and their books


class Ledger:
    """Entries are in fish and tonnes, [replicate, year, ...], with one more year for the closing count."""

    def __init__(self, population: Population, fish_per_individual: Array, detail: Detail) -> None:
        structure, replicates = population.structure, len(fish_per_individual)
        self.structure, self.season, self.fish_per_individual = structure, population.season, fish_per_individual
        self._is_scaled = (fish_per_individual != 1).any()
        self.detail, self.by_class, self.is_managed = detail, detail == Detail.CLASSES, population.is_managed[0]
        self.b0, self.b0_t = population.b0[:, None], population.b0_t[:, None]
        self.unfished_opening_output = population.unfished_opening_output
        if not structure.has_depletion:  # the population's yardstick is then only its start
            self.b0 = self.b0_t = self.unfished_opening_output = np.full((1, 1), np.nan)
        self.scale_error = np.ones((1, len(structure.years) + 1))  # the factor on those, [replicate, year]
        self.length_cm = population.length_cm[0, 0]
        # Year first in memory, so that writing a year touches one block.
        rows = (len(structure.years) + 1, replicates)
        cells, names = (1, TOTALS) if detail == Detail.TOTALS else (structure.cells, (*BY_CELL, "exposure"))
        if structure.is_held and detail != Detail.TOTALS:
            names += ADJUSTMENTS
        self._books = {name: np.zeros((*rows, cells)) for name in names}
        self._books |= {name: np.zeros((*rows, len(structure.fleets))) for name in (*DECIDED, *BY_FLEET_FLOWS)}
        self._books |= {
            name: np.zeros((*rows, structure.groups, structure.classes)) for name in BY_CLASS if self.by_class
        }
        self.has_steps, self._usual_effort = structure.steps > 1 and detail != Detail.TOTALS, population.effort_by_step
        if self.has_steps:  # over the whole coast
            self._books |= {f"step_{name}": np.zeros((*rows, structure.steps)) for name in BY_STEP}
            by_fleet = (*rows, len(structure.fleets), structure.steps)
            self._books |= {f"step_{name}": np.zeros(by_fleet) for name in ("f", "fleet_catch_t")}
        self.measures = measures_of(structure)
        self._books |= {name: np.zeros(rows) for name in self.measures}
        self._books["is_set_as_f"] = np.zeros(rows, dtype=bool)
        self.traits: dict[str, Array] = {}  # by column, [year, cell]; after the last cell comes the whole coast
        recruit_weight_t = (population.at_age[0].weight_t[..., :1] * population.group_share).sum(axis=(2, 3))
        earlier = population.earlier_recruits / fish_per_individual[:, None]
        self.arrivals(0, earlier, earlier * recruit_weight_t)

    def copied(self, replicates: int) -> "Ledger":
        """With as many replicates, or its only one repeated."""
        twin = copy.copy(self)
        twin.fish_per_individual = np.broadcast_to(self.fish_per_individual, replicates)
        twin._books = {
            name: np.broadcast_to(book, (len(book), replicates, *book.shape[2:])).copy()
            for name, book in self._books.items()
        }
        return twin

    def __getitem__(self, name: str) -> Array:
        return self._books[name][:-1].swapaxes(0, 1)

    def count(self, year: int, count: Count) -> None:
        for name, amount in zip(count._fields, count, strict=True):
            if amount is not None:
                self._add(name, year, amount)
        if year == 0:
            self.arrivals(0, count.youngest, count.youngest_t)

    def trait(self, year: int, name: str, values: Array, individuals: Array, cell: Array) -> None:
        """From each living agent's value, count and cell."""
        cells = self.structure.cells
        by_cell = mean_and_sd(values, individuals, cell, cells)
        overall = mean_and_sd(values, individuals, np.zeros_like(cell), 1)
        for figure, *parts in zip(("mean", "sd"), by_cell, overall, strict=True):
            book = self.traits.setdefault(f"{name}_{figure}", np.full((len(self.structure.years), cells + 1), np.nan))
            book[year] = np.concatenate(parts)

    def arrivals(self, year: int, recruits: Array, recruits_t: Array) -> None:
        """Recruits that enter at the count itself."""
        self._add("recruits", year, recruits)
        self._add("recruits_t", year, recruits_t)

    def arrivals_within(self, year: int, step: int, recruits: Array, recruits_t: Array) -> None:
        """Those that enter as a later step opens, and so go with any that arrive as the one before it ends."""
        self.flows(year, step - 1, {"recruits": recruits, "recruits_t": recruits_t})

    def adjustment(self, year: int, individuals: Array, biomass_t: Array) -> None:
        """What was added, or taken away, before the count."""
        self._add("adjustment", year, individuals)
        self._add("adjustment_t", year, biomass_t)

    def rescale_b0(self, from_year: int, factor: Array) -> None:
        self.scale_error = np.where(np.arange(self.scale_error.shape[1]) >= from_year, factor[:, None], 1.0)

    def decision(self, year: int, decision: Decision) -> None:
        for name in (*DECIDED, "is_set_as_f", *self.measures):
            self._books[name][year] = getattr(decision, name)
        if "exposure" in self._books:
            self._books["exposure"][year] = decision.mean_exposure
        if self.has_steps:
            effort = self._usual_effort if decision.effort_by_step is None else decision.effort_by_step
            self._books["step_f"][year] = decision.f[..., None] * effort

    def flows(self, year: int, step: int, flows: Mapping[str, Array | None]) -> None:
        """By the names of `Flows`."""
        for name, amount in flows.items():
            if amount is not None:
                if self.has_steps and (book := self._books.get(f"step_{name}")) is not None:
                    book[year, ..., step] += (
                        (amount.sum(axis=1) if name in BY_STEP else amount).T * self.fish_per_individual
                    ).T
                if name in OVER_THE_SEASON and self.structure.steps > 1:
                    amount = amount * self.season[:, step, None]
                self._add(name, year + 1 if name in IN_THE_NEXT_COUNT else year, amount)

    def _add(self, name: str, year: int, individuals: Array) -> None:
        if name not in self._books:
            return
        if self.detail == Detail.TOTALS and name in TOTALS and individuals.shape[1] > 1:
            individuals = individuals.sum(axis=1, keepdims=True)
        self._books[name][year] += (individuals.T * self.fish_per_individual).T if self._is_scaled else individuals

    def catch_asked_t(self, years: slice = slice(None)) -> Array:
        """[replicate, year, fleet]: the quota, or the catch where F was set directly."""
        return np.where(self["is_quota"][:, years], self["quota_t"][:, years], self["fleet_catch_t"][:, years])

    def series(self) -> dict[str, Array]:
        """The columns of the time series, [replicate, year]."""
        total = {name: self._books[name].sum(axis=2).T for name in (*BY_CELL, *ADJUSTMENTS) if name in self._books}
        now = {name: values[:, :-1] for name, values in total.items()}
        return {
            **{name: now[name] for name in ("numbers", "recruits", "total_biomass_t", "spawning_biomass_t")},
            "depletion": ratio(now["spawning_output"], self.b0 * self.scale_error[:, :-1]),
            "catch_t": now["catch_t"],
            "f": self["f"][..., self.is_managed].sum(axis=2),
            "natural_deaths": now["natural_deaths"],
            "caught": now["caught"],
            "catch_asked_t": self.catch_asked_t().sum(axis=2),
            "shortfall_t": self["shortfall_t"].sum(axis=2),
            "closing_depletion": ratio(
                total["opening_output"][:, 1:], self.unfished_opening_output * self.scale_error[:, 1:]
            ),
            **{name: now[name] for name in ("recruits_t", "growth_t", "natural_deaths_t") if name in now},
            "spawning_output": now["spawning_output"],
            **{name: self[name] for name in self.measures},
            **{name: now[name] for name in ADJUSTMENTS if name in now},
            **{name: book[None, :, -1] for name, book in self.traits.items()},
        }

    def fleet_series(self) -> dict[str, Array]:
        """The columns of the table of fleets, [replicate, year, fleet]."""
        return {name: self[book] for name, book in FLEET_QUANTITIES.items()}


def measures_of(structure: Structure) -> tuple[str, ...]:
    """The columns of a `Decision` that only some scenarios ask for."""
    asked = {"f_reported": structure.reported_basis, "ofl_t": structure.has_ofl}
    return tuple(name for name, is_asked in asked.items() if is_asked)


def quantities_of(scenario: StockScenario) -> tuple[str, ...]:
    return QUANTITIES + measures_of(structure_of(scenario))


def known_quantities(scenario: StockScenario) -> tuple[str, ...]:
    unknown = [] if scenario.has_spawning_biomass else ["spawning_biomass_t"]
    if not scenario.has_depletion:
        unknown += ["depletion", "closing_depletion"]
    return tuple(name for name in quantities_of(scenario) if name not in unknown)


def output_column(has_fecundity: bool) -> str:
    """The name under which to show what recruitment follows."""
    return "spawning_output" if has_fecundity else "spawning_biomass_t"
