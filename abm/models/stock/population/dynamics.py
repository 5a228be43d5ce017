"""An age-structured scenario as arrays, with the methods that apply the laws of mortality and recruitment to them.

Numbers of fish are held as [replicate, cell, group, age class], where a group is a sex and a growth group. Every array
of parameters also begins with a replicate axis. That axis has length 1, or a row for each replicate where their
parameters differ, and other axes of length 1 are there to broadcast. A `year` counts from 0 at the start of the run.

The three classes are built in turn by `build.py`, since each is needed to work out the next: the `Schedules` give the
unfished stock, and the `Dynamics` give the stock at the start.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from abm.base.arrays import Array, ratio
from abm.models.stock.laws.mortality import EQUATIONS, crowded, surviving_until, targeted
from abm.models.stock.population.at_age import BY_FLEET, AtAge, Structure

# Above so many numbers, a matrix product sums them several times as quickly as `einsum` does.
FEWEST_NUMBERS_FOR_A_PRODUCT = 5000
# Above so many Fs, it pays to work out the chances only once for neighbouring ages that have the same rates.
FEWEST_FS_TO_SHARE_CHANCES = 50

Steps = int | Array  # one step of the year; or several, which then take the place of the replicate axis


class SpawnerShare(NamedTuple):
    """The share of a step's dead, and of its survivors, that count as spawners when spawning is part-way through it."""

    if_it_dies: Array
    if_it_survives: Array | float = 1.0  # under 1 only where spawning is put after more deaths than the step has


class Fates(NamedTuple):
    """The chances that a fish of each class has in one step."""

    survive: Array
    caught: Array  # with the fleet as its first axis
    spawning: SpawnerShare | None  # None where all fish spawn before any die


class AtRisk(NamedTuple):
    """The fish as a step opens, and the mortality that they face in it."""

    numbers: Array
    natural: Array  # M a year
    fates: Fates


@dataclass(frozen=True)
class Schedules:
    """All that a scenario says of each fish and each fleet, whatever the size of the stock."""

    structure: Structure
    at_age: tuple[AtAge, ...]  # for each year, and for the year after the last
    length_cm: Array  # [replicate, 1, group, class]; zeros without a growth curve
    group_share: Array  # [replicate, 1, group, 1]: each group's share of the recruits
    crowding: Array  # [replicate, 1]: the part of M, a year, that crowding causes in the unfished stock
    recruits_per_unit: Array  # [replicate, 1]: `births_per_head`, or else 1; unused if the curve gives a share of R0
    is_late: Array  # [replicate, 1]: whether any of a step's mortality comes before its spawning
    spawning_fraction: Array  # [replicate, 1]: the share of the mature fish that count as spawners
    max_f: Array  # [replicate, 1]: the most F, a year, that a fleet can apply
    is_managed: Array  # [replicate, fleet]: whether the policy sets its F, as it does for all but a bycatch fleet
    season: Array  # [replicate, step]: each step's share of the year's spawning
    arriving: Array  # [replicate, step]: the share of a usual year's recruits that arrive as the step ends
    # [replicate, year, step]: of the recruits that are counted in the year after, the share that arrive as the step
    # opens. It is empty without `recruitment.settling`.
    settling: Array
    open_season: Array  # [replicate, step]: the share of the step that is open to fishing
    effort_if_open: Array  # [replicate, fleet, step]: the factor on a year's F if no month is closed
    effort_by_step: Array  # [replicate, fleet, step]: that factor, with the closed months
    targeting: Array  # [replicate, 1]: how closely effort follows the fish, where 0 is not at all
    habitat: Array  # [replicate, cell], adding up to 1
    larval_weights: Array  # [replicate, to cell, from cell]; empty unless larvae are dispersed
    curve_parameters: Array  # [replicate, term, parameter]; recruitment has a term for each stock-recruit curve
    known_recruits: Array  # [replicate, year]: the number that is counted in the year after, where `is_known`
    is_known: Array  # [replicate, year]: whether those recruits are given, in place of following the curve
    transition: Array  # [replicate, from cell, to cell]: the chances of each move in one step

    @property
    def spawns_late(self) -> bool:
        """Whether some fish die within a step before they have spawned in it."""
        return bool(np.count_nonzero(self.is_late))

    def at(self, year: int, step: int) -> AtAge:
        """Return the tables by age of one step. The step after a year's last is the first of the next year."""
        if step == self.structure.steps:
            return self.at_age[year + 1]
        return self.at_age[year].in_step(step)

    def with_steps_as_replicates(self) -> Self:
        """Return schedules whose `at_age[0]` has the first year's steps in place of its replicates, for a steady state.

        If no table changes within that year, they are these schedules themselves.
        """
        first_year = self.at_age[0]
        if not first_year.later:
            return self
        return replace(self, at_age=(_stack_one_step((first_year, *first_year.later)),))

    @property
    def open_all_year(self) -> Self:
        """A copy in which no month is closed to fishing."""
        return replace(self, open_season=np.ones_like(self.open_season), effort_by_step=self.effort_if_open)

    def fished_by_step(self, effort_by_step: Array | None) -> Self:
        """Return a copy whose F is spread over the steps by these factors, or this object if there are none."""
        if effort_by_step is None:
            return self
        return replace(self, effort_by_step=effort_by_step)

    def fleet_exposure(self, year: int, numbers: Array, exposure: Array) -> Array:
        """Return the factor on each fleet's F in each cell, [fleet, replicate, cell].

        `exposure` is the factor that sanctuaries put on F, [replicate, cell]: 0 in a closed cell, and above 1 where
        displaced effort gathers. Under `fishery.targeting` the fleets also follow the fish, by the `numbers` at the
        start of the year. Without it, the fleet axis has length 1.
        """
        if not self.targeting.any():
            return exposure[None]
        at_age = self.at_age[year]
        is_already_born = self.structure.ages > 0
        if (
            self.structure.recruit_lags[0] == 0
        ):  # the youngest class enters only once the fleets have chosen their grounds
            is_already_born[0] = False
        selected_t = at_age.selectivity * at_age.weight_t * is_already_born
        return targeted(exposure, sum_in_cells(numbers, selected_t), self.targeting)

    def fishing_mortality(self, f_by_cell: Array, step: int) -> Array:
        """Return the F a year on a fully selected fish during one step, [fleet, replicate, cell]."""
        return f_by_cell * self.effort_by_step[:, :, step].T[..., None]

    def larval_reach(self, cell: int) -> Array:
        """Return how much a unit of spawning in each cell counts towards this cell's recruits, in replicate 0."""
        if self.structure.settlement == "dispersed":
            return self.larval_weights[0, cell]
        if self.structure.settlement == "pooled":
            return np.ones(self.structure.cells)
        return np.arange(self.structure.cells) == cell

    def fates(self, year: int, natural: Array, fishing: Array, step: int = 0) -> Fates:
        """Return each class's chances in one step, from M by class and F by fleet and cell, both a year."""
        structure = self.structure
        at_age = self.at(year, step)
        catch_equation = EQUATIONS[structure.equation]  # `baranov` by default, in laws/mortality.py
        step_m = natural / structure.steps
        step_f = fishing[..., None, None] / structure.steps

        if fishing.size > FEWEST_FS_TO_SHARE_CHANCES and natural.shape[-1] == 1 and at_age.selectivity_runs:
            first_classes, run_lengths = at_age.selectivity_runs
            survive, caught = catch_equation(step_m, step_f, at_age.selectivity[..., first_classes])
            survive = survive.repeat(run_lengths, axis=-1)
            caught = caught.repeat(run_lengths, axis=-1)
        else:
            survive, caught = catch_equation(step_m, step_f, at_age.selectivity)

        if not self.spawns_late:
            return Fates(survive, caught, spawning=None)
        m_share = at_age.m_before_spawning
        f_share = at_age.f_before_spawning
        if not structure.exponential_spawning:
            return Fates(survive, caught, SpawnerShare(if_it_dies=1 - m_share))
        lives_to_spawn = surviving_until(structure.equation, m_share, f_share, step_m, step_f, at_age.selectivity)
        if_it_dies = np.maximum(ratio(lives_to_spawn - survive, 1 - survive), 0)
        if (np.maximum(m_share, f_share) > 1).any():
            if_it_survives = np.minimum(ratio(lives_to_spawn, survive), 1)
            return Fates(survive, caught, SpawnerShare(if_it_dies, if_it_survives))
        return Fates(survive, caught, SpawnerShare(if_it_dies))

    def spawning_output(self, year: int, spawning: Array, step: int = 0) -> Array:
        """Return the spawning output, [replicate, cell], of the numbers that are alive at spawning."""
        return self.spawning_fraction * sum_in_cells(spawning, self.at(year, step).fecundity)

    def spawning_biomass_t(self, year: int, spawning: Array, step: int = 0) -> Array:
        """Return the spawning biomass, [replicate, cell], of the numbers that are alive at spawning."""
        return self.spawning_fraction * sum_in_cells(spawning, self.at(year, step).spawning_weight_t)

    def spawners(self, year: int, spawning: Array, step: int = 0) -> Array:
        """Return what recruitment depends on, [replicate, cell]: breeders for births per head, or else their output."""
        if self.structure.per_head:
            return self.spawning_fraction * sum_in_cells(spawning, self.at(year, step).breeders)
        return self.spawning_output(year, spawning, step)


@dataclass(frozen=True)
class Dynamics(Schedules):
    """The schedules together with the unfished stock, against which crowding and recruitment are measured."""

    r0: Array  # [replicate, 1], in fish a year
    unfished_numbers: Array  # [replicate, step]
    unfished_output: Array  # [replicate, step], at spawning
    unfished_opening_output: Array  # [replicate, 1]: what the fish alive at the start of the year would spawn
    unfished_opening_biomass_t: Array  # [replicate, 1]: the weight of the mature fish at the start of the year
    unfished_start: Array  # [replicate, 1, group, class]: the numbers at the start of the year
    b0_t: Array  # [replicate]: unfished spawning biomass. It is NaN if the scenario gives only a fecundity

    @property
    def b0(self) -> Array:
        """The unfished spawning output, [replicate]."""
        return (self.season * self.unfished_output).sum(axis=1)

    def spawners_at_the_opening(self, year: int, numbers: Array) -> dict[str, Array]:
        """Return the depletion, spawning biomass and spawning output as a year opens, each as [replicate].

        Each is the stock's share of the unfished stock at that moment, times the unfished value at spawning. So an
        unfished stock is at B0, however late in the year it spawns.
        """
        at_age = self.at_age[year]
        depletion = ratio(sum_in_cells(numbers, at_age.fecundity).sum(axis=1), self.unfished_opening_output[:, 0])
        depletion_by_weight = depletion
        if not self.structure.output_in_tonnes:
            mature_t = sum_in_cells(numbers, at_age.spawning_weight_t).sum(axis=1)
            depletion_by_weight = ratio(mature_t, self.unfished_opening_biomass_t[:, 0])
        return {
            "depletion": depletion,
            "spawning_biomass_t": depletion_by_weight * self.b0_t,
            "spawning_output": depletion * self.b0,
        }

    def crowding_mortality(self, numbers_in_cell: Array, step: Steps) -> Array:
        """Return the part of M, a year, that comes of the number of fish in a cell, [replicate, cell]."""
        unfished = self.unfished_numbers[:, step, None] * self.habitat
        return crowded(self.crowding, ratio(numbers_in_cell, unfished))

    def natural_mortality(
        self, year: int, numbers: Array, step: int, fish_per_individual: Array | float = 1.0
    ) -> Array:
        """Return M a year for each class, with any crowding."""
        if not self.crowding.any():
            return self.at(year, step).natural
        crowding = self.crowding_mortality(numbers.sum(axis=(2, 3)) * fish_per_individual, step)
        return self.at(year, step).natural + crowding[..., None, None]

    def expected_recruits(self, spawners: Array, counted_year: int, into_step: int, strength: Array) -> Array:
        """Return the mean number of recruits that arrive as a step opens, [replicate, cell, group, 1].

        It is the stock-recruit curve at the `spawners` that made them, times the `strength` of their year class,
        [replicate, year, term]. In a year whose recruits are known, the curve only spreads them along the coast.
        """
        structure = self.structure
        year = counted_year - 1
        spawned_in = structure.spawning_step
        if spawned_in is None:
            spawned_in = (into_step - 1) % structure.steps
        by_term = self.recruits_by_term(spawners, spawned_in)

        if self.is_known[0, year]:
            # Beside a curve through the unfished stock, a second term is only the constant of `constant_from`.
            on_the_curve = by_term[0] if structure.is_relative else sum(by_term[1:], by_term[0])
            total = on_the_curve.sum(axis=1, keepdims=True)
            share_by_cell = np.where(total > 0, ratio(on_the_curve, total), self.habitat)
            recruits = self.known_recruits[:, year, None] * self.season[:, spawned_in, None] * share_by_cell
        else:
            by_term = [on_the_curve * strength[:, year, term, None] for term, on_the_curve in enumerate(by_term)]
            recruits = sum(by_term[1:], by_term[0])

        if structure.spawning_step is not None:
            recruits = recruits * self.settling[:, year, into_step % structure.steps, None]
        return recruits[..., None, None] * self.group_share

    def recruits_by_term(self, spawners: Array, step: Steps) -> list[Array]:
        """Return the recruits, [replicate, cell], that each stock-recruit curve gives for one step's spawners.

        Most stocks have one curve, `beverton_holt` in laws/recruitment.py, which takes depletion and gives a share
        of R0. `CURVES` in that file names the others.
        """
        parents = self._spawners_seen_from_each_cell(spawners)
        recruits_per_unit = self.recruits_per_unit
        if self.structure.is_relative:
            recruits_per_unit = self.r0
            parents = ratio(parents, self.unfished_output[:, step, None])
        in_each_cell = recruits_per_unit * (self.season[:, step, None] * self.habitat)
        parameters_by_term = self.curve_parameters.transpose(1, 2, 0)[..., None]
        return [
            in_each_cell * curve(parents, *parameters)
            for curve, parameters in zip(self.structure.curves, parameters_by_term, strict=True)
        ]

    def _spawners_seen_from_each_cell(self, spawners: Array) -> Array:
        """Return the spawners that each cell's recruits depend on, scaled up to the whole coast.

        They are what the stock would have if all of it were as depleted as the cells that send this cell its larvae.
        """
        if self.structure.settlement == "pooled":
            return spawners.sum(axis=-1, keepdims=True)
        if self.structure.settlement == "local":
            return ratio(spawners, self.habitat)
        return (self.larval_weights @ spawners[..., None])[..., 0]


@dataclass(frozen=True)
class Population(Dynamics):
    """The dynamics together with the stock at the start, which is all that an engine needs to know of the fish."""

    initial: Array  # [replicate, cell, group, class]
    earlier_recruits: Array  # [replicate, cell]: the recruits of all but the last step of the year before the start
    earlier_spawners: Array  # [replicate, cell]: the parents of the young that have yet to recruit at the start

    def rescaled(self, factor: Array) -> "Population":
        """Return a copy whose unfished stock is `factor` times as large, [replicate, 1]."""
        return replace(
            self,
            r0=factor * self.r0,
            unfished_numbers=factor * self.unfished_numbers,
            unfished_output=factor * self.unfished_output,
            unfished_opening_output=factor * self.unfished_opening_output,
            unfished_opening_biomass_t=factor * self.unfished_opening_biomass_t,
            known_recruits=factor * self.known_recruits,
            b0_t=factor[:, 0] * self.b0_t,
        )


def f_along_the_coast(f: Array, exposure: Array) -> Array:
    """Return F by cell, [fleet, replicate, cell], from each fleet's F as [replicate, fleet] and its exposure."""
    return f.T[..., None] * exposure


def sum_in_cells(numbers: Array, per_fish: Array) -> Array:
    """Return the total in each cell of a quantity that each fish has, such as its weight."""
    classes = numbers.shape[-2:]
    is_the_same_everywhere = per_fish.shape[-2:] == classes and per_fish.size == math.prod(classes)
    if numbers.size > FEWEST_NUMBERS_FOR_A_PRODUCT and is_the_same_everywhere:
        totals = numbers.reshape(-1, per_fish.size) @ per_fish.ravel()
        return totals.reshape((1,) * (per_fish.ndim - numbers.ndim) + numbers.shape[:-2])
    return np.einsum("...ga,...ga->...", numbers, per_fish)


def numbers_in_cells(numbers: Array) -> Array:
    """Return the number of fish of all classes in each cell."""
    return sum_in_cells(numbers, np.ones(numbers.shape[-2:]))


def shared_if_equal(f_by_cell: Array) -> Array:
    """Return only the first replicate's F if all have the same, so that their chances are worked out only once."""
    first_replicate = f_by_cell[:, :1]
    return first_replicate if (f_by_cell == first_replicate).all() else f_by_cell


def alive_at_spawning(numbers: Array, survivors: Array, spawning: SpawnerShare | None) -> Array:
    """Return the numbers that spawn in a step, from those that began it and those that survived it."""
    if spawning is None:
        return numbers
    return spawning.if_it_survives * survivors + spawning.if_it_dies * (numbers - survivors)


def stack(populations: Sequence[Population]) -> Population:
    """Join populations that have the same structure, as the replicates of a single population."""
    if len(populations) == 1:
        return populations[0]
    names = [field.name for field in fields(Population) if field.name not in ("structure", "at_age")]
    arrays = {name: np.concatenate([getattr(population, name) for population in populations]) for name in names}
    stack_once = cache(_stack_at_age)  # years in which nothing changes go on sharing one object
    by_year = zip(*(population.at_age for population in populations), strict=True)
    at_age = tuple(stack_once(same_year) for same_year in by_year)
    return Population(structure=populations[0].structure, at_age=at_age, **arrays)


def _stack_at_age(replicates: tuple[AtAge, ...]) -> AtAge:
    steps = 1 + max(len(at_age.later) for at_age in replicates)
    by_step = [_stack_one_step([at_age.in_step(step) for at_age in replicates]) for step in range(steps)]
    return replace(by_step[0], later=tuple(by_step[1:]))


def _stack_one_step(replicates: Sequence[AtAge]) -> AtAge:
    """Join each table along its replicate axis, which keeps its length of 1 where all have the same values."""
    stacked: dict[str, Any] = {}
    for name in {field.name for field in fields(AtAge)} - {"later"}:
        replicate_axis = 1 if name in BY_FLEET else 0
        arrays = [getattr(at_age, name) for at_age in replicates]
        joined = np.concatenate(np.broadcast_arrays(*arrays), replicate_axis)
        stacked[name] = arrays[0] if (joined == arrays[0]).all() else joined
    return AtAge(**stacked)
