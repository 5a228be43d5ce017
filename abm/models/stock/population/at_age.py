"""The scenario's tables by age, laid out as arrays.

`Structure` gives the axes of a stock's arrays. `AtAge` holds each class's weight, maturity, M and selectivity in one
year, and `at_age_by_year` builds it for every year, with any random error in the tables.

A step is an equal part of a year, and a class is an age, counted in steps. A growth group is the fish of about the same
asymptotic length, and a group is a growth group of one sex.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import pairwise

import numpy as np
import scipy

from abm.base.arrays import GRAMS_PER_TONNE, Array, ratio
from abm.base.streams import Stream, generator
from abm.models.stock.laws import growth
from abm.models.stock.laws.growth import listed_by_age, log_sd
from abm.models.stock.laws.mortality import dead_share, weights_per_death
from abm.models.stock.laws.recruitment import mean_one_lognormal
from abm.models.stock.population.recruitment import Curve, terms_of
from abm.models.stock.scenario.by_age import AgeError, ByAge, Growth, GrowthCurve, Mortality, Ogive
from abm.models.stock.scenario.fishery import Fleet
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.scenario.tables import whole_ages

BY_FLEET = ("selectivity", "catch_weight_t", "landed_weight_t")  # the fields of `AtAge` that have a fleet axis
TINY = 1e-300  # keeps 0 out of a logarithm, and out of the normal distribution's quantiles
ALMOST_ONE = 1 - 1e-16  # the highest quantile whose normal deviate is finite
NO_BOUND = 1e3  # a finite stand-in for the log distance to a bound that is infinitely far off


@dataclass(frozen=True)
class Structure:
    """The axes of a stock's arrays and the form of its laws, which replicates must share to be simulated together."""

    years: range
    steps: int  # in a year
    cells: int
    sexes: int
    growth_groups: int  # in each sex
    classes: int  # of age, each a step wide
    first_age_steps: int  # the age of the youngest class
    # For each step of the year: the age in steps of the recruits that arrive as it opens, or None if none do.
    recruit_lags: tuple[int | None, ...]
    spawning_step: int | None  # counted from 0, where `recruitment.settling` names it
    fleets: tuple[str, ...]
    equation: str  # the name of the catch equation
    plus_group: bool
    settlement: str  # whose larvae reach a cell: "pooled", "local" or "dispersed"
    curves: tuple[Curve, ...]  # the stock-recruit curves; recruitment is a sum of terms, one for each curve
    is_relative: bool  # whether the curves take depletion, and give a share of R0
    per_head: bool  # whether they take the number of breeders, and not their output
    has_depletion: bool  # whether there is a B0, or a starting stock that stands in for it
    has_assessed_past: bool  # whether the stock is set to an assessment's numbers at age in past years
    moves: bool  # whether fish move between cells
    exponential_spawning: bool  # whether survival until spawning is exponential, and not linear
    has_catch_weights: bool  # whether any fleet has catch weights of its own, or discards
    has_fecundity: bool  # whether the scenario gives a fecundity; if not, spawning output is spawning biomass
    output_in_tonnes: bool  # whether spawning output is measured in tonnes
    reported_basis: str | None  # how the stock's assessment states a year's F, from `fishery.reported_f`
    reported_classes: range  # the classes that the reported F takes in
    has_ofl: bool  # whether the scenario gives an overfishing limit in tonnes

    @property
    def groups(self) -> int:
        """The number of groups: the females' growth groups, and then any males'."""
        return self.sexes * self.growth_groups

    @property
    def longest_recruit_lag(self) -> int:
        """The most steps that any recruits take from being spawned to arriving."""
        return max(wait or 0 for wait in self.recruit_lags)

    def recruit_lag_after(self, step: int) -> int:
        """Return the steps since the spawning of the recruits that arrive as this step ends.

        It is 0 if none arrive then, or only the next step's newborn.
        """
        return self.recruit_lags[(step + 1) % self.steps] or 0

    @property
    def whole_ages(self) -> Array:
        """The age of each class in whole years, as assessments count it, [class]."""
        return whole_ages(self.first_age_steps, self.classes, self.steps)

    @property
    def ages(self) -> Array:
        """The age of each class in years, [class]."""
        return (self.first_age_steps + np.arange(self.classes)) / self.steps


def structure_of(scenario: StockScenario) -> Structure:
    """Return the axes and the form of a scenario's stock."""
    settling = scenario.recruitment.settling
    return Structure(
        years=scenario.time.years,
        steps=scenario.time.steps_per_year,
        cells=scenario.coast.cells,
        sexes=scenario.stock.sexes,
        growth_groups=scenario.growth_groups,
        classes=scenario.age_classes,
        first_age_steps=scenario.first_age_steps,
        recruit_lags=scenario.recruit_lags,
        spawning_step=settling.spawning_step - 1 if settling else None,
        fleets=tuple(scenario.all_fleets),
        equation=scenario.fishery.equation,
        plus_group=scenario.stock.plus_group,
        settlement=scenario.recruitment.settlement,
        curves=tuple(term.curve for term in terms_of(scenario.recruitment)),
        is_relative=scenario.recruitment.has_a_curve,
        per_head=scenario.recruitment.is_per_head,
        has_depletion=scenario.has_depletion,
        has_assessed_past=scenario.assessed_numbers is not None,
        moves=scenario.coast.diffusion > 0 and scenario.coast.cells > 1,
        exponential_spawning=scenario.stock.spawning_survival == "exponential",
        has_catch_weights=any(fleet.given("catch_weight", "retention") for fleet in scenario.all_fleets.values()),
        has_fecundity=scenario.fecundity is not None,
        output_in_tonnes=scenario.output_unit == "t",
        reported_basis=scenario.fishery.reported_f.basis if scenario.fishery.reported_f else None,
        reported_classes=scenario.reported_classes,
        has_ofl=scenario.limits.ofl is not None,
    )


@dataclass(frozen=True, eq=False)
class AtAge:
    """The weight, maturity, fecundity, M and selectivity of each class in one year, or in one step of it.

    Arrays are [replicate, 1, group, class], so that they broadcast against numbers by cell. A fleet axis comes first.
    """

    weight_t: Array
    maturity: Array
    spawning_factor: Array  # the factor on a mature fish's weight that gives its spawning biomass: 0 for a male
    spawning_weight_t: Array  # the mean spawning biomass of a fish, mature or not. NaN if the scenario does not say
    fecundity: Array  # the mean spawning output of a fish, mature or not
    breeders: Array  # the share of the fish that are spawning females
    natural: Array  # M a year, with axes of length 1 where it does not vary
    m_before_spawning: Array  # the share of a step's M that comes before spawning; its axes may have length 1 too
    f_before_spawning: Array  # the same share of a step's F
    selectivity: Array  # [fleet, ...], counting only the fish that are killed
    catch_weight_t: Array  # [fleet, ...]: the mean weight killed, for each fish killed
    landed_weight_t: Array  # [fleet, ...]: the mean weight landed, for each fish killed
    later: tuple["AtAge", ...] = ()  # for the steps of the year after the first, if any table changes within it

    @cached_property
    def selectivity_runs(self) -> tuple[Array, Array] | None:
        """The first class and the length of each run of classes with the same selectivity.

        A knife edge has two such runs. It is None where the runs are too many to save any work.
        """
        other_axes = tuple(range(self.selectivity.ndim - 1))
        differs_from_next = (np.diff(self.selectivity) != 0).any(axis=other_axes)
        first_classes = np.flatnonzero(np.append(True, differs_from_next))
        if 2 * len(first_classes) >= len(differs_from_next):
            return None
        return first_classes, np.diff(first_classes, append=len(differs_from_next) + 1)

    def in_step(self, step: int) -> "AtAge":
        """Return the values in force in a step of the year, counted from 0."""
        return self.later[step - 1] if step and self.later else self


def length_cm(scenario: StockScenario, structure: Structure) -> Array:
    """Return the length of a fish, [group, class], or zeros if the stock has no growth curve."""
    return _length_cm(tuple(growth_curves(scenario)), scenario.growth.cv, structure)


@lru_cache(maxsize=4)  # a study builds thousands of variants that grow alike
def _length_cm(curves: tuple[GrowthCurve, ...], cv: float | None, structure: Structure) -> Array:
    relative_linf = growth.group_relative_linf(structure.growth_groups, cv) if cv else np.ones(1)
    by_sex = [
        curve.linf_cm * relative_linf[:, None] * growth.share_of_linf(structure.ages, curve.k, curve.t0)
        for curve in curves
    ]
    return np.concatenate(by_sex) if by_sex else np.zeros((structure.groups, structure.classes))


def growth_curves(scenario: StockScenario) -> list[GrowthCurve]:
    """Return the growth curve of each sex, females first, or an empty list if weights are given by age."""
    tables = [scenario.growth, scenario.growth.male or scenario.growth][: scenario.stock.sexes]
    return [table.curve for table in tables if table.curve is not None]


def at_age_by_year(
    scenario: StockScenario, structure: Structure, quantiles: Mapping[str, Array] | None = None
) -> tuple[AtAge, ...]:
    """Return the values by age for each year, and for the year after the last.

    Years between which nothing changes share an object. `quantiles` are each table's draws of its error,
    [replicate, year after the history, class].
    """
    builder = _AtAgeBuilder(scenario, structure)
    tables = builder.outer_tables
    quantiles = quantiles or {}
    years = range(structure.years.start, structure.years.stop + 1)
    first_drawn_year = scenario.projected_years.start if quantiles else years.stop

    # A period is a run of years in which no table changes and no new error is drawn.
    change_years: set[int] = set()
    for table in tables.values():
        for _, variant in table.variants(""):
            change_years.update(map(int, variant.from_year or {}))
    for draws in quantiles.values():
        change_years.update(range(first_drawn_year, first_drawn_year + draws.shape[1]))
    period_starts = sorted({years[0], *(change_years & set(years))})
    timelines = {
        key: [table.timeline(is_male, period_starts) for is_male in builder.is_male] for key, table in tables.items()
    }

    by_year = []
    for period, (start, stop) in enumerate(pairwise([*period_starts, years.stop])):
        in_force = {key: [timeline[period] for timeline in by_sex] for key, by_sex in timelines.items()}
        period_quantiles = {}
        if start >= first_drawn_year:
            for key, draws in quantiles.items():
                period_quantiles[key] = draws[:, min(start - first_drawn_year, draws.shape[1] - 1)]
        by_year += [builder.at_age(in_force, period_quantiles)] * (stop - start)
    return tuple(by_year)


def at_age_in_the_long_run(scenario: StockScenario, structure: Structure, year: int) -> AtAge:
    """Return the values by age for reference points: each table's `long_run`, or else its values in this year."""
    builder = _AtAgeBuilder(scenario, structure)
    in_force = {
        key: [table.in_the_long_run(is_male, year) for is_male in builder.is_male]
        for key, table in builder.outer_tables.items()
    }
    return builder.at_age(in_force, quantiles={})


def draw_quantiles(scenario: StockScenario, seed: int, replicates: Sequence[int]) -> dict[str, Array]:
    """Draw the uniform quantiles of each table's error, [replicate, year, class], by the table's dotted key.

    A yearly error has draws for the projected years and the year after them. Any other has a single year, which stands
    for all. Tables whose errors name the same `draw` share their quantiles.
    """
    errors = scenario.age_errors
    draw_names = list(dict.fromkeys(error.draw or key for key, error in errors.items()))
    any_is_yearly = any(error.yearly for error in errors.values())
    years = len(scenario.projected_years) + 1 if any_is_yearly else 1
    shape = (years, len(draw_names), scenario.age_classes)
    uniforms = np.array([generator(seed, Stream.AT_AGE, replicate).random(shape) for replicate in replicates])
    quantiles = {}
    for key, error in errors.items():
        own_years = years if error.yearly else 1
        quantiles[key] = uniforms[:, :own_years, draw_names.index(error.draw or key)]
    return quantiles


def with_error(values: Array, error: AgeError, quantiles: Array, ages: Array, *, is_share: bool) -> Array:
    """Return values by age times a lognormal error of mean 1, taken at these quantiles.

    The lognormal is truncated, so that no value passes `error.at_most`, nor 1 if it is a share. With
    `error.on_remainder`, the error and those bounds apply to 1 minus each value.
    """
    centre = 1 - values if error.on_remainder else values
    bound = min(error.at_most or np.inf, 1.0 if is_share else np.inf)
    sigma = log_sd(listed_by_age(error.cv, ages))
    log_room = np.log(bound) - np.log(np.maximum(centre, TINY)) + sigma**2 / 2
    chance_within_bound = np.where(sigma > 0, scipy.special.ndtr(ratio(np.minimum(log_room, NO_BOUND), sigma)), 1.0)
    normals = scipy.special.ndtri(np.clip(quantiles * chance_within_bound, TINY, ALMOST_ONE))
    drawn = centre * mean_one_lognormal(normals, sigma)
    drawn = np.where(sigma > 0, np.minimum(drawn, bound), centre)
    return 1 - drawn if error.on_remainder else drawn


class _AtAgeBuilder:
    """Turns the tables that are in force at some time into an `AtAge`.

    Its methods pass around mappings by a table's dotted key: `tables` holds the table in force for each sex,
    `quantiles` any draws of its error, [replicate, class], and `values` its array, [replicate, 1, group, class].
    """

    def __init__(self, scenario: StockScenario, structure: Structure) -> None:
        self.scenario = scenario
        self.structure = structure
        self.ages = structure.ages
        self.is_male = (False, True)[: structure.sexes]
        self.lengths_cm = length_cm(scenario, structure).reshape(structure.sexes, -1, structure.classes)
        self.can_spawn = np.ones((structure.groups, structure.classes))
        self.can_spawn[structure.growth_groups :] = 0  # the males
        if 0 in structure.recruit_lags:
            self.can_spawn[:, 0] = 0  # the youngest class is this year's spawn
        self.outer_tables = scenario.tables_by_age()
        self._arrays_by_table_ids: dict[tuple[int, ...], Array] = {}

    def at_age(self, tables: Mapping[str, Sequence[ByAge]], quantiles: Mapping[str, Array]) -> AtAge:
        """Return the values of a year's first step, with those of its later steps if any table changes within it."""
        first_step = self._in_one_step(tables, quantiles)
        if not any(table.from_step for by_sex in tables.values() for table in by_sex):
            return first_step
        later_steps = []
        for step in range(1, self.structure.steps):
            in_force = {key: [table.in_step(step) for table in by_sex] for key, by_sex in tables.items()}
            later_steps.append(self._in_one_step(in_force, quantiles))
        return replace(first_step, later=tuple(later_steps))

    def _in_one_step(self, tables: Mapping[str, Sequence[ByAge]], quantiles: Mapping[str, Array]) -> AtAge:
        values = {
            key: self._with_error_and_scaling(key, self._as_array(by_sex), quantiles.get(key))
            for key, by_sex in tables.items()
        }
        natural = values["mortality"]
        if (natural == natural.flat[0]).all():
            natural = natural[:1, :, :1, :1]
        by_fleet = [self._fleet_values(name, fleet, values) for name, fleet in self.scenario.all_fleets.items()]
        selectivity, catch_weight_t, landed_weight_t = zip(*by_fleet, strict=True)
        return AtAge(
            weight_t=values["growth"],
            natural=natural,
            selectivity=_stack_fleets(selectivity),
            catch_weight_t=_stack_fleets(catch_weight_t),
            landed_weight_t=_stack_fleets(landed_weight_t),
            later=(),
            **self._spawning_fields(values),
        )

    def _with_error_and_scaling(self, key: str, values: Array, quantiles: Array | None) -> Array:
        """Return one table's array with any error put in, and then any `scale_to_one` applied."""
        table = self.outer_tables[key]
        if table.error and quantiles is not None:
            unit = GRAMS_PER_TONNE if table.listed_key == "weight_g" else 1.0  # its bound is in the table's own unit
            may_pass_one = key.endswith("selectivity") and self.structure.equation != "pulse"
            is_share = isinstance(table, Ogive) and not may_pass_one
            drawn = with_error(values * unit, table.error, quantiles[:, None, None], self.ages, is_share=is_share)
            values = drawn / unit
        if isinstance(table, Ogive) and table.scale_to_one:
            values = ratio(values, values.max(axis=(2, 3), keepdims=True))
        return values

    def _spawning_fields(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Return the fields of `AtAge` that concern spawning, by name."""
        weight_t = values["growth"]
        if "maturity" in values:
            maturity = values["maturity"]
            spawning_weight_t = self.can_spawn * maturity * values.get("spawning_weight", weight_t)
        else:
            # Agents need a maturity even so. Output for each unit of weight, as a share of the highest, stands in.
            relative_output = ratio(values["fecundity"], weight_t)
            maturity = ratio(relative_output, relative_output.max(axis=-1, keepdims=True))
            spawning_weight_t = np.full(weight_t.shape, np.nan)
        fecundity = self.can_spawn * values["fecundity"] if "fecundity" in values else spawning_weight_t
        weight_factor = ratio(values["spawning_weight"], weight_t) if "spawning_weight" in values else 1.0
        stock = self.scenario.stock
        f_share = stock.spawning_time if stock.f_before_spawning is None else stock.f_before_spawning
        return {
            "m_before_spawning": values.get("m_before_spawning", np.full((1, 1, 1, 1), stock.spawning_time)),
            "f_before_spawning": values.get("f_before_spawning", np.full((1, 1, 1, 1), f_share)),
            "maturity": maturity,
            "spawning_factor": self.can_spawn[None, None] * weight_factor,
            "spawning_weight_t": fecundity if self.structure.output_in_tonnes else spawning_weight_t,
            "fecundity": fecundity,
            "breeders": self.can_spawn * maturity,
        }

    def _fleet_values(self, name: str, fleet: Fleet, values: Mapping[str, Array]) -> tuple[Array, Array, Array]:
        """Return a fleet's selectivity for the fish that it kills, and the tonnes killed and landed for each."""
        key = partial(self.scenario.all_fleets.key, name)
        selectivity = values[key("selectivity")]
        kept_t = values.get(key("catch_weight"), values["growth"])
        if fleet.retention is None:
            return selectivity, kept_t, kept_t
        retention = values[key("retention")]
        discarded_t = values.get(key("discard_weight"), kept_t)
        discard_mortality = fleet.share_of_discards_dying
        killed_t, landed_t = weights_per_death(retention, discard_mortality, kept_t, discarded_t)
        return selectivity * dead_share(retention, discard_mortality), killed_t, landed_t

    def _as_array(self, by_sex: Sequence[ByAge]) -> Array:
        """Return the values of a table for each sex as [1, 1, group, class], with weights in tonnes.

        A table may stand for many years, so each is converted only once.
        """
        table_ids = tuple(map(id, by_sex))
        if table_ids not in self._arrays_by_table_ids:
            values = np.empty(self.lengths_cm.shape)
            for sex, table in enumerate(by_sex):
                values[sex] = self._values_of_one_sex(table, self.lengths_cm[sex])
            self._arrays_by_table_ids[table_ids] = values.reshape(1, 1, *self.can_spawn.shape)
        return self._arrays_by_table_ids[table_ids]

    def _values_of_one_sex(self, table: ByAge, lengths_cm: Array) -> Array:
        """Return a table's values in a shape that broadcasts to that of `lengths_cm`, [growth group, class]."""
        if isinstance(table, Growth) and table.curve:
            return growth.weight_g(lengths_cm, table.curve.weight_a, table.curve.weight_b) / GRAMS_PER_TONNE
        if isinstance(table, Ogive):
            if table.by_length:
                return growth.share_at_length(table, lengths_cm)
            return growth.share_at_age(table, self.ages)
        if isinstance(table, Mortality) and table.natural is not None:
            return np.array(table.natural)
        listed = listed_by_age(getattr(table, table.listed_key), self.ages)
        return listed / GRAMS_PER_TONNE if table.listed_key == "weight_g" else listed


def _stack_fleets(by_fleet: Sequence[Array]) -> Array:
    return by_fleet[0][None] if len(by_fleet) == 1 else np.array(np.broadcast_arrays(*by_fleet))
