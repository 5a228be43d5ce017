"""The scenarios on which `check` tries a food web's engines, and the quantities that it compares.

The mean of a web of individuals follows the equations only while the individuals are many. So an engine is compared
with the reference engine, which solves the equations, on a copy of the scenario with large numbers. The agents engine
is also compared with the cohorts engine at the scenario's own scale.

A turnover is one birth or death per head, and a hop is a move to a neighbouring cell.
"""

import numpy as np

from abm.base.arrays import Array
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.models.abilities import Comparison
from abm.models.food_web.cohorts import WebCohorts
from abm.models.food_web.engines import Trajectories
from abm.models.food_web.equations import WebEquations, solve
from abm.models.food_web.process import NUMBERS, WebProcess, turnover
from abm.models.food_web.scenario import WebScenario

TRIAL_SAMPLES = 9  # the times that a trial reports
STRETCHES = 8  # of coast, within which densities are compared

# Choosing how long a trial with large numbers lasts.
PREVIEW_TIMES = 400  # at which the equations are solved beforehand
HOPS_PER_TURNOVER = 20  # so many hops make as much work as a turnover
# Under a constant harvest a species falls straight to none, so a tiny lag is soon a large share of what is left.
MOST_FOLD_UNDER_CONSTANT_HARVEST = 4

# Choosing how long a trial at the scenario's own scale lasts.
PILOT_RUNS = 100
MOST_AGENTS = 20_000
MOST_ANIMAL_STEPS = 1e6

# A density is too near none to compare in a stretch that has under this share of the coast's mean. So is that of a
# species with a constant harvest, under this share of its typical density, `web.scale`.
NEARLY_EMPTY = 0.02


def with_large_numbers(scenario: WebScenario, individuals: float, turnovers: float, fold: float) -> WebScenario:
    """Return the scenario with `individuals` of each species at its peak, ending while it must follow the equations.

    It lasts for so many `turnovers`, since small errors of phase add up, or until the density of a species has changed
    by a factor of `fold`.
    """
    process = WebProcess([_with_scales(scenario, np.full(len(scenario.species), 1e9))])
    fastest_hop_rate = process.hop_rates(scenario.time.start).sum(axis=1).max()

    def pace(counts: Array) -> Array:
        """Return the mean turnover of the quickest species, with an allowance for hops, from [species, cell, time]."""
        total_turnover = (counts * turnover(process, counts, process.rates(counts))).sum(axis=1)
        mean_turnover = total_turnover / np.maximum(counts.sum(axis=1), 1)
        return mean_turnover.max(axis=0) + fastest_hop_rate / HOPS_PER_TURNOVER

    run_length = scenario.time.end - scenario.time.start
    preview_length = min(run_length, 3 * turnovers / max(pace(process.start).item(), 1e-300))
    times, densities = _preview(scenario, preview_length)
    means = densities.mean(axis=2)  # [time, species]

    counts = densities.transpose(1, 2, 0) * process.per_unit_in_cell
    turnovers_so_far = np.cumsum(pace(counts)) * (times[1] - times[0])
    most_fold = np.where(WebEquations(scenario).has_constant_harvest, min(fold, MOST_FOLD_UNDER_CONSTANT_HARVEST), fold)
    is_within_fold = np.maximum.accumulate(means) <= most_fold * np.minimum.accumulate(means)
    starts_absent = means[0] == 0
    equations_hold = (turnovers_so_far <= turnovers) & (is_within_fold | starts_absent).all(axis=1)
    last = max(int(equations_hold.sum()) - 1, 1)

    supplied = np.array([species.inflow for species in scenario.species.values()]) * (times[last] - times[0])
    peaks = np.maximum(means[: last + 1].max(axis=0), supplied / turnovers)
    scales = np.minimum(individuals / np.where(peaks > 0, peaks, 1), 1e15)  # the most that a scenario allows
    return _ending_at(_with_scales(scenario, scales), times[last].item())


def shortened_for_agents(scenario: WebScenario) -> WebScenario | None:
    """Return the scenario at its own scale, ending before it would be slow on the agents engine.

    That time is found by pilot runs on the cohorts engine. Return None if it starts with too many individuals.
    """
    end = scenario.time.end
    pilots = WebCohorts([_ending_at(scenario, end)], seed=0, replicates=range(PILOT_RUNS), by_cell=False)
    if pilots.state[NUMBERS, ..., 0].sum() > MOST_AGENTS:
        return None
    animal_steps = np.zeros(PILOT_RUNS)
    while pilots.time.min() < end:
        time_before = pilots.time.copy()
        hop_rate = pilots.process.hop_rates(pilots.time[0]).sum(axis=1)
        pilots.step()
        step = pilots.time - time_before
        totals = pilots.state[NUMBERS].sum(axis=1)  # [species, replicate]
        animal_steps += np.where(step > 0, (totals * (2 + hop_rate * step)).sum(axis=0), 0)  # two halves, and the hops
        is_too_much = (animal_steps > MOST_ANIMAL_STEPS) | (totals.sum(axis=0) > MOST_AGENTS)
        end = pilots.time[is_too_much].min(initial=end).item()
        pilots.state[NUMBERS][..., pilots.time > end] = 0  # these have no more to tell, and might blow up
    return _ending_at(scenario, end)


def comparisons_of(scenario: WebScenario, paths: Trajectories, *, with_extinctions: bool) -> list[Comparison]:
    """Return what `check` compares for each species: its density, any extinctions and catch, and its place on a coast.

    The starting time is left out. `paths` must be by cell.
    """
    web = WebEquations(scenario)
    times = scenario.times[1:]
    first_cells = np.unique(np.arange(STRETCHES) * scenario.cells // STRETCHES)  # of each stretch of coast
    widths = np.diff(first_cells, append=scenario.cells)
    snapshots = [len(times) // 2 - 1, -1]  # halfway, and at the end

    comparisons = []
    for index, (name, per_unit) in enumerate(scenario.individuals_per_unit.items()):
        by_cell = paths.density[index, ..., 1:].transpose(1, 2, 0)  # [replicate, time, cell]
        mean = by_cell.mean(axis=2)
        least_density = NEARLY_EMPTY * web.scale[index] if web.has_constant_harvest[index] else 0.0
        is_comparable = mean > least_density
        comparisons.append(Comparison.of_total(name, times, mean, is_comparable * mean * per_unit))
        if with_extinctions:
            is_extinct = (mean == 0).astype(float)
            extinctions = Comparison.of_total(f"no {name}", times, is_extinct, np.zeros_like(mean))
            comparisons.append(extinctions._replace(aspect="extinctions"))
        if name in scenario.harvested:
            catch = paths.catch[index, :, 1:]
            catches = Comparison.of_total(f"catch of {name}", times, catch, catch * per_unit)
            comparisons.append(catches._replace(aspect="catches"))
        if scenario.coast and scenario.cells > 1:
            by_stretch = np.add.reduceat(by_cell[:, snapshots], first_cells, axis=2) / widths
            is_occupied = by_stretch > NEARLY_EMPTY * mean[:, snapshots, None]
            individuals = by_stretch * per_unit * widths / scenario.cells * is_occupied
            individuals *= is_comparable[:, snapshots, None]
            positions = first_cells * scenario.coast.length / scenario.cells
            comparisons.append(Comparison("coast", name, times[snapshots], positions, by_stretch, individuals))
    return comparisons


def _preview(scenario: WebScenario, length: float, tries: int = 8) -> tuple[Array, Array]:
    """Return times and densities [time, species, cell] over `length`, which is halved until the web can be solved."""
    times = scenario.time.start + np.linspace(0, length, PREVIEW_TIMES)
    try:
        return times, solve(WebEquations(scenario), times)
    except InputError:
        if tries == 1:
            raise
        return _preview(scenario, length / 2, tries - 1)


def _with_scales(scenario: WebScenario, scales: Array) -> WebScenario:
    keys = [f"species.{name}.individuals_per_unit" for name in scenario.species]
    return replace(scenario, dict(zip(keys, scales, strict=True)))


def _ending_at(scenario: WebScenario, end: float) -> WebScenario:
    return replace(scenario, {"time.end": end, "time.samples": TRIAL_SAMPLES})
