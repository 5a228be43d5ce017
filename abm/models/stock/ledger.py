"""The ledger that every engine of a stock keeps: the count at the start of each year, and all that came and went.

It holds named series, called books. The tables, the risks and the checks of conservation are all made from those.

An individual is the unit that an engine counts in, and may stand for many fish. In the axes, a group is a growth group
of one sex.
"""

import copy
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.models.stock.population.at_age import Structure, structure_of
from abm.models.stock.population.dynamics import Population, f_along_the_coast
from abm.models.stock.scenario.stock import StockScenario


class Detail(IntEnum):
    """How much a ledger keeps. Each level adds to the one before it, and costs more time."""

    TOTALS = 0  # the `QUANTITIES` and the fleets' series, for the whole coast
    CELLS = 1  # every flow, by cell
    CLASSES = 2  # the stock and the catch by sex, growth group and age


class Count(NamedTuple):
    """The stock at one moment, in individuals and their tonnes. Arrays are [replicate, cell] unless they say so."""

    numbers: Array
    total_biomass_t: Array
    opening_output: Array  # what all these fish would spawn
    youngest: Array  # the first age class
    youngest_t: Array
    at_class: Array | None  # [replicate, group, age class]
    biomass_at_class_t: Array | None  # [replicate, group, age class]


class Decision(NamedTuple):
    """A year's fishing. Arrays are [replicate, fleet] unless they say so, with an axis of 1 where they do not vary."""

    f: Array  # the yearly F on a fully selected fish
    is_quota: Array  # if not, F was set directly
    quota_t: Array
    shortfall_t: Array  # what even `fishery.max_f` is not expected to take
    exposure: Array  # [fleet, replicate, cell]: the factor on F in each cell
    sought_t: Array = np.zeros((1, 1))  # the quota times the implementation error
    is_landed: Array = np.zeros((1, 1), dtype=bool)  # whether the quota is of landings
    is_set_as_f: Array | None = None  # [replicate]: whether the advice was an apical F, though it became a quota
    f_reported: Array | None = None  # [replicate]: F as the stock's assessment would state it
    ofl_t: Array | None = None  # [replicate]: the overfishing limit
    effort_by_step: Array | None = None  # [replicate, fleet, step], in a year whose F is not spread as usual

    @property
    def f_by_cell(self) -> Array:
        """The F of each fleet in each cell, [fleet, replicate, cell]."""
        return f_along_the_coast(self.f, self.exposure)

    @property
    def mean_exposure(self) -> Array:
        """The mean of the fleets' exposures, weighted by their Fs, [replicate, cell]."""
        if len(self.exposure) == 1:
            return self.exposure[0]
        total_f = self.f.sum(axis=1, keepdims=True)
        return np.where(total_f > 0, ratio(self.f_by_cell.sum(axis=0), total_f), self.exposure.mean(axis=0))


class Flows(NamedTuple):
    """One step's comings and goings, in individuals and tonnes. Arrays are [replicate, cell] unless they say so."""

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
    fleet_catch_t: Array  # [replicate, fleet]
    fleet_landed_t: Array  # [replicate, fleet]
    caught_at_class: Array | None  # [replicate, group, age class]


# The names of the books, by their shape.
DECIDED = ("f", "is_quota", "quota_t", "shortfall_t")
BY_FLEET_FLOWS = ("fleet_caught", "fleet_catch_t", "fleet_landed_t")
BY_CLASS = ("at_class", "biomass_at_class_t", "caught_at_class")
BY_CELL = (
    "numbers",
    "total_biomass_t",
    "opening_output",
    *(name for name in Flows._fields if name not in (*BY_FLEET_FLOWS, *BY_CLASS)),
)
# The books that `Detail.TOTALS` keeps in place of those by cell.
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
# What is added to the stock, or taken from it, to hold it to an assessment's numbers.
ADJUSTMENTS: tuple[str, ...] = ("adjustment", "adjustment_t")
# The flows that are also kept for each step of a year, over the whole coast.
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
# Recruits are booked in the year whose count first includes them, so that the ledger closes at any size of step.
IN_THE_NEXT_COUNT = ("recruits", "recruits_t")
# A year's spawners are the mean of its steps', weighted by the spawning season, and not their sum.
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
# The columns of the table of fleets, each with the book that it comes from.
FLEET_QUANTITIES = {"catch_t": "fleet_catch_t", "landed_t": "fleet_landed_t", "f": "f"}
TRAIT_FIGURES = ("mean", "sd")


class Ledger:
    """The books of some replicates. `ledger[name]` reads one, in fish and tonnes, as [replicate, year, ...].

    Engines write in individuals, which the ledger multiplies by `fish_per_individual`, [replicate]. Years count from
    the start.
    """

    def __init__(self, population: Population, fish_per_individual: Array, detail: Detail) -> None:
        structure = population.structure
        self.structure = structure
        self.detail = detail
        self.by_class = detail == Detail.CLASSES
        self.has_steps = structure.steps > 1 and detail != Detail.TOTALS
        self.measures = measures_of(structure)
        self.fish_per_individual = fish_per_individual
        self._is_scaled = (fish_per_individual != 1).any()
        self.season = population.season
        self.is_managed = population.is_managed[0]
        self.length_cm = population.length_cm[0, 0]
        self._usual_effort = population.effort_by_step

        # What depletion is measured against, each [replicate, 1]. Without a B0 the population holds only its start.
        unknown = np.full((1, 1), np.nan)
        self.b0 = population.b0[:, None] if structure.has_depletion else unknown
        self.b0_t = population.b0_t[:, None] if structure.has_depletion else unknown
        self.unfished_opening_output = population.unfished_opening_output if structure.has_depletion else unknown
        self.scale_error = np.ones((1, len(structure.years) + 1))  # [replicate, year]: the factor on those three

        self._books = self._empty_books(replicates=len(fish_per_individual))
        self.traits: dict[str, Array] = {}  # by column, [year, cell], with the whole coast after the last cell

        recruit_weight_t = (population.at_age[0].weight_t[..., :1] * population.group_share).sum(axis=(2, 3))
        earlier_recruits = population.earlier_recruits / fish_per_individual[:, None]
        self.arrivals(0, earlier_recruits, earlier_recruits * recruit_weight_t)

    def _empty_books(self, replicates: int) -> dict[str, Array]:
        """Return the books as [year, replicate, ...], so that writing a year touches one block of memory.

        They have one more year than the run, for the closing count.
        """
        structure = self.structure
        fleets = len(structure.fleets)
        shapes: dict[str, tuple[int, ...]] = {}
        if self.detail == Detail.TOTALS:
            shapes |= dict.fromkeys(TOTALS, (1,))
        else:
            shapes |= dict.fromkeys((*BY_CELL, "exposure"), (structure.cells,))
            if structure.has_assessed_past:
                shapes |= dict.fromkeys(ADJUSTMENTS, (structure.cells,))
        shapes |= dict.fromkeys((*DECIDED, *BY_FLEET_FLOWS), (fleets,))
        if self.by_class:
            shapes |= dict.fromkeys(BY_CLASS, (structure.groups, structure.classes))
        if self.has_steps:
            shapes |= {f"step_{name}": (structure.steps,) for name in BY_STEP}
            shapes |= dict.fromkeys(("step_f", "step_fleet_catch_t"), (fleets, structure.steps))
        shapes |= dict.fromkeys(self.measures, ())

        rows = (len(structure.years) + 1, replicates)
        books = {name: np.zeros((*rows, *shape)) for name, shape in shapes.items()}
        books["is_set_as_f"] = np.zeros(rows, dtype=bool)
        return books

    def copied(self, replicates: int) -> "Ledger":
        """Return a copy for so many replicates: either as many as this ledger has, or its only one repeated."""
        twin = copy.copy(self)
        twin.fish_per_individual = np.broadcast_to(self.fish_per_individual, replicates)
        twin._books = {
            name: np.broadcast_to(book, (len(book), replicates, *book.shape[2:])).copy()
            for name, book in self._books.items()
        }
        return twin

    # Writing.

    def adjustment(self, year: int, individuals: Array, biomass_t: Array) -> None:
        """Record what an assessment added to each cell, or took from it, before the year's count."""
        self._add("adjustment", year, individuals)
        self._add("adjustment_t", year, biomass_t)

    def rescale_b0(self, from_year: int, factor: Array) -> None:
        """Measure depletion from this year on against B0 times a factor, [replicate]."""
        self.scale_error = np.where(np.arange(self.scale_error.shape[1]) >= from_year, factor[:, None], 1.0)

    def decision(self, year: int, decision: Decision) -> None:
        """Record the year's Fs and quotas."""
        for name in (*DECIDED, "is_set_as_f", *self.measures):
            self._books[name][year] = getattr(decision, name)
        if "exposure" in self._books:
            self._books["exposure"][year] = decision.mean_exposure
        if self.has_steps:
            effort = self._usual_effort if decision.effort_by_step is None else decision.effort_by_step
            self._books["step_f"][year] = decision.f[..., None] * effort

    def arrivals(self, year: int, recruits: Array, recruits_t: Array) -> None:
        """Record recruits that enter just as the year is counted."""
        self._add("recruits", year, recruits)
        self._add("recruits_t", year, recruits_t)

    def midyear_arrivals(self, year: int, step: int, recruits: Array, recruits_t: Array) -> None:
        """Record recruits that enter as a step after the first opens. They count among the previous step's flows."""
        self.flows(year, step - 1, {"recruits": recruits, "recruits_t": recruits_t})

    def count(self, year: int, count: Count) -> None:
        """Record the stock at the start of a year. The first year's youngest fish are also booked as its recruits."""
        for name, amount in zip(count._fields, count, strict=True):
            if amount is not None:
                self._add(name, year, amount)
        if year == 0:
            self.arrivals(0, count.youngest, count.youngest_t)

    def trait(self, year: int, name: str, values: Array, individuals: Array, cell: Array) -> None:
        """Record a trait's mean and standard deviation, from the value, the individuals and the cell of each agent."""
        cells = self.structure.cells
        by_cell = _mean_and_sd(values, individuals, cell, cells)
        overall = _mean_and_sd(values, individuals, np.zeros_like(cell), 1)
        for figure, in_cells, on_the_coast in zip(TRAIT_FIGURES, by_cell, overall, strict=True):
            book = self.traits.setdefault(f"{name}_{figure}", np.full((len(self.structure.years), cells + 1), np.nan))
            book[year] = np.concatenate([in_cells, on_the_coast])

    def flows(self, year: int, step: int, flows: Mapping[str, Array | None]) -> None:
        """Record one step's flows, which are named as the fields of `Flows` are."""
        for name, amount in flows.items():
            if amount is None:
                continue
            if self.has_steps and f"step_{name}" in self._books:
                on_the_coast = amount.sum(axis=1) if name in BY_STEP else amount
                self._books[f"step_{name}"][year, ..., step] += self._in_fish(on_the_coast)
            if name in OVER_THE_SEASON and self.structure.steps > 1:
                amount = amount * self.season[:, step, None]
            self._add(name, year + 1 if name in IN_THE_NEXT_COUNT else year, amount)

    def _add(self, name: str, year: int, individuals: Array) -> None:
        """Add to a book, if this ledger keeps it."""
        if name not in self._books:
            return
        if self.detail == Detail.TOTALS and name in TOTALS and individuals.shape[1] > 1:
            individuals = individuals.sum(axis=1, keepdims=True)
        self._books[name][year] += self._in_fish(individuals)

    def _in_fish(self, individuals: Array) -> Array:
        return (individuals.T * self.fish_per_individual).T if self._is_scaled else individuals

    # Reading.

    def __getitem__(self, name: str) -> Array:
        return self._books[name][:-1].swapaxes(0, 1)

    def catch_asked_t(self, years: slice = slice(None)) -> Array:
        """Return each fleet's quota, or its catch where its F was set directly, [replicate, year, fleet]."""
        return np.where(self["is_quota"][:, years], self["quota_t"][:, years], self["fleet_catch_t"][:, years])

    def series(self) -> dict[str, Array]:
        """Return the columns of the time series, in their order, each as [replicate, year]."""
        kept = [name for name in (*BY_CELL, *ADJUSTMENTS) if name in self._books]
        with_closing_count = {name: self._books[name].sum(axis=2).T for name in kept}
        total = {name: values[:, :-1] for name, values in with_closing_count.items()}
        closing_output = with_closing_count["opening_output"][:, 1:]
        return {
            **{name: total[name] for name in ("numbers", "recruits", "total_biomass_t", "spawning_biomass_t")},
            "depletion": ratio(total["spawning_output"], self.b0 * self.scale_error[:, :-1]),
            "catch_t": total["catch_t"],
            "f": self["f"][..., self.is_managed].sum(axis=2),
            "natural_deaths": total["natural_deaths"],
            "caught": total["caught"],
            "catch_asked_t": self.catch_asked_t().sum(axis=2),
            "shortfall_t": self["shortfall_t"].sum(axis=2),
            "closing_depletion": ratio(closing_output, self.unfished_opening_output * self.scale_error[:, 1:]),
            **{name: total[name] for name in ("recruits_t", "growth_t", "natural_deaths_t") if name in total},
            "spawning_output": total["spawning_output"],
            **{name: self[name] for name in self.measures},
            **{name: total[name] for name in ADJUSTMENTS if name in total},
            **{name: book[None, :, -1] for name, book in self.traits.items()},
        }

    def fleet_series(self) -> dict[str, Array]:
        """Return the columns of the table of fleets, each as [replicate, year, fleet]."""
        return {name: self[book] for name, book in FLEET_QUANTITIES.items()}


def measures_of(structure: Structure) -> tuple[str, ...]:
    """Return the names of those columns of the time series that only some scenarios ask for."""
    is_asked_for = {"f_reported": structure.reported_basis, "ofl_t": structure.has_ofl}
    return tuple(name for name in is_asked_for if is_asked_for[name])


def quantities_of(scenario: StockScenario) -> tuple[str, ...]:
    """Return the names of the series that a study keeps for each replicate of this scenario."""
    return QUANTITIES + measures_of(structure_of(scenario))


def known_quantities(scenario: StockScenario) -> tuple[str, ...]:
    """Return the names of the series that a study keeps, without any that this scenario gives no value to."""
    unknown = []
    if not scenario.has_spawning_biomass:
        unknown += ["spawning_biomass_t"]
    if not scenario.has_depletion:
        unknown += ["depletion", "closing_depletion"]
    return tuple(name for name in quantities_of(scenario) if name not in unknown)


def output_column(has_fecundity: bool) -> str:
    """Return the name of the column that holds what recruitment depends on."""
    return "spawning_output" if has_fecundity else "spawning_biomass_t"


def trait_names(fish: type | None) -> tuple[str, ...]:
    """Return the attributes that a user's class of fish asks to have reported."""
    names = getattr(fish, "trait_names", ())
    if not (isinstance(names, tuple | list) and all(isinstance(name, str) and name.isidentifier() for name in names)):
        raise InputError(f'fish: trait_names must be a list of its attributes, such as ["mobility"] (got {names!r})')
    return tuple(dict.fromkeys(names))


def trait_columns(fish: type | None) -> tuple[str, ...]:
    """Return the columns that a class's traits add to the time series."""
    return tuple(f"{name}_{figure}" for name in trait_names(fish) for figure in TRAIT_FIGURES)


def trait_values(agents: Sequence[Any], name: str) -> Array:
    """Return each agent's value of a trait, and refuse one that is missing or is not a number."""
    try:
        return np.array([float(getattr(fish, name)) for fish in agents])
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"fish: its trait {name} must be a number on every fish, founders too ({error})") from None


def _mean_and_sd(values: Array, individuals: Array, bins: Array, size: int) -> tuple[Array, Array]:
    """Return the mean and standard deviation over the fish in each of `size` bins. An empty bin has NaN."""
    counts = np.bincount(bins, individuals, size)
    counts = np.where(counts > 0, counts, np.nan)
    mean = np.bincount(bins, individuals * values, size) / counts
    variance = np.bincount(bins, individuals * (values - mean[bins]) ** 2, size) / counts
    return mean, np.sqrt(variance)
