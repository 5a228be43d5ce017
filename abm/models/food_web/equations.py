"""The differential equations of a food web, and their solution through time.

Wherever a function takes `densities`, that is a sequence with an item for each species. The items may be numbers,
arrays of any one shape, or complex numbers, which `equilibria.py` uses to take derivatives. Every rate is per unit of
the scenario's time.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import LSODA
from scipy.special import exprel

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.remarks import Progress, silent
from abm.coast.coastline import Coastline, cell_means, open_share
from abm.models.food_web.scenario import Link, Species, WebScenario

# A species' usual density is the largest of its starting density, its capacity and what its inflow sustains.
# A constant harvest tapers off at this share of a species' usual density, and so stops at zero.
HARVEST_TAPER = 1e-7
HARVEST_TAPER_ON_A_COAST = 1e-4  # gentler, since there cell after cell runs out and refills

# A web has blown up once a density is this many times the largest usual density, or this many times 1 if that is more.
BLOW_UP_FACTOR = 1e12
BLOW_UP_FACTOR_IF_STUCK = 1e6  # the lower factor that counts as blowing up if the solver cannot go on
MOST_SOLVER_STEPS = 2_000_000
STEPS_BETWEEN_REVIEWS = 10_000  # of whether the solver will ever finish
FEWEST_STEPS_PER_MIGRATION = 8
LARGEST_EXPONENT = 700  # `exp` overflows a little above this


class Predation(NamedTuple):
    """A link along which a predator eats its prey.

    The functional response to a prey density x is x^power / (offset + slope x^power), which covers the three Holling
    types.
    """

    prey: int  # the index of the species
    predator: int
    rate: float  # the prey's loss, for a unit of response and of the predator's density
    gain: float  # the predator's gain, on the same terms
    power: int
    offset: float
    slope: float


class Interaction(NamedTuple):
    """The effect of a competitor or a mutualist on another species' growth per head."""

    target: int  # the index of the species that is affected
    source: int  # the index of the species that has the effect
    sign: int  # 1 for mutualism and -1 for competition
    strength: float  # for a unit of the source's density


class SpeciesTerms(NamedTuple):
    """The terms of a species' equation that involve no other species. On a coast the two harvests are [cell]."""

    growth: Any  # per head
    death: Any  # per head
    crowding: Any  # deaths per head, for each unit of its own density
    inflow: Any  # the density supplied
    fishing: Any  # the harvest per head
    constant_harvest: Any  # the density removed


class WebEquations:
    """The equations of a scenario's food web. Species are known by their index, in the scenario's order.

    With `well_mixed`, any coast is ignored. `scale` is each species' usual density, which tolerances and thresholds
    are measured against.
    """

    def __init__(self, scenario: WebScenario, *, well_mixed: bool = False) -> None:
        self.names = list(scenario.species)
        self.species = list(scenario.species.values())
        self.start_time = scenario.time.start
        self.coast = None if well_mixed else scenario.coast
        self.scale = np.array([_usual_density(species) for species in self.species])

        self.feeding = [self._predation(link) for link in scenario.links.values() if link.kind == "predation"]
        self.interactions: list[Interaction] = []
        for link in scenario.links.values():
            if link.species and link.effects:
                first, second = map(self.names.index, link.species)
                sign = 1 if link.kind == "mutualism" else -1
                self.interactions.append(Interaction(first, second, sign, link.effects[0]))
                self.interactions.append(Interaction(second, first, sign, link.effects[1]))

        self.own_terms = [self._species_terms(name, species) for name, species in scenario.species.items()]
        self.has_constant_harvest = [bool(np.any(terms.constant_harvest)) for terms in self.own_terms]
        self._harvest_taper = HARVEST_TAPER_ON_A_COAST if self.coast else HARVEST_TAPER

    def per_head(self, densities: Sequence[Any]) -> list[Any]:
        """Return each species' net growth per head, leaving out any inflow or constant harvest."""
        rates = [
            terms.growth - terms.death - terms.fishing - terms.crowding * densities[index]
            for index, terms in enumerate(self.own_terms)
        ]
        for index, sign, rate in link_terms(self.feeding, self.interactions, densities):
            rates[index] = rates[index] + sign * rate
        return rates

    def constant_harvest(self, index: int, density: Any) -> Any:
        """Return the density of a species that its constant harvest removes, which tapers off as it runs out."""
        if not self.has_constant_harvest[index]:
            return 0.0
        return self.own_terms[index].constant_harvest * np.tanh(density / (self._harvest_taper * self.scale[index]))

    def harvest(self, index: int, density: Any) -> Any:
        """Return the density of a species that is harvested in a unit of time, per head or as a constant amount."""
        return self.own_terms[index].fishing * density + self.constant_harvest(index, density)

    def transport(self, coast: Coastline, index: int, time: float, density: Array) -> Array:
        """Return the rate at which diffusion and migration change a species' density [cell]. The ends are closed."""
        cell_length = coast.length / coast.cells
        forward, back = hop_speeds(self.species[index], cell_length, time - self.start_time)
        flux = np.zeros(len(density) + 1)  # across each edge of a cell
        flux[1:-1] = forward * density[:-1] - back * density[1:]
        return (flux[:-1] - flux[1:]) / cell_length

    def _predation(self, link: Link) -> Predation:
        rate = link.rate or 0.0
        efficiency = 1.0 if link.efficiency is None else link.efficiency
        gain = rate * efficiency if link.gain is None else link.gain
        power = max(link.holling - 1, 1)
        if link.half_saturation:
            offset = link.half_saturation**power
            slope = 1.0
        else:
            offset = 1.0
            slope = link.saturation or 0.0
        prey = self.names.index(str(link.prey))
        predator = self.names.index(str(link.predator))
        return Predation(prey, predator, rate, gain, power, offset, slope)

    def _species_terms(self, name: str, species: Species) -> SpeciesTerms:
        exposure = self._exposure(name)
        return SpeciesTerms(
            growth=species.growth,
            death=species.death,
            crowding=species.growth / species.capacity if species.capacity else 0.0,
            inflow=species.inflow,
            fishing=(species.harvest.per_head or 0.0) * exposure,
            constant_harvest=(species.harvest.amount or 0.0) * exposure,
        )

    def _exposure(self, name: str) -> Any:
        """Return the share of each cell in which a species may be fished, or 1 if there is no coast."""
        coast = self.coast
        if coast is None:
            return 1.0
        is_protected = coast.protects is None or name in coast.protects
        return open_share(coast.length, coast.cells, coast.sanctuaries if is_protected else ())


def _usual_density(species: Species) -> float:
    """Return the largest of a species' starting density, its capacity and what its inflow sustains, or else 1."""
    sustained_by_inflow = species.inflow / (species.death or 1)
    return max(species.initial, species.capacity or 0, sustained_by_inflow) or 1.0


def link_terms(
    feeding: list[Predation], interactions: list[Interaction], densities: Sequence[Any]
) -> Iterator[tuple[int, int, Any]]:
    """Yield each effect of a link as (the species' index, 1 for a gain or -1 for a loss, the rate per head)."""
    for prey, predator, rate, gain, power, offset, slope in feeding:
        response_per_prey = densities[prey] ** (power - 1) / (offset + slope * densities[prey] ** power)
        yield prey, -1, rate * response_per_prey * densities[predator]
        yield predator, 1, gain * response_per_prey * densities[prey]
    for target, source, sign, strength in interactions:
        yield target, sign, strength * densities[source]


def hop_speeds(species: Species, cell_length: float, elapsed: float) -> tuple[float, float]:
    """Return a species' speeds into the next cell and into the previous cell, at a time `elapsed` since the start.

    Divided by the length of a cell, they are an individual's rates of hopping. They are Scharfetter and Gummel's:
    second-order where diffusion rules and upwind where drift does, so they never make a density negative.
    """
    drift = 0.0
    if species.migration:
        drift = species.migration.speed * np.sin(2 * np.pi * elapsed / species.migration.period)
    against_the_drift = 0.0
    if species.diffusion:
        peclet_number = abs(drift) * cell_length / species.diffusion
        against_the_drift = species.diffusion / cell_length / exprel(min(peclet_number, LARGEST_EXPONENT))
    return against_the_drift + max(drift, 0), against_the_drift + max(-drift, 0)


def solve(web: WebEquations, times: Array, *, start: Array | None = None, progress: Progress = silent) -> Array:
    """Return the densities [time, species, cell] at these times. A well-mixed web has a single cell.

    `start` is the mean density of each species at the start, in place of the scenario's. An `InputError` is raised if
    the web blows up, or changes too fast to be solved.
    """
    if start is None:
        start = np.array([species.initial for species in web.species])
    if web.coast is None:
        return _solve_well_mixed(web, start, times, progress)
    return _solve_on_a_coast(web, web.coast, start, times, progress)


def _solve_well_mixed(web: WebEquations, start: Array, times: Array, progress: Progress) -> Array:
    """Solve the ordinary differential equations.

    A species whose every term is per head is integrated as its logarithm, which follows a crash to any depth.
    """
    inflow = [terms.inflow for terms in web.own_terms]
    in_logs = []
    present = []
    for density, terms in zip(start, web.own_terms, strict=True):
        in_logs.append(density > 0 and not (terms.inflow or terms.constant_harvest))
        present.append(bool(density or terms.inflow))
    largest_log = math.log(10 * BLOW_UP_FACTOR * max(web.scale.max(), 1))

    def densities_in(state: Array) -> list[float]:
        densities = []
        for value, is_logarithm, is_present in zip(state.tolist(), in_logs, present, strict=True):
            if is_logarithm:
                densities.append(math.exp(min(value, largest_log)))
            else:
                densities.append(min(value, 1e100) if is_present else 0.0)
        return densities

    def derivative(time: float, state: Array) -> list[float]:
        densities = densities_in(state)
        changes = web.per_head([max(density, 0) for density in densities])  # which is the change in a logarithm
        for index, density in enumerate(densities):
            if not in_logs[index]:
                changes[index] = max(density, 0) * changes[index] + inflow[index] - web.constant_harvest(index, density)
        return changes

    first_state = np.where(in_logs, np.log(np.maximum(start, 1e-300)), start)
    atol = np.where(in_logs, 1e-10, 1e-13 * web.scale)
    states = _integrate(web, derivative, first_state, times, densities_in, progress, rtol=1e-10, atol=atol)
    return np.where(in_logs, np.exp(np.minimum(states, largest_log)), np.maximum(states, 0) * present)[..., None]


def _solve_on_a_coast(web: WebEquations, coast: Coastline, start: Array, times: Array, progress: Progress) -> Array:
    """Solve the partial differential equations by the method of lines.

    The solver's state is [cell, species] flattened, so that its Jacobian is banded.
    """
    cells = coast.cells
    species_count = len(web.species)
    profiles = np.array([cell_means(species.profile or [1.0], cells) for species in web.species])
    present = np.array([[bool(density or terms.inflow)] for density, terms in zip(start, web.own_terms, strict=True)])

    def derivative(time: float, state: Array) -> Array:
        densities = state.reshape(cells, species_count).T * present
        living = np.maximum(densities, 0)
        changes = [
            living[index] * growth
            + web.species[index].inflow
            - web.constant_harvest(index, densities[index])
            + web.transport(coast, index, time, densities[index])
            for index, growth in enumerate(web.per_head(list(living)))
        ]
        return np.array(changes).T.ravel()

    def peaks_in(state: Array) -> Array:
        return state.reshape(cells, species_count).max(axis=0)

    first_state = (start[:, None] * profiles / profiles.mean(axis=1, keepdims=True)).T.ravel()
    band = min(species_count, len(first_state) - 1)
    options = {
        "rtol": 1e-7,
        "atol": np.tile(np.where(web.has_constant_harvest, 1e-10, 1e-13) * web.scale, cells),
        "lband": band,
        "uband": band,
        "max_step": _longest_solver_step(web),
    }
    states = _integrate(web, derivative, first_state, times, peaks_in, progress, **options)
    return np.maximum(states.reshape(len(times), cells, species_count).swapaxes(1, 2), 0) * present


def growth_when_rare(web: WebEquations, index: int, times: Array, others: Array) -> Array:
    """Return a species' growth per head [time], were it too rare to affect the rest of the web.

    `others` is the densities [time, species, cell] of a run without it. On a coast the growth is a mean over the cells,
    weighted by how the rare species would spread among them.
    """
    growth = web.per_head(list(others.swapaxes(0, 1)))[index]  # [time, cell]
    coast = web.coast
    if coast is None:
        return growth[:, 0]

    def derivative(time: float, spread: Array) -> Array:
        """Return the change in the species' spread along the coast, which is held to a constant total."""
        later = min(max(int(np.searchsorted(times, time)), 1), len(times) - 1)
        weight = (time - times[later - 1]) / (times[later] - times[later - 1])
        by_cell = (1 - weight) * growth[later - 1] + weight * growth[later]
        return (by_cell - by_cell @ spread / spread.sum()) * spread + web.transport(coast, index, time, spread)

    def no_peaks(spread: Array) -> list[float]:
        return [0.0]  # a spread with a constant total cannot blow up

    band = min(1, coast.cells - 1)
    options = {"rtol": 1e-6, "atol": 1e-9, "lband": band, "uband": band, "max_step": _longest_solver_step(web)}
    spread = _integrate(web, derivative, np.ones(coast.cells), times, no_peaks, silent, **options)
    return (growth * spread).sum(axis=1) / spread.sum(axis=1)


def _longest_solver_step(web: WebEquations) -> float:
    """Return a limit that keeps the solver from striding over a whole migration while the web is quiet."""
    periods = [species.migration.period for species in web.species if species.migration]
    return min(periods, default=np.inf) / FEWEST_STEPS_PER_MIGRATION


def _integrate(
    web: WebEquations,
    derivative: Callable[[float, Array], Any],
    first_state: Array,
    times: Array,
    peaks_in: Callable[[Array], Any],
    progress: Progress,
    **options: Any,
) -> Array:
    """Return the solver's states [time, variable]. `peaks_in` gives each species' highest density in a state.

    LSODA is driven a step at a time, so as to stop as soon as the web blows up or the solver bogs down.
    """
    states = np.empty((len(times), len(first_state)))
    times_filled = int(np.searchsorted(times, web.start_time, "right"))
    states[:times_filled] = first_state
    usual_density = max(web.scale.max(), 1)
    reviewed_at = web.start_time
    steps = 0
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a failure is reported below
        solver = LSODA(
            lambda time, state: derivative(time, _flush_to_zero(state)),
            web.start_time,
            first_state,
            times[-1],
            **options,
        )
        while times_filled < len(times):
            solver.step()
            steps += 1
            is_stuck = solver.status == "failed" or not np.isfinite(solver.y).all()
            if steps % STEPS_BETWEEN_REVIEWS == 0:  # at its recent pace, would the rest take too many steps?
                time_left = times[-1] - solver.t
                is_stuck |= time_left * STEPS_BETWEEN_REVIEWS > MOST_SOLVER_STEPS * (solver.t - reviewed_at)
                reviewed_at = solver.t
            peaks = peaks_in(solver.y)
            if max(peaks) > usual_density * (BLOW_UP_FACTOR_IF_STUCK if is_stuck else BLOW_UP_FACTOR):
                raise InputError(
                    f"the web blows up: {web.names[int(np.argmax(peaks))]} passes {max(peaks):.0e} at time "
                    f"{solver.t:.6g}; give it a capacity, weaken its links, or bring time.end forward"
                )
            if is_stuck:
                raise InputError(
                    f"the solver cannot finish: at time {solver.t:.6g} the web changes too fast to reach "
                    f"{times[-1]:g}; bring time.end forward, or check the largest rates"
                )
            if solver.t >= times[times_filled]:
                times_reached = int(np.searchsorted(times, solver.t, "right"))
                states[times_filled:times_reached] = solver.dense_output()(times[times_filled:times_reached]).T
                times_filled = times_reached
                progress(times_filled, len(times))
    return _flush_to_zero(states)


def _flush_to_zero(states: Array) -> Array:
    """Set tiny values to zero. Left to fade towards the smallest float, they would turn the Jacobian into NaN."""
    return states * (np.abs(states) > 1e-100)
