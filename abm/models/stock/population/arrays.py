"""An age-structured scenario laid out as arrays, with the laws applied to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.laws.mortality import EQUATIONS, crowded, surviving_until, targeted
from abm.models.stock.population.at_age import BY_FLEET, AtAge, Structure

WORTH_A_PRODUCT = 5000  # numbers
WORTH_SHARING = 50  # Fs, for which classes with the same rates have their chances worked out once
Steps = int | Array  # one step of the year; or several, which adds an axis after the replicate's


class Spawning(NamedTuple):
    """How far a fish counts as a spawner, by whether it lives through the step."""

    if_it_dies: Array
    if_it_survives: Array | float = 1.0  # less, only where spawning is put after more deaths than the step has


class Fates(NamedTuple):
    """Each class's chances in one step."""

    survive: Array
    caught: Array  # [fleet, ...]
    spawning: Spawning | None  # None where all spawn before any die


class AtRisk(NamedTuple):
    """The fish as a step opens, and what they face in it."""

    numbers: Array
    natural: Array  # M a year
    fates: Fates


class Step(NamedTuple):
    """The stages of one step, each as numbers by class."""

    start: Array
    spawning: Array  # those alive at spawning
    survivors: Array
    caught: Array  # [fleet, ...]
    moved: Array  # the survivors, in the cells where they end
    following: Array  # aged by a step, with the recruits


@dataclass(frozen=True)
class Schedules:
    """What a scenario says of each fish, whatever the size of the stock.

    Numbers are held as [replicate, cell, group, age class]; a group is a sex and a growth group. Every array here
    begins with a replicate axis: of length 1, or one row for each replicate when their parameters differ. Axes of
    length 1 after it are there to broadcast. `year` counts from the start.
    """

    structure: Structure
    at_age: tuple[AtAge, ...]  # for each year, and the one after the last
    length_cm: Array  # [r, 1, group, class]; zeros without a growth curve
    group_share: Array  # [r, 1, group, 1]: of the recruits
    crowding: Array  # [r, 1], a year
    recruits_a_unit: Array  # for each unit that a curve gives, unless that is R0
    is_late: Array  # does any mortality of a step come before its spawning?
    spawning_fraction: Array
    max_f: Array
    is_managed: Array  # [r, fleet]: by the policy, as all but a bycatch fleet are
    season: Array  # [r, step]: share of the year's spawning
    arriving: Array  # [r, step]: share of a usual year's recruits that arrive as the step ends
    settling: (
        Array  # [r, year, step]: likewise as it opens, of those counted in the year after. Empty without the table
    )
    open_season: Array  # [r, step]: share of the step open to fishing
    effort_if_open: Array  # [r, fleet, step]: the factor on a year's F
    effort_by_step: Array  # and the same with any closed months
    targeting: Array
    habitat: Array  # [r, cell], adding up to 1
    larval_weights: Array  # [r, to, from]; empty unless larvae are dispersed
    curve_parameters: Array  # [r, term, parameter]
    known_recruits: Array  # [r, year]: the number that is counted in the year after, where `is_known`
    is_known: Array
    transition: Array  # [r, from, to]

    @property
    def spawns_late(self) -> bool:
        return bool(np.count_nonzero(self.is_late))

    def at(self, year: int, step: int) -> AtAge:
        """The step after the last is the first of the next year."""
        return self.at_age[year + 1] if step == self.structure.steps else self.at_age[year].in_step(step)

    def with_steps_as_replicates(self) -> Self:
        """For a steady state, whose arrays lead with the step: the first year's tables, and no others."""
        first = self.at_age[0]
        return replace(self, at_age=(_stack_one_step((first, *first.later)),)) if first.later else self

    @property
    def open_all_year(self) -> Self:
        return replace(self, open_season=np.ones_like(self.open_season), effort_by_step=self.effort_if_open)

    def fished_by_step(self, effort_by_step: Array | None) -> Self:
        """For a year that is not spread over its steps as usual."""
        return self if effort_by_step is None else replace(self, effort_by_step=effort_by_step)

    def fleet_exposure(self, year: int, numbers: Array, exposure: Array) -> Array:
        """The factor on each fleet's F, [fleet, r, cell], from the numbers at the start of the year."""
        if not self.targeting.any():
            return exposure[None]
        at_age = self.at_age[year]
        selected_t = at_age.selectivity * at_age.weight_t * (self.structure.ages > 0)  # the newborn are yet to come
        return targeted(exposure, in_cells(numbers, selected_t), self.targeting)

    def fishing_mortality(self, f_by_cell: Array, step: int) -> Array:
        """F a year on a fully selected fish in one step, [fleet, r, cell]."""
        return f_by_cell * self.effort_by_step[:, :, step].T[..., None]

    def larval_reach(self, cell: int) -> Array:
        """For the first replicate: how much a unit of spawning in each cell counts towards the recruits of this one."""
        if self.structure.settlement == "dispersed":
            return self.larval_weights[0, cell]
        cells = np.arange(self.structure.cells)
        return np.ones(len(cells)) if self.structure.settlement == "pooled" else cells == cell

    def fates(self, year: int, natural: Array, fishing: Array, step: int = 0) -> Fates:
        """From M by class and F by cell, both a year."""
        structure, at_age = self.structure, self.at(year, step)
        time, f_time = at_age.m_before_spawning, at_age.f_before_spawning
        rates = natural / structure.steps, fishing[..., None, None] / structure.steps, at_age.selectivity
        if fishing.size > WORTH_SHARING and natural.shape[-1] == 1 and at_age.alike:
            firsts, lengths = at_age.alike
            chances = EQUATIONS[structure.equation](*rates[:2], at_age.selectivity[..., firsts])
            survive, caught = (one.repeat(lengths, axis=-1) for one in chances)
        else:
            survive, caught = EQUATIONS[structure.equation](*rates)
        if not self.spawns_late:
            return Fates(survive, caught, None)
        if not structure.exponential_spawning:
            return Fates(survive, caught, Spawning(1 - time))
        spawn = surviving_until(structure.equation, time, f_time, *rates)
        of_survivors = np.minimum(ratio(spawn, survive), 1) if (np.maximum(time, f_time) > 1).any() else 1.0
        return Fates(survive, caught, Spawning(np.maximum(ratio(spawn - survive, 1 - survive), 0), of_survivors))

    def spawning_output(self, year: int, spawning: Array, step: int = 0) -> Array:
        """In each cell, from the numbers alive at spawning."""
        return self.spawning_fraction * in_cells(spawning, self.at(year, step).fecundity)

    def spawning_biomass_t(self, year: int, spawning: Array, step: int = 0) -> Array:
        return self.spawning_fraction * in_cells(spawning, self.at(year, step).spawning_weight_t)

    def spawners(self, year: int, spawning: Array, step: int = 0) -> Array:
        """What recruitment depends on: heads for per-head births, else spawning output."""
        if self.structure.per_head:
            return self.spawning_fraction * in_cells(spawning, self.at(year, step).breeders)
        return self.spawning_output(year, spawning, step)


@dataclass(frozen=True)
class Dynamics(Schedules):
    """With the unfished stock, against which crowding and recruitment are measured."""

    r0: Array  # [r, 1], fish a year
    unfished_numbers: Array  # [r, step]
    unfished_output: Array  # [r, step], at spawning
    unfished_opening_output: Array  # [r, 1], of the fish alive at the start of the year
    unfished_opening_biomass_t: Array  # likewise, of the mature ones
    unfished_start: Array  # [r, 1, group, class], at the start of the year
    b0_t: Array  # [r]: unfished spawning biomass. NaN if the scenario gives only fecundity

    @property
    def b0(self) -> Array:
        """Unfished spawning output, [r]."""
        return (self.season * self.unfished_output).sum(axis=1)

    def spawners_at_the_opening(self, year: int, numbers: Array) -> dict[str, Array]:
        """Each measure of them, [r]: its share of the unfished stock's as the year opens, times its unfished value."""
        at_age = self.at_age[year]
        depletion = ratio(in_cells(numbers, at_age.fecundity).sum(axis=1), self.unfished_opening_output[:, 0])
        by_weight = depletion
        if not self.structure.output_in_tonnes:
            mature_t = in_cells(numbers, at_age.spawning_weight_t).sum(axis=1)
            by_weight = ratio(mature_t, self.unfished_opening_biomass_t[:, 0])
        return {
            "depletion": depletion,
            "spawning_biomass_t": by_weight * self.b0_t,
            "spawning_output": depletion * self.b0,
        }

    def crowding_mortality(self, numbers_in_cell: Array, step: Steps) -> Array:
        """The part of M, a year, that depends on the cell, [r, cell]."""
        unfished = self.unfished_numbers[:, step, None] * self.habitat
        return crowded(self.crowding, ratio(numbers_in_cell, unfished))

    def natural_mortality(
        self, year: int, numbers: Array, step: int, fish_per_individual: Array | float = 1.0
    ) -> Array:
        """M a year, by class."""
        if not self.crowding.any():
            return self.at(year, step).natural
        crowding = self.crowding_mortality(numbers.sum(axis=(2, 3)) * fish_per_individual, step)
        return self.at(year, step).natural + crowding[..., None, None]

    def _parents(self, spawners: Array) -> Array:
        """For each cell: the whole stock's spawners, if everywhere were as depleted as where its larvae come from."""
        if self.structure.settlement == "pooled":
            return spawners.sum(axis=-1, keepdims=True)
        if self.structure.settlement == "local":
            return ratio(spawners, self.habitat)
        return (self.larval_weights @ spawners[..., None])[..., 0]

    def recruits_by_term(self, spawners: Array, step: Steps) -> list[Array]:
        """Fish expected in each cell from this step's spawning, for each unit of each term's strength."""
        level, parents = self.recruits_a_unit, self._parents(spawners)
        if self.structure.is_relative:
            level, parents = self.r0, ratio(parents, self.unfished_output[:, step, None])
        in_each_cell = level * (self.season[:, step, None] * self.habitat)
        each = zip(self.structure.curves, self.curve_parameters.transpose(1, 2, 0)[..., None], strict=True)
        return [in_each_cell * curve(parents, *parameters) for curve, parameters in each]

    def expected_recruits(self, spawners: Array, counted_year: int, into_step: int, strength: Array) -> Array:
        """As [r, cell, group, 1]: on the curves times the year class's `strength` [r, year, term], unless known.

        They are those that arrive as a step opens, from the `spawners` of the step that made them.
        """
        year, spawned_in = counted_year - 1, self.structure.spawning_step
        step = (into_step - 1) % self.structure.steps if spawned_in is None else spawned_in
        by_term = self.recruits_by_term(spawners, step)
        if self.is_known[0, year]:
            mean = sum(by_term[1:], by_term[0])
            total = mean.sum(axis=1, keepdims=True)
            spread = np.where(total > 0, ratio(mean, total), self.habitat)
            recruits = self.known_recruits[:, year, None] * self.season[:, step, None] * spread
        else:
            first, *others = (term * strength[:, year, i, None] for i, term in enumerate(by_term))
            recruits = sum(others, first)
        if spawned_in is not None:
            recruits = recruits * self.settling[:, year, into_step % self.structure.steps, None]
        return recruits[..., None, None] * self.group_share


@dataclass(frozen=True)
class Population(Dynamics):
    """With the stock at the start: all that an engine needs."""

    initial: Array  # [r, cell, group, class]
    earlier_recruits: Array  # [r, cell]: arrivals in the year before the start, less the last step's
    earlier_spawners: Array  # [r, cell]: the parents of recruits that are still too young to count

    def rescaled(self, factor: Array) -> "Population":
        """With an unfished stock so many times the size, [r, 1]."""
        sizes = ("r0", "unfished_numbers", "unfished_output", "unfished_opening_output", "unfished_opening_biomass_t")
        changes = {name: factor * getattr(self, name) for name in (*sizes, "known_recruits")}
        return replace(self, **changes, b0_t=factor[:, 0] * self.b0_t)


def along_the_coast(f: Array, exposure: Array) -> Array:
    """F by cell, [fleet, r, cell], from each fleet's F as [r, fleet] and its exposure."""
    return f.T[..., None] * exposure


def in_cells(numbers: Array, per_fish: Array) -> Array:
    """A per-fish quantity summed in each cell."""
    classes = numbers.shape[-2:]
    if numbers.size > WORTH_A_PRODUCT and per_fish.shape[-2:] == classes and per_fish.size == math.prod(classes):
        totals = numbers.reshape(-1, per_fish.size) @ per_fish.ravel()  # several times quicker
        return totals.reshape((1,) * (per_fish.ndim - numbers.ndim) + numbers.shape[:-2])
    return np.einsum("...ga,...ga->...", numbers, per_fish)


def heads(numbers: Array) -> Array:
    """In each cell."""
    return in_cells(numbers, np.ones(numbers.shape[-2:]))


def once_if_alike(f_by_cell: Array) -> Array:
    """Under a constant F all replicates have the same rates, and their chances need working out only once."""
    return f_by_cell[:, :1] if (f_by_cell == f_by_cell[:, :1]).all() else f_by_cell


def alive_at_spawning(numbers: Array, survivors: Array, spawning: Spawning | None) -> Array:
    if spawning is None:
        return numbers
    return spawning.if_it_survives * survivors + spawning.if_it_dies * (numbers - survivors)


def stack(populations: Sequence[Population]) -> Population:
    """Populations with one structure, as the replicates of one."""
    if len(populations) == 1:
        return populations[0]
    names = [field.name for field in fields(Population) if field.name not in ("structure", "at_age")]
    arrays = {name: np.concatenate([getattr(one, name) for one in populations]) for name in names}
    stack_once = cache(_stack_at_age)
    at_age = tuple(stack_once(same_year) for same_year in zip(*(one.at_age for one in populations), strict=True))
    return Population(structure=populations[0].structure, at_age=at_age, **arrays)


def _stack_at_age(replicates: tuple[AtAge, ...]) -> AtAge:
    steps = 1 + max(len(one.later) for one in replicates)
    first, *later = (_stack_one_step([one.in_step(step) for one in replicates]) for step in range(steps))
    return replace(first, later=tuple(later))


def _stack_one_step(replicates: Sequence[AtAge]) -> AtAge:
    stacked: dict[str, Any] = {}
    for name in {field.name for field in fields(AtAge)} - {"later"}:
        axis, arrays = 1 if name in BY_FLEET else 0, [getattr(one, name) for one in replicates]
        joined = np.concatenate(np.broadcast_arrays(*arrays), axis)
        stacked[name] = arrays[0] if (joined == arrays[0]).all() else joined
    return AtAge(**stacked)
