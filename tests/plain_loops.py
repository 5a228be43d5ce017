"""The age-structured model, written as plain loops that share no code with the package.

This is the model without chance, which the `reference` engine must reproduce. It is written to be read, not to be
quick. Start at `simulate`, which lists a year in order, and `simulate_step`, which lists a step. A new feature belongs
in one of their stages. `plain_tables.py` reads the scenario, and `plain_management.py` decides how hard to fish.

`models/stock/test_plain_loops.py` compares the two models, and lists what these loops do not cover.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import plain_management as management
import plain_tables as tables
from plain_tables import Kind
from scipy.optimize import root


class Model:
    """The parts of a scenario that stay the same throughout a run, and the unfished stock that they imply."""

    def __init__(self, scenario):
        self.scenario = scenario
        self.years = range(scenario["time"]["start"], scenario["time"]["end"] + 1)
        self.steps = scenario["time"]["steps_per_year"]
        self.cells = range(scenario["coast"]["cells"])
        self.fleets = tables.fleets_of(scenario)
        self.ages = tables.ages_in_years(scenario)
        self.shares_of_recruits = tables.shares_of_recruits(scenario)
        self.kinds = [
            recruit._replace(age_class=age_class)
            for recruit in self.shares_of_recruits
            for age_class in range(len(self.ages))
        ]
        self.traits = {
            (year, step): {kind: tables.traits_of(scenario, kind, year, step) for kind in self.kinds}
            for year in self.years
            for step in range(self.steps)
        }
        self.spawning_season = tables.spawning_season(scenario)
        self.batches_of_young = tables.batches_of_young(scenario)
        self.habitat = tables.habitat_shares(scenario)
        self.movement = tables.movement_chances(scenario)
        self.larval_landings = tables.larval_landings(scenario)
        self.unfished = unfished_stock(self)


@dataclass(frozen=True)
class Stock:
    """Everything that the future depends on, as a step opens."""

    numbers: list[dict[Kind, float]]  # [cell][kind]
    larvae: list[list[float]]  # [steps ago - 1][cell]: the larvae that reached a cell, over their unfished number
    is_complete: bool = False  # a starting stock already holds any young that enter without a wait


@dataclass
class Unfished:
    """The stock without fishing, under the first year's biology."""

    recruits: float  # R0, a year
    numbers: list[list[dict[Kind, float]]]  # [step][cell][kind]
    spawning_output: list[list[float]]  # [step][cell]
    b0: float  # the mean spawning output over the spawning season
    b0_t: float  # the same for spawning biomass, which differs only if there is a fecundity


@dataclass
class Deaths:
    """What one step does to the fish."""

    survivors: list[dict[Kind, float]]  # [cell][kind]
    spawning_output: list[float]  # [cell]
    totals: list[Counter]  # [cell], by name or by (name, fleet)


@dataclass
class StepRecord:
    """What happened in one step."""

    numbers: list[dict[Kind, float]]  # [cell][kind], as it opened
    totals: list[Counter]  # [cell], by name or by (name, fleet)

    def total(self, name):
        """Return one of the totals for the whole coast."""
        return sum(cell[name] for cell in self.totals)


@dataclass
class YearRecord:
    """What happened in one year."""

    fishing: management.Fishing
    steps: list[StepRecord]

    def total(self, name):
        """Return one of the totals for the whole coast and the whole year."""
        return sum(step.total(name) for step in self.steps)


# The order of events


def simulate(model):
    """Run the model, and return a record of each year."""
    stock = starting_stock(model)
    manager = management.Manager(model)
    records = {}
    for year in model.years:
        exposure = allocate_effort(model, stock, year, management.sanctuaries_in(model, year))
        forecast = partial(forecast_year, model, stock, year, exposure)
        spawners = observe_spawners(model, stock, year)
        targets = manager.advise(year, spawners, forecast, records)
        fishing = management.fishing_that_meets(model, targets, forecast)
        stock, records[year] = simulate_year(model, stock, year, exposure, fishing)
    return records


def simulate_year(model, stock, year, exposure, fishing, is_average_year=False):
    """Return the stock a year later, and a record of the year. An average year has no strong or weak year class."""
    record = YearRecord(fishing, steps=[])
    for step in range(model.steps):
        f_by_cell = fishing_mortality(model, fishing, exposure, step)
        stock, step_record = simulate_step(model, stock, year, step, f_by_cell, is_average_year)
        record.steps.append(step_record)
    return stock, record


def simulate_step(model, stock, year, step, f_by_cell, is_average_year):
    """Return the stock a step later, and a record of the step."""
    numbers = stock.numbers

    # Young without a wait enter as the step opens, from the spawning that is expected in it, and are fished in it.
    if has_young_without_a_wait(model, step) and not stock.is_complete:
        expected = die_and_spawn(model, numbers, year, step, f_by_cell)
        larvae_by_wait = {0: disperse_larvae(model, expected.spawning_output, step)}
        numbers = recruit(model, numbers, larvae_by_wait, year, step, is_average_year)

    deaths = die_and_spawn(model, numbers, year, step, f_by_cell)
    larvae = [disperse_larvae(model, deaths.spawning_output, step), *stock.larvae[:-1]]
    moved = move(model, deaths.survivors)
    aged = grow_older(model, moved, deaths.totals)
    recruited = recruit(model, aged, dict(enumerate(larvae, start=1)), year, step + 1, is_average_year)
    return Stock(recruited, larvae), StepRecord(numbers, deaths.totals)


def has_young_without_a_wait(model, step):
    """Return whether any of this step's young enter the stock in the same step."""
    return 0 in model.batches_of_young and model.spawning_season[step] > 0


def forecast_year(model, stock, year, exposure, fishing):
    """Return the record that the year would have under this fishing."""
    return simulate_year(model, stock, year, exposure, fishing)[1]


# The stages


def observe_spawners(model, stock, year):
    """Return the spawners that a control rule sees, in each of the units that it may use.

    The year's spawning is yet to come, so each is its unfished value times its depletion as the year opens.
    """
    depletion = {}
    for measure in ("spawning_biomass_t", "spawning_output"):
        unfished = total_of(measure, model.unfished.numbers[0], model.traits[model.years[0], 0])
        depletion[measure] = total_of(measure, stock.numbers, model.traits[year, 0]) / unfished
    return {
        "depletion": depletion["spawning_output"],
        "spawning_biomass_t": depletion["spawning_biomass_t"] * model.unfished.b0_t,
        "spawning_output": depletion["spawning_output"] * model.unfished.b0,
    }


def total_of(trait, numbers, traits):
    """Add up one trait over all the fish on the coast."""
    return sum(count * getattr(traits[kind], trait) for fish in numbers for kind, count in fish.items())


def allocate_effort(model, stock, year, sanctuaries):
    """Return the factor on each fleet's F in each cell for the year, as [fleet][cell]."""
    fishery = model.scenario["fishery"]
    traits = model.traits[year, 0]
    reach = tables.open_shares(model.scenario["coast"], sanctuaries)
    if fishery["effort"] == "displaced" and any(reach):
        reach = [len(reach) * share for share in tables.as_shares(reach)]

    exposure = {}
    for fleet in model.fleets:
        attraction = []
        for cell in model.cells:
            selected_t = 0.0
            for kind, count in stock.numbers[cell].items():
                # Young without a wait are yet to come when the boats choose, though a starting stock lists them.
                if kind.age_class > 0 or not has_young_without_a_wait(model, step=0):
                    selected_t += count * traits[kind].gears[fleet].selectivity * traits[kind].weight_t
            attraction.append(reach[cell] * selected_t ** fishery["targeting"])
        exposure[fleet] = [sum(reach) * share for share in tables.as_shares(attraction)] if any(attraction) else reach
    return exposure


def fishing_mortality(model, fishing, exposure, step):
    """Return the yearly F on a fully selected fish in this step, as [cell][fleet]."""
    return [
        {fleet: fishing.f_by_step[fleet][step] * exposure[fleet][cell] for fleet in model.fleets}
        for cell in model.cells
    ]


def die_and_spawn(model, numbers, year, step, f_by_cell):
    """Let each fish survive, die naturally or be caught, and count its spawning in the cell where it began."""
    crowding = model.scenario["mortality"]["crowding"]
    equation = model.scenario["fishery"]["equation"]
    deaths = Deaths(survivors=[], spawning_output=[], totals=[])
    for cell in model.cells:
        unfished_numbers = sum(model.unfished.numbers[step][cell].values())
        density = sum(numbers[cell].values()) / unfished_numbers if unfished_numbers else 0.0
        f = {fleet: yearly_f / model.steps for fleet, yearly_f in f_by_cell[cell].items()}
        survivors = {}
        totals = Counter()
        for kind, count in numbers[cell].items():
            traits = model.traits[year, step][kind]
            m = (traits.natural_mortality + crowding * density) / model.steps
            survival, chance_caught = fates(equation, m, f, traits.gears)
            survivors[kind] = count * survival
            spawners = count * survival_to_spawning(model, m, f, traits, survival)

            totals["total_biomass_t"] += count * traits.weight_t
            totals["spawning_biomass_t"] += spawners * traits.spawning_biomass_t
            totals["spawning_output"] += spawners * traits.spawning_output
            totals["natural_deaths"] += count * (1 - survival - sum(chance_caught.values()))
            for fleet, gear in traits.gears.items():
                caught = count * chance_caught[fleet]
                totals["caught"] += caught
                totals["catch_t", fleet] += caught * gear.killed_weight_t
                totals["landed_t", fleet] += caught * gear.landed_weight_t
        totals["numbers"] = sum(numbers[cell].values())
        totals["recruits"] = sum(numbers[cell][kind] for kind in model.shares_of_recruits)
        totals["catch_t"] = sum(totals["catch_t", fleet] for fleet in model.fleets)
        deaths.survivors.append(survivors)
        deaths.spawning_output.append(totals["spawning_output"])
        deaths.totals.append(totals)
    return deaths


def fates(equation, m, f, gears):
    """Return the chance of surviving, and of being caught by each fleet. The rates `m` and `f` are for one step."""
    if equation == "baranov":
        z = m + sum(f[fleet] * gears[fleet].selectivity for fleet in f)
        dying_per_z = -math.expm1(-z) / z if z else 1.0
        return math.exp(-z), {fleet: f[fleet] * gears[fleet].selectivity * dying_per_z for fleet in f}

    # The other equations have half of the natural deaths, then the catch, then the other half.
    taken = {}
    for fleet in f:
        harvest_rate = f[fleet] if equation == "pope" else -math.expm1(-f[fleet])
        taken[fleet] = harvest_rate * gears[fleet].selectivity
    all_taken = sum(taken.values())
    if all_taken > 1:  # the fleets cannot take more fish than there are, so they share them
        return 0.0, {fleet: math.exp(-m / 2) * taken[fleet] / all_taken for fleet in f}
    return math.exp(-m) * (1 - all_taken), {fleet: math.exp(-m / 2) * taken[fleet] for fleet in f}


def survival_to_spawning(model, m, f, traits, survival):
    """Return the share of the fish that count as spawners. The rates `m` and `f` are for one step."""
    stock = model.scenario["stock"]
    if stock["spawning_survival"] == "linear":
        return 1 - stock["spawning_time"] + stock["spawning_time"] * survival
    natural_survival = math.exp(-m * traits.m_before_spawning)
    if model.scenario["fishery"]["equation"] == "baranov":
        total_f = sum(f[fleet] * traits.gears[fleet].selectivity for fleet in f)
        return natural_survival * math.exp(-total_f * traits.f_before_spawning)
    # A catch at the middle of the step comes wholly before the spawning, or wholly after it.
    return natural_survival * survival / math.exp(-m) if stock["spawning_time"] > 0.5 else natural_survival


def disperse_larvae(model, spawning_output, step):
    """Return the larvae that reach each cell, over those that would reach it from the unfished stock."""
    larvae = []
    for destination in model.cells:
        arriving = 0.0
        arriving_unfished = 0.0
        for origin in model.cells:
            arriving += model.larval_landings[origin][destination] * spawning_output[origin]
            arriving_unfished += (
                model.larval_landings[origin][destination] * model.unfished.spawning_output[step][origin]
            )
        larvae.append(arriving / arriving_unfished if arriving_unfished else 0.0)
    return larvae


def move(model, numbers):
    """Return the numbers after one step's movement along the coast."""
    moved = [dict.fromkeys(model.kinds, 0.0) for _ in model.cells]
    for origin in model.cells:
        for destination in model.cells:
            chance = model.movement[origin][destination]
            for kind, count in numbers[origin].items():
                moved[destination][kind] += count * chance
    return moved


def grow_older(model, numbers, totals):
    """Return the numbers with every fish a step older, and add any that die of old age to the step's totals."""
    aged = [dict.fromkeys(model.kinds, 0.0) for _ in model.cells]
    for cell in model.cells:
        for kind, count in numbers[cell].items():
            if kind.age_class + 1 < len(model.ages):
                aged[cell][Kind(kind.sex, kind.growth_group, kind.age_class + 1)] += count
            elif model.scenario["stock"]["plus_group"]:
                aged[cell][kind] += count
            else:
                totals[cell]["natural_deaths"] += count
    return aged


def recruit(model, numbers, larvae_by_wait, year, step, is_average_year):
    """Return the numbers with the young that enter as this step opens. The step after the last opens the next year."""
    year_class = year if step == 0 else year + 1  # the year whose opening count first has them
    numbers = [dict(fish) for fish in numbers]
    for wait, larvae in larvae_by_wait.items():
        share_of_the_year = model.batches_of_young.get(wait, 0.0) * model.spawning_season[(step - wait) % model.steps]
        yearly_recruits = average_recruits(model, larvae)
        if not is_average_year:
            yearly_recruits = recruits_of_year_class(model, yearly_recruits, year_class)
        for cell in model.cells:
            for kind, share in model.shares_of_recruits.items():
                numbers[cell][kind] += yearly_recruits[cell] * share_of_the_year * share
    return numbers


def average_recruits(model, larvae):
    """Return the recruits that each cell would get in an average year of spawning at this level."""
    recruitment = model.scenario["recruitment"]
    r0 = model.unfished.recruits
    return [r0 * model.habitat[cell] * recruitment_curve(recruitment, larvae[cell]) for cell in model.cells]


def recruits_of_year_class(model, recruits, year):
    """Return the recruits by cell, given the average ones and what the scenario says of this year class."""
    recruitment = model.scenario["recruitment"]
    known = recruitment.get("known", {"years": []})
    if year in known["years"]:
        total = known["recruits"][known["years"].index(year)]
        return [total * share for share in (tables.as_shares(recruits) if any(recruits) else model.habitat)]

    if "constant_from" in recruitment and year >= recruitment["constant_from"]["year"]:
        total = model.unfished.recruits * recruitment["constant_from"]["multiplier"]
        recruits = [total * model.habitat[cell] if recruits[cell] else 0.0 for cell in model.cells]
    strength = mean_deviation(model, year)
    multipliers = recruitment.get("multipliers", {"years": []})
    if year in multipliers["years"]:
        strength *= multipliers["values"][multipliers["years"].index(year)]
    if "shift" in recruitment and year >= recruitment["shift"]["from_year"]:
        strength *= recruitment["shift"]["multiplier"]
    return [strength * count for count in recruits]


def mean_deviation(model, year):
    """Return the mean of exp(deviation - sigma² / 2), which is 1 unless the series goes on from a known deviation."""
    recruitment = model.scenario["recruitment"]
    last_known_year = recruitment.get("random_from", model.years[0] + 1) - 1
    if "last_deviation" not in recruitment or year <= last_known_year:
        return 1.0
    memory = recruitment["autocorrelation"] ** (year - last_known_year)
    return math.exp(memory * recruitment["last_deviation"] - (memory * recruitment["sigma"]) ** 2 / 2)


def recruitment_curve(recruitment, x):
    """Return the recruits as a share of R0, where the spawning is a share `x` of its unfished value."""
    power = recruitment.get("power", 1.0)
    if x == 0:
        return 0.0
    if h := recruitment.get("steepness"):
        return 4 * h * x / (1 - h + (5 * h - 1) * x)
    if h := recruitment.get("flat_top_steepness"):
        return recruitment_curve({"steepness": h}, min(x, 1))
    if h := recruitment.get("ricker_steepness"):
        return x * (5 * h) ** (1.25 * (1 - x))
    if h := recruitment.get("ricker_power_steepness"):
        x = min(x, 1)
        return x * (5 * h) ** (((1 - x) / 0.8) ** power)
    if h := recruitment.get("survival_steepness"):
        return x * (5 * h) ** ((1 - x**power) / (1 - 0.2**power))
    if hinge := recruitment.get("hockey_stick"):
        return min(x / hinge, 1)
    assert recruitment["constant"]
    return 1.0


# The unfished stock, and the start


def unfished_stock(model):
    """Return the unfished stock, which is spread along the coast as the habitat is."""
    year = model.years[0]
    per_recruit = unfished_numbers_per_recruit(model)
    no_fishing = dict.fromkeys(model.fleets, 0.0)
    output = [0.0] * model.steps
    sizes = Counter(recruits=1.0, total_biomass_t=total_of("weight_t", [per_recruit[0]], model.traits[year, 0]))
    for step in range(model.steps):
        for kind, count in per_recruit[step].items():
            traits = model.traits[year, step][kind]
            m = unfished_mortality(model, kind, step)
            spawners = count * survival_to_spawning(model, m, no_fishing, traits, math.exp(-m))
            output[step] += spawners * traits.spawning_output
            sizes["spawning_output"] += model.spawning_season[step] * spawners * traits.spawning_output
            sizes["spawning_biomass_t"] += model.spawning_season[step] * spawners * traits.spawning_biomass_t

    [(measure, stated_size)] = model.scenario["stock"]["unfished"].items()
    r0 = stated_size / sizes[measure]
    return Unfished(
        recruits=r0,
        numbers=[[scaled(fish, r0 * share) for share in model.habitat] for fish in per_recruit],
        spawning_output=[[r0 * share * amount for share in model.habitat] for amount in output],
        b0=r0 * sizes["spawning_output"],
        b0_t=r0 * sizes["spawning_biomass_t"],
    )


def unfished_mortality(model, kind, step):
    """Return M for one step, where the density is that of the unfished stock."""
    natural_mortality = model.traits[model.years[0], step][kind].natural_mortality
    return (natural_mortality + model.scenario["mortality"]["crowding"]) / model.steps


def unfished_numbers_per_recruit(model):
    """Follow each batch of one recruit a year through its life, and return the numbers as [step][kind]."""
    numbers = [defaultdict(float) for _ in range(model.steps)]
    oldest = len(model.ages) - 1
    has_plus_group = model.scenario["stock"]["plus_group"]
    for spawning_step in range(model.steps):
        for wait, batch_share in model.batches_of_young.items():
            for young, share in model.shares_of_recruits.items():
                alive = model.spawning_season[spawning_step] * batch_share * share
                for steps_lived in range(oldest + (model.steps if has_plus_group else 1)):
                    step = (spawning_step + wait + steps_lived) % model.steps
                    kind = young._replace(age_class=min(steps_lived, oldest))
                    visits = 1.0
                    if has_plus_group and kind.age_class == oldest:
                        # Later years in the plus group repeat the first, so they add up to a geometric series.
                        yearly_m = sum(unfished_mortality(model, kind, any_step) for any_step in range(model.steps))
                        visits = 1 / (1 - math.exp(-yearly_m))
                    numbers[step][kind] += alive * visits
                    alive *= math.exp(-unfished_mortality(model, kind, step))
    return numbers


def scaled(fish, factor):
    """Return the numbers of each kind times a factor."""
    return {kind: count * factor for kind, count in fish.items()}


def starting_stock(model):
    """Return the stock as the first year opens, with the larvae of earlier spawnings that have yet to enter it."""
    initial = model.scenario["initial"]
    year = model.years[0]
    traits = model.traits[year, 0]
    longest_wait = max(*model.batches_of_young, 1)
    sanctuaries = management.sanctuaries_in(model, year - 1)
    fishing = management.fishing_before_the_start(model)

    stock = Stock(model.unfished.numbers[0], larvae=[[1.0 for _ in model.cells]] * longest_wait, is_complete=True)
    listed = tables.listed_numbers(model.scenario)
    if listed:
        depletion = total_of("spawning_output", [listed], traits) / total_of("spawning_output", stock.numbers, traits)
        numbers = [scaled(listed, share) for share in model.habitat]
        stock = replace(stock, numbers=numbers, larvae=[[depletion for _ in model.cells]] * longest_wait)
    elif initial.get("f"):
        stock = fished_equilibrium(model, stock, sanctuaries, fishing)

    if "total_biomass_t" in initial:
        factor = initial["total_biomass_t"] / total_of("weight_t", stock.numbers, traits)
        numbers = [scaled(fish, factor) for fish in stock.numbers]
        larvae = [[factor * amount for amount in by_cell] for by_cell in stock.larvae]
        stock = replace(stock, numbers=numbers, larvae=larvae)

    if "settling" not in model.scenario["recruitment"]:
        # The first step's own spawners, fished as they were before the start, stand in for the earlier ones.
        f_by_cell = fishing_mortality(model, fishing, allocate_effort(model, stock, year, sanctuaries), step=0)
        spawning_output = die_and_spawn(model, stock.numbers, year, 0, f_by_cell).spawning_output
        stock = replace(stock, larvae=[disperse_larvae(model, spawning_output, step=0)] * longest_wait)
    return stock


def fished_equilibrium(model, stock, sanctuaries, fishing):
    """Return the stock that an average year of this fishing leaves as it was."""
    year = model.years[0]

    def a_year_later(stock):
        exposure = allocate_effort(model, stock, year, sanctuaries)
        return simulate_year(model, stock, year, exposure, fishing, is_average_year=True)

    def as_vector(stock):
        return np.append([[fish[kind] for kind in model.kinds] for fish in stock.numbers], stock.larvae)

    # A few years show which classes stay empty. The rest are sought as logarithms, so that none can go negative.
    for _ in range(10):
        stock, _ = a_year_later(stock)
    guess = as_vector(stock)
    is_present = guess > 0

    def as_stock(logarithms):
        vector = np.zeros(len(guess))
        vector[is_present] = np.exp(logarithms)
        numbers, larvae = np.split(vector, [len(model.cells) * len(model.kinds)])
        by_cell = [dict(zip(model.kinds, row, strict=True)) for row in numbers.reshape(len(model.cells), -1).tolist()]
        return Stock(by_cell, larvae.reshape(-1, len(model.cells)).tolist())

    def yearly_growth(logarithms):
        later, _ = a_year_later(as_stock(logarithms))
        return np.log(as_vector(later)[is_present]) - logarithms

    with np.errstate(invalid="ignore"):  # scipy divides infinities where the guess is already the answer
        found = root(yearly_growth, np.log(guess[is_present]), method="krylov", options={"fatol": 1e-13, "maxiter": 50})
    assert found.success, "No steady stock was found. The starting F may wipe it out."
    steady = as_stock(found.x)
    _, record = a_year_later(steady)
    return Stock(record.steps[0].numbers, steady.larvae, is_complete=True)
