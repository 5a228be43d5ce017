"""What each fish weighs, spawns and risks in one year and its steps, from the scenario's tables by age.

Random error in the tables by age: the draws, and the law that puts them into the values.

The axes of a stock's arrays.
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


@dataclass(frozen=True)
class Structure:
    """What replicates must have in common to be simulated together."""

    years: range
    steps: int  # in a year
    cells: int
    sexes: int
    growth_groups: int  # in each sex
    classes: int
    first_age_steps: int  # the age of the youngest class
    waits: tuple[int | None, ...]  # for each step: the steps since the spawning whose young arrive as it opens
    spawning_step: int | None  # where the scenario names one
    fleets: tuple[str, ...]
    equation: str
    plus_group: bool
    settlement: str
    curves: tuple[Curve, ...]  # of recruitment, one for each term
    is_relative: bool  # so that they take depletion, and give a share of R0
    per_head: bool  # so that they take the number of breeders, and not their output
    has_depletion: bool
    is_held: bool  # to an assessment's numbers, in its past
    moves: bool
    exponential_spawning: bool
    has_catch_weights: bool  # or discards
    has_fecundity: bool
    output_in_tonnes: bool
    reported_basis: str | None  # of `fishery.reported_f`
    reported_classes: range
    has_ofl: bool

    @property
    def groups(self) -> int:
        """The females' growth groups, and then any males'."""
        return self.sexes * self.growth_groups

    @property
    def longest_wait(self) -> int:
        return max(wait or 0 for wait in self.waits)

    def wait_after(self, step: int) -> int:
        """That of the recruits who arrive as this step ends. 0 if none do, or only the next step's newborn."""
        return self.waits[(step + 1) % self.steps] or 0

    @property
    def whole_ages(self) -> Array:
        return whole_ages(self.first_age_steps, self.classes, self.steps)

    @property
    def ages(self) -> Array:
        """Age in years of each class."""
        return (self.first_age_steps + np.arange(self.classes)) / self.steps


def structure_of(scenario: StockScenario) -> Structure:
    return Structure(
        years=scenario.time.years,
        steps=scenario.time.steps_per_year,
        cells=scenario.coast.cells,
        sexes=scenario.stock.sexes,
        growth_groups=scenario.growth_groups,
        classes=scenario.age_classes,
        first_age_steps=scenario.first_age_steps,
        waits=scenario.waits,
        spawning_step=settling.spawning_step - 1 if (settling := scenario.recruitment.settling) else None,
        fleets=tuple(scenario.all_fleets),
        equation=scenario.fishery.equation,
        plus_group=scenario.stock.plus_group,
        settlement=scenario.recruitment.settlement,
        curves=tuple(term.curve for term in terms_of(scenario.recruitment)),
        is_relative=scenario.recruitment.has_a_curve,
        per_head=scenario.recruitment.is_per_head,
        has_depletion=scenario.has_depletion,
        is_held=scenario.assessed_numbers is not None,
        moves=scenario.coast.diffusion > 0 and scenario.coast.cells > 1,
        exponential_spawning=scenario.stock.spawning_survival == "exponential",
        has_catch_weights=any(fleet.given("catch_weight", "retention") for fleet in scenario.all_fleets.values()),
        has_fecundity=scenario.fecundity is not None,
        output_in_tonnes=scenario.output_unit == "t",
        reported_basis=scenario.fishery.reported_f.basis if scenario.fishery.reported_f else None,
        reported_classes=scenario.reported_classes,
        has_ofl=scenario.limits.ofl is not None,
    )


def draw_quantiles(scenario: StockScenario, seed: int, replicates: Sequence[int]) -> dict[str, Array]:
    """Uniform draws [replicate, year, class] by table, for the projected years and the one after, or one for all."""
    errors = scenario.age_errors
    names = list(dict.fromkeys(error.draw or key for key, error in errors.items()))
    years = len(scenario.projected_years) + 1 if any(error.yearly for error in errors.values()) else 1
    shape = (years, len(names), scenario.age_classes)
    drawn = np.array([generator(seed, Stream.AT_AGE, i).random(shape) for i in replicates])
    return {
        key: drawn[:, : years if error.yearly else 1, names.index(error.draw or key)] for key, error in errors.items()
    }


def with_error(values: Array, error: AgeError, quantiles: Array, ages: Array, is_share: bool) -> Array:
    """Times a lognormal of mean 1, drawn from among those that leave the value within its bound."""
    centre = 1 - values if error.on_remainder else values
    most = min(error.at_most or np.inf, 1.0 if is_share else np.inf)
    sigma = log_sd(listed_by_age(error.cv, ages))
    room = np.log(most) - np.log(np.maximum(centre, 1e-300)) + sigma**2 / 2
    within = np.where(sigma > 0, scipy.special.ndtr(ratio(np.minimum(room, 1e3), sigma)), 1.0)
    drawn = centre * mean_one_lognormal(scipy.special.ndtri(np.clip(quantiles * within, 1e-300, 1 - 1e-16)), sigma)
    drawn = np.where(sigma > 0, np.minimum(drawn, most), centre)
    return 1 - drawn if error.on_remainder else drawn


@dataclass(frozen=True, eq=False)
class AtAge:
    """Arrays are [replicate, 1, group, class], so that they broadcast against numbers; a fleet axis comes first."""

    weight_t: Array
    maturity: Array
    spawning_factor: Array  # on a mature fish's weight, to give its spawning biomass: 0 for a male
    spawning_weight_t: Array  # for a fish of the class, mature or not. NaN if the scenario does not say
    fecundity: Array  # likewise its spawning output
    breeders: Array  # likewise the share that are spawning females
    natural: Array  # M a year, with axes of length 1 where it does not vary
    m_before_spawning: Array  # the share of a step's M, likewise
    f_before_spawning: Array
    selectivity: Array  # [fleet, ...], of the fish that are killed
    catch_weight_t: Array  # [fleet, ...], for each fish killed
    landed_weight_t: Array  # [fleet, ...], likewise
    later: tuple["AtAge", ...] = ()  # for the steps of the year after the first, if any table changes within it

    @cached_property
    def alike(self) -> tuple[Array, Array] | None:
        """The first class and the length of each run with one selectivity, as either side of a knife edge."""
        is_new = (np.diff(self.selectivity) != 0).any(axis=tuple(range(self.selectivity.ndim - 1)))
        firsts = np.flatnonzero(np.append(True, is_new))
        return (firsts, np.diff(firsts, append=len(is_new) + 1)) if 2 * len(firsts) < len(is_new) else None

    def in_step(self, step: int) -> "AtAge":
        return self.later[step - 1] if step and self.later else self


BY_FLEET = ("selectivity", "catch_weight_t", "landed_weight_t")


def length_cm(scenario: StockScenario, structure: Structure) -> Array:
    """As [group, class]; zeros without a growth curve."""
    return _length_cm(tuple(growth_curves(scenario)), scenario.growth.cv, structure)


@lru_cache(maxsize=4)  # a study builds thousands of variants that grow alike
def _length_cm(curves: tuple[GrowthCurve, ...], cv: float | None, structure: Structure) -> Array:
    relative = growth.group_relative_linf(structure.growth_groups, cv) if cv else np.ones(1)
    by_sex = [
        curve.linf_cm * relative[:, None] * growth.share_of_linf(structure.ages, curve.k, curve.t0) for curve in curves
    ]
    return np.concatenate(by_sex) if by_sex else np.zeros((structure.groups, structure.classes))


def growth_curves(scenario: StockScenario) -> list[GrowthCurve]:
    """One for each sex; none where weights are given by age."""
    tables = [scenario.growth, scenario.growth.male or scenario.growth][: scenario.stock.sexes]
    return [table.curve for table in tables if table.curve is not None]


def at_age_by_year(
    scenario: StockScenario, structure: Structure, quantiles: Mapping[str, Array] | None = None
) -> tuple[AtAge, ...]:
    """For each year, and for the one after the last. Years between which nothing changes share one object.

    `quantiles` are each table's draws of its error, [replicate, year after the history, class].
    """
    builder = _Builder(scenario, structure)
    tables = builder.outer_tables
    years = range(structure.years.start, structure.years.stop + 1)
    changes = {int(year) for table in tables.values() for _, one in table.variants("") for year in one.from_year or {}}
    first_drawn = scenario.projected_years.start if quantiles else years.stop
    for drawn in (quantiles or {}).values():
        changes.update(range(first_drawn, first_drawn + drawn.shape[1]))
    starts = sorted({years[0], *(changes & set(years))})
    timelines = {key: [table.timeline(is_male, starts) for is_male in builder.is_male] for key, table in tables.items()}
    by_year = []
    for period, (year, until) in enumerate(pairwise([*starts, years.stop])):
        in_force = {key: [timeline[period] for timeline in by_sex] for key, by_sex in timelines.items()}
        errors = quantiles if quantiles and year >= first_drawn else {}
        this_year = {key: drawn[:, min(year - first_drawn, drawn.shape[1] - 1)] for key, drawn in errors.items()}
        by_year += [builder.at_age(in_force, this_year)] * (until - year)
    return tuple(by_year)


def at_age_in_the_long_run(scenario: StockScenario, structure: Structure, year: int) -> AtAge:
    builder = _Builder(scenario, structure)
    tables = builder.outer_tables.items()
    return builder.at_age(
        {key: [table.in_the_long_run(male, year) for male in builder.is_male] for key, table in tables}, {}
    )


def _side_by_side(by_fleet: Sequence[Array]) -> Array:
    return by_fleet[0][None] if len(by_fleet) == 1 else np.array(np.broadcast_arrays(*by_fleet))


class _Builder:
    def __init__(self, scenario: StockScenario, structure: Structure) -> None:
        self.scenario, self.structure, self.ages = scenario, structure, structure.ages
        self.is_male = (False, True)[: structure.sexes]
        self.lengths_cm = length_cm(scenario, structure).reshape(structure.sexes, -1, structure.classes)
        self.spawns = np.ones((structure.groups, structure.classes))
        self.spawns[structure.growth_groups :] = 0  # the males
        if 0 in structure.waits:
            self.spawns[:, 0] = 0  # they are this year's spawn
        self.outer_tables = scenario.tables_by_age()
        self._converted: dict[tuple[int, ...], Array] = {}

    def at_age(self, tables: Mapping[str, Sequence[ByAge]], quantiles: Mapping[str, Array]) -> AtAge:
        """By key: the table in force for each sex, and any draws of its error, [replicate, class]."""
        first = self._in_one_step(tables, quantiles)
        if not any(table.from_step for by_sex in tables.values() for table in by_sex):
            return first
        later = [
            self._in_one_step({key: [one.in_step(step) for one in by_sex] for key, by_sex in tables.items()}, quantiles)
            for step in range(1, self.structure.steps)
        ]
        return replace(first, later=tuple(later))

    def _in_one_step(self, tables: Mapping[str, Sequence[ByAge]], quantiles: Mapping[str, Array]) -> AtAge:
        values = {key: self._adjusted(key, self._values(by_sex), quantiles.get(key)) for key, by_sex in tables.items()}
        natural = values["mortality"]
        if (natural == natural.flat[0]).all():
            natural = natural[:1, :, :1, :1]
        fleets = [self._fleet(name, fleet, values) for name, fleet in self.scenario.all_fleets.items()]
        by_fleet = dict(zip(BY_FLEET, map(_side_by_side, zip(*fleets, strict=True)), strict=True))
        return AtAge(weight_t=values["growth"], natural=natural, later=(), **self._spawning(values), **by_fleet)

    def _adjusted(self, key: str, values: Array, quantiles: Array | None) -> Array:
        table = self.outer_tables[key]
        if table.error and quantiles is not None:
            unit = GRAMS_PER_TONNE if table.listed_key == "weight_g" else 1.0  # its bound is in the table's own unit
            is_share = isinstance(table, Ogive) and (
                not key.endswith("selectivity") or self.structure.equation == "pulse"
            )
            values = with_error(values * unit, table.error, quantiles[:, None, None], self.ages, is_share) / unit
        if isinstance(table, Ogive) and table.scale_to_one:
            values = ratio(values, values.max(axis=(2, 3), keepdims=True))
        return values

    def _spawning(self, values: Mapping[str, Array]) -> dict[str, Array]:
        weight_t = values["growth"]
        if "maturity" in values:
            maturity = values["maturity"]
            spawning_weight_t = self.spawns * maturity * values.get("spawning_weight", weight_t)
        else:  # agents still want a maturity: take output for their weight, as a share of the most
            relative_output = ratio(values["fecundity"], weight_t)
            maturity = ratio(relative_output, relative_output.max(axis=-1, keepdims=True))
            spawning_weight_t = np.full(weight_t.shape, np.nan)
        fecundity = self.spawns * values["fecundity"] if "fecundity" in values else spawning_weight_t
        factor = ratio(values["spawning_weight"], weight_t) if "spawning_weight" in values else 1.0
        stock = self.scenario.stock
        f_share = stock.spawning_time if stock.f_before_spawning is None else stock.f_before_spawning
        return {
            "m_before_spawning": values.get("m_before_spawning", np.full((1, 1, 1, 1), stock.spawning_time)),
            "f_before_spawning": values.get("f_before_spawning", np.full((1, 1, 1, 1), f_share)),
            "maturity": maturity,
            "spawning_factor": self.spawns[None, None] * factor,
            "spawning_weight_t": fecundity if self.structure.output_in_tonnes else spawning_weight_t,
            "fecundity": fecundity,
            "breeders": self.spawns * maturity,
        }

    def _fleet(self, name: str, fleet: Fleet, values: Mapping[str, Array]) -> tuple[Array, Array, Array]:
        key = partial(self.scenario.all_fleets.key, name)
        selectivity, kept_t = values[key("selectivity")], values.get(key("catch_weight"), values["growth"])
        if fleet.retention is None:
            return selectivity, kept_t, kept_t
        retention, discarded_t = values[key("retention")], values.get(key("discard_weight"), kept_t)
        mortality = fleet.share_of_discards_dying
        killed_t, landed_t = weights_per_death(retention, mortality, kept_t, discarded_t)
        return selectivity * dead_share(retention, mortality), killed_t, landed_t

    def _values(self, by_sex: Sequence[ByAge]) -> Array:
        """As [1, 1, group, class], with weights in tonnes. A table may stand for many years, so is converted once."""
        identity = tuple(map(id, by_sex))
        if identity not in self._converted:
            values = np.empty(self.lengths_cm.shape)
            for sex, table in enumerate(by_sex):
                values[sex] = self._of_one_sex(table, self.lengths_cm[sex])
            self._converted[identity] = values.reshape(1, 1, *self.spawns.shape)
        return self._converted[identity]

    def _of_one_sex(self, table: ByAge, lengths_cm: Array) -> Array:
        if isinstance(table, Growth) and table.curve:
            return growth.weight_g(lengths_cm, table.curve.weight_a, table.curve.weight_b) / GRAMS_PER_TONNE
        if isinstance(table, Ogive):
            return (
                growth.share_at_length(table, lengths_cm) if table.by_length else growth.share_at_age(table, self.ages)
            )
        if isinstance(table, Mortality) and table.natural is not None:
            return np.array(table.natural)
        listed = growth.listed_by_age(getattr(table, table.listed_key), self.ages)
        return listed / GRAMS_PER_TONNE if table.listed_key == "weight_g" else listed
