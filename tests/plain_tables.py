"""What a scenario says about a fish, a cell and a month, for the model in `plain_loops.py`.

Nothing here depends on how many fish there are. A scenario is plain data: nested dictionaries that hold every default
and leave out every key that has no value. Steps of the year, cells and age classes are all counted from 0.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from statistics import NormalDist, fmean
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

GRAMS_PER_TONNE = 1e6


class Kind(NamedTuple):
    """Fish that are alike in everything but their place. In a stock of one sex, all are called female."""

    sex: str
    growth_group: int
    age_class: int


@dataclass
class Gear:
    """What one fleet does to one kind of fish. The weights are means for each fish that it kills."""

    selectivity: float  # discards that survive are not counted
    killed_weight_t: float
    landed_weight_t: float


@dataclass
class Traits:
    """What one fish of a kind is like in one step of one year."""

    weight_t: float
    spawning_biomass_t: float
    spawning_output: float
    natural_mortality: float  # a year, without crowding
    m_before_spawning: float
    f_before_spawning: float
    gears: dict[str, Gear]  # by fleet


# Ages, sexes and sizes


def ages_in_years(scenario):
    """Return the age of each class. Classes are one step apart."""
    steps = scenario["time"]["steps_per_year"]
    youngest = round(scenario["stock"].get("recruit_age", 1 / steps) * steps)
    oldest = round(scenario["stock"]["plus_age"] * steps)
    return [age_in_steps / steps for age_in_steps in range(youngest, oldest + 1)]


def relative_linfs(scenario):
    """Return each growth group's Linf over the stock's: the means of equally likely bands of a lognormal of mean 1."""
    growth = scenario["growth"]
    if not growth.get("cv"):
        return [1.0]
    groups = growth["groups"]
    sigma = math.sqrt(math.log(1 + growth["cv"] ** 2))
    normal = NormalDist()
    edges = [-math.inf, *(normal.inv_cdf(edge / groups) for edge in range(1, groups)), math.inf]
    return [groups * (normal.cdf(edges[band + 1] - sigma) - normal.cdf(edges[band] - sigma)) for band in range(groups)]


def shares_of_recruits(scenario):
    """Return the share of the recruits that is of each kind in the youngest class."""
    by_sex = {"female": 1.0}
    if scenario["stock"]["sexes"] == 2:
        female_share = scenario["stock"].get("female_share", 0.5)
        by_sex = {"female": female_share, "male": 1 - female_share}
    groups = len(relative_linfs(scenario))
    return {Kind(sex, group, 0): share / groups for sex, share in by_sex.items() for group in range(groups)}


def latest(changes, now, otherwise):
    """Return the value in force `now`, from changes that are listed by the year or step in which they begin."""
    begun = [start for start in changes if int(start) <= now]
    return changes[max(begun, key=int)] if begun else otherwise


def listed_at_age(values, ages, age_class):
    """Read a list that has a value for each class, or else one for each year of age, joined by straight lines."""
    if len(values) == len(ages):
        return values[age_class]
    return float(np.interp(ages[age_class], range(1, len(values) + 1), values))


class TableReader:
    """Reads the scenario's tables by age for one kind of fish, in one step of one year."""

    def __init__(self, scenario, kind, year, step):
        self.kind = kind
        self.year = year
        self.step = step
        self.ages = ages_in_years(scenario)
        self.age = self.ages[kind.age_class]
        growth = self.in_force(scenario["growth"])
        if "linf_cm" in growth:
            linf_cm = growth["linf_cm"] * relative_linfs(scenario)[kind.growth_group]
            self.length_cm = linf_cm * max(1 - math.exp(-growth["k"] * (self.age - growth["t0"])), 0)
            self.body_weight_t = growth["weight_a"] * self.length_cm ** growth["weight_b"] / GRAMS_PER_TONNE
        else:
            self.body_weight_t = self.weight_t(scenario["growth"], otherwise=None)

    def in_force(self, table):
        """Return the inner table for this sex, year and step. Each one replaces the outer table whole."""
        if self.kind.sex == "male":
            table = table.get("male", table)
        table = latest(table.get("from_year", {}), self.year, otherwise=table)
        return latest(table.get("from_step", {}), self.step + 1, otherwise=table)

    def weight_t(self, table, otherwise):
        """Return the weight from a table of weights, if the scenario has that table."""
        if table is None:
            return otherwise
        return listed_at_age(self.in_force(table)["weight_g"], self.ages, self.kind.age_class) / GRAMS_PER_TONNE

    def value(self, table, otherwise=None):
        """Return the value from a list, a constant, a knife edge or a logistic, if the scenario has that table."""
        if table is None:
            return otherwise
        table = self.in_force(table)
        if "at_age" in table:
            return listed_at_age(table["at_age"], self.ages, self.kind.age_class)
        if "natural" in table:
            return table["natural"]
        if "age" in table:
            return float(self.age >= table["age"])
        if "length_cm" in table:
            return float(self.length_cm >= table["length_cm"])
        if "a50" in table:
            return 1 / (1 + 19 ** ((table["a50"] - self.age) / table["ato95"]))
        return 1 / (1 + 19 ** ((table["l50_cm"] - self.length_cm) / table["lto95_cm"]))


def traits_of(scenario, kind, year, step):
    """Return what a fish of this kind is like in this step of this year."""
    stock = scenario["stock"]
    read = TableReader(scenario, kind, year, step)
    spawning_weight_t = read.weight_t(scenario.get("spawning_weight"), otherwise=read.body_weight_t)
    mature_weight_t = read.value(scenario.get("maturity"), otherwise=0.0) * spawning_weight_t
    share_spawning = stock["spawning_fraction"] if kind.sex == "female" else 0.0
    if kind.age_class == 0 and 0 in batches_of_young(scenario):
        share_spawning = 0.0  # young that enter without a wait cannot be among their own parents
    f_before_spawning = stock.get("f_before_spawning", stock["spawning_time"])
    return Traits(
        weight_t=read.body_weight_t,
        spawning_biomass_t=share_spawning * mature_weight_t,
        spawning_output=share_spawning * read.value(scenario.get("fecundity"), otherwise=mature_weight_t),
        natural_mortality=read.value(scenario["mortality"]),
        m_before_spawning=read.value(scenario.get("m_before_spawning"), otherwise=stock["spawning_time"]),
        f_before_spawning=read.value(scenario.get("f_before_spawning"), otherwise=f_before_spawning),
        gears={name: gear_of(fleet, read) for name, fleet in fleets_of(scenario).items()},
    )


def listed_numbers(scenario):
    """Return the starting numbers by kind, if the scenario lists them. Draws count by their mean."""
    initial = scenario["initial"]
    ages = ages_in_years(scenario)
    if "numbers" in initial:
        listed = [*initial["numbers"]["at_age"], *initial["numbers"].get("male_at_age", [])]
    elif "draws" in initial:
        listed = [
            initial["draws"]["multiplier"] * fmean(draws) for draws in zip(*initial["draws"]["rows"], strict=True)
        ]
    elif "profile" in initial:
        step_years = 1 / scenario["time"]["steps_per_year"]
        listed = [fish_between(initial["profile"], age - step_years, age) for age in ages]
    else:
        return None

    numbers = {}
    for young, share in shares_of_recruits(scenario).items():
        for age_class in range(len(ages)):
            if len(listed) == len(ages):
                count = listed[age_class] * share
            else:  # the females are listed, and then the males
                count = listed[age_class + len(ages) * (young.sex == "male")] / len(relative_linfs(scenario))
            numbers[young._replace(age_class=age_class)] = count
    return numbers


def fish_between(profile, youngest, oldest):
    """Return the fish between two ages, where each band of a profile is spread evenly over its own ages."""
    count = 0.0
    for (start, end), in_band in zip(pairwise(profile["ages"]), profile["numbers"], strict=True):
        count += in_band * max(min(end, oldest) - max(start, youngest), 0) / (end - start)
    return count


# Fleets and seasons


def fleets_of(scenario):
    """Return the fleets by name. A single fleet may be written in `[fishery]` itself."""
    return scenario.get("fleets") or {"fishery": scenario["fishery"]}


def gear_of(fleet, read):
    """Return what this fleet does to the fish that `read` describes."""
    kept = read.value(fleet.get("retention"), otherwise=1.0)
    discarded_dead = (1 - kept) * fleet.get("discard_mortality", 1.0)
    killed = kept + discarded_dead
    if killed == 0:
        return Gear(selectivity=0.0, killed_weight_t=0.0, landed_weight_t=0.0)
    kept_weight_t = read.weight_t(fleet.get("catch_weight"), otherwise=read.body_weight_t)
    discard_weight_t = read.weight_t(fleet.get("discard_weight"), otherwise=kept_weight_t)
    return Gear(
        selectivity=read.value(fleet["selectivity"]) * killed,
        killed_weight_t=(kept * kept_weight_t + discarded_dead * discard_weight_t) / killed,
        landed_weight_t=kept * kept_weight_t / killed,
    )


def as_shares(amounts):
    """Return the amounts scaled to add up to 1."""
    return [amount / sum(amounts) for amount in amounts]


def means_of_parts(values, parts):
    """Spread the values evenly along a line, cut it into equal parts, and return the mean of each part."""
    # With each value repeated `parts` times, every cut falls between two entries.
    repeated = [value for value in values for _ in range(parts)]
    size = len(values)
    return [sum(repeated[part * size : (part + 1) * size]) / size for part in range(parts)]


def open_season(scenario):
    """Return the share of each step that lies outside the closed months."""
    is_open = [month not in scenario["fishery"]["closed_months"] for month in range(1, 13)]
    return means_of_parts(is_open, scenario["time"]["steps_per_year"])


def spawning_season(scenario):
    """Return each step's share of the year's spawning."""
    steps = scenario["time"]["steps_per_year"]
    recruitment = scenario["recruitment"]
    if "settling" in recruitment:
        return [float(step + 1 == recruitment["settling"]["spawning_step"]) for step in range(steps)]
    return as_shares(means_of_parts(recruitment.get("season", [1]), steps))


def batches_of_young(scenario):
    """Return the share of one spawning's young that enters the stock after each wait, in steps."""
    settling = scenario["recruitment"].get("settling")
    if settling is None:
        return {round(ages_in_years(scenario)[0] * scenario["time"]["steps_per_year"]): 1.0}
    waits = settling["after_steps"]
    return dict(zip(waits, as_shares(settling.get("shares", [1] * len(waits))), strict=True))


# The coast


def habitat_shares(scenario):
    """Return each cell's share of the habitat."""
    return as_shares(means_of_parts(scenario["coast"].get("habitat", [1]), scenario["coast"]["cells"]))


def open_shares(coast, sanctuaries):
    """Return the share of each cell that lies outside all the sanctuaries, which may overlap."""
    shares = []
    for cell in range(coast["cells"]):
        left = coast["length"] * cell / coast["cells"]
        right = coast["length"] * (cell + 1) / coast["cells"]
        cuts = sorted({left, right, *(edge for stretch in sanctuaries for edge in stretch if left < edge < right)})
        open_length = 0.0
        for start, end in pairwise(cuts):
            if not any(first <= (start + end) / 2 <= last for first, last in sanctuaries):
                open_length += end - start
        share = open_length / (right - left)
        # An edge that misses a cell's boundary by a rounding must not leave a sliver for displaced boats to fish.
        shares.append(share if share > 1e-12 else 0.0)
    return shares


def movement_chances(scenario):
    """Return the chance that a survivor of one step ends it in each cell, as [origin][destination]."""
    coast = scenario["coast"]
    cells = coast["cells"]
    habitat = habitat_shares(scenario)
    hops_per_year = coast["diffusion"] / (coast["length"] / cells) ** 2
    rates = np.zeros((cells, cells))
    for origin in range(cells):
        for neighbour in (origin - 1, origin + 1):
            if 0 <= neighbour < cells and habitat[neighbour] > 0:
                rate = hops_per_year * 2 * habitat[neighbour] / (habitat[origin] + habitat[neighbour])
                rates[origin, neighbour] += rate
                rates[origin, origin] -= rate
    chances = expm(rates / scenario["time"]["steps_per_year"])
    # Rounding in the exponential must not put fish where there is no habitat, nor make or lose any over many hops.
    for origin in range(cells):
        for destination in range(cells):
            if destination != origin and habitat[destination] == 0:
                chances[origin, destination] = 0.0
    return [as_shares(row) for row in chances.clip(min=0).tolist()]


def larval_landings(scenario):
    """Return the share of one cell's larvae that reaches another, as [origin][destination]."""
    recruitment = scenario["recruitment"]
    cells = range(scenario["coast"]["cells"])
    if recruitment["settlement"] == "pooled":
        return [[1.0 for _ in cells] for _ in cells]
    if recruitment["settlement"] == "local":
        return [[float(origin == destination) for destination in cells] for origin in cells]
    width = scenario["coast"]["length"] / len(cells)
    distance = recruitment["dispersal"]["distance"]
    landings = []
    for origin in cells:
        centre = (origin + 0.5) * width + recruitment["dispersal"]["drift"]
        edges = [(edge * width - centre) / distance for edge in range(len(cells) + 1)]
        landings.append([laplace_chance(edges[cell], edges[cell + 1]) for cell in cells])
    return landings


def laplace_chance(low, high):
    """Return the chance that a standard Laplace variable is between two values, keeping the digits of far tails."""
    if low >= 0:
        return (math.exp(-low) - math.exp(-high)) / 2
    if high <= 0:
        return (math.exp(high) - math.exp(low)) / 2
    return 1 - (math.exp(low) + math.exp(-high)) / 2
