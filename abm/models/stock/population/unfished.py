"""The unfished stock, which has a closed form."""

from dataclasses import fields

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.models.stock.population.arrays import Dynamics, Schedules, alive_at_spawning, in_cells
from abm.models.stock.scenario.life_history import Unfished


def _per_recruit(schedules: Schedules) -> tuple[Array, Array]:
    """The numbers at the start of each step and at its spawning, [step, 1, group, class], for one recruit a year."""
    structure, steps = schedules.structure, schedules.structure.steps
    natural = schedules.at_age[0].natural + schedules.crowding[..., None, None]
    hazard = np.broadcast_to(natural[:, 0] / steps, (steps, structure.groups, structure.classes))
    step, age = np.arange(steps)[:, None], np.arange(structure.classes)
    met = hazard[(step + age) % steps, :, age].swapaxes(1, 2)  # by those that arrive as each step opens
    survivorship = schedules.group_share[0, 0] * np.exp(met - np.cumsum(met, axis=2))
    of_each = survivorship[(step - age) % steps, :, age].swapaxes(1, 2)
    numbers = (schedules.arriving[0, (step - age - 1) % steps][:, None] * of_each)[:, None]
    if structure.plus_group:
        ago, oldest = np.arange(steps), hazard[..., -1]
        still_alive = np.exp(oldest[step] - np.cumsum(oldest[(step - ago) % steps], axis=1))  # [step, steps ago, group]
        gathered = (numbers[(step - ago) % steps, 0, :, -1] * still_alive).sum(axis=1)
        numbers[:, 0, :, -1] = gathered / -np.expm1(-oldest.sum(axis=0))
    if not schedules.spawns_late:
        return numbers, numbers
    fates = schedules.fates(0, natural, np.zeros((len(structure.fleets), 1, 1)))
    return numbers, alive_at_spawning(numbers, numbers * fates.survive, fates.spawning)


def with_unfished(schedules: Schedules, size: Unfished) -> Dynamics:
    """Find R0 from the size of the unfished stock, under the first year's biology."""
    season, at_age = schedules.season[0], schedules.at_age[0]
    by_step = schedules.with_steps_as_replicates()
    numbers, spawning = _per_recruit(by_step)
    output, biomass_t = by_step.spawning_output(0, spawning)[:, 0], by_step.spawning_biomass_t(0, spawning)[:, 0]
    if (output[season > 0] < 1e-100).any() or season @ biomass_t < 1e-100:
        key = "fecundity" if schedules.structure.has_fecundity and not season @ biomass_t < 1e-100 else "maturity"
        raise InputError(f"{key}: no fish is mature at spawning; check it against stock.plus_age and mortality")
    if size.recruits:
        r0 = size.recruits
    elif size.spawning_output:
        r0 = size.spawning_output / (season @ output)
    elif size.spawning_biomass_t:
        r0 = size.spawning_biomass_t / (season @ biomass_t)
    else:
        r0 = size.total_biomass_t / in_cells(numbers[:1], at_age.weight_t).item()
    # The same as R0, unless the scenario gives both that and B0.
    output_scale = size.spawning_output / (season @ output) if size.spawning_output else r0
    return Dynamics(
        **{field.name: getattr(schedules, field.name) for field in fields(Schedules)},
        r0=np.array([[r0]]),
        unfished_numbers=r0 * numbers.sum(axis=(1, 2, 3))[None],
        unfished_output=output_scale * output[None],
        unfished_opening_output=output_scale * in_cells(numbers[:1], at_age.fecundity),
        unfished_opening_biomass_t=output_scale * in_cells(numbers[:1], at_age.spawning_weight_t),
        unfished_start=r0 * numbers[:1],
        b0_t=np.array([(season * (output_scale * biomass_t)).sum()]),
    )


def with_start_as_unfished(schedules: Schedules, start: Array) -> Dynamics:
    """For a stock with no unfished equilibrium, the starting stock is the yardstick in its place."""
    steps = schedules.structure.steps
    return Dynamics(
        **vars(schedules),
        r0=np.zeros((1, 1)),
        unfished_numbers=np.full((1, steps), start.sum()),
        unfished_output=np.full((1, steps), schedules.spawning_output(0, start).sum()),
        unfished_opening_output=in_cells(start, schedules.at_age[0].fecundity).sum(axis=1, keepdims=True),
        unfished_opening_biomass_t=in_cells(start, schedules.at_age[0].spawning_weight_t).sum(axis=1, keepdims=True),
        unfished_start=start.sum(axis=1, keepdims=True),
        b0_t=schedules.spawning_biomass_t(0, start).sum(axis=1),
    )
