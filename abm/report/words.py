"""Wording that several pages share: plain names for keys and columns, and what replicates can show of a chance."""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.base import solve
from abm.base.words import counted, rounded_chance
from abm.models.kinds import model_of
from abm.models.model import Engine
from abm.models.scenario import Scenario

START_OF_METHOD = "\0"  # a page's `words` yield this between the answer and the method, which follows the tables
YIELD_TIE_TOLERANCE = 1e-3  # yields within this share of each other are not told apart

RISK_EVENTS = {
    "below_soft": "being under the soft limit",
    "below_hard": "being under the hard limit",
    "overfishing": "overfishing",
}
RISK_TIMES = {"end": "at the end", "any": "in any year", "after": "after the last catch"}
PLAIN_NAMES = {
    "mortality.natural": "natural mortality",
    "recruitment.steepness": "steepness",
    "stock.unfished.spawning_biomass_t": "B0",
    "stock.unfished.recruits": "R0",
    "maturity.age": "age at maturity",
    "policy.catch_t": "the yearly catch",
    "policy.f": "F",
    "f": "F",
    "p_rebuilt": "the chance of reaching the target",
    "p_shortfall": "the share of years short of quota",
    "p_above_target_end": "the chance of ending at or over the target",
    "depletion_end": "mean depletion at the end",
}
PLAIN_NAMES |= {
    f"p_{event}_{time}": f"the chance of {RISK_EVENTS[event]} {RISK_TIMES[time]}"
    for event in RISK_EVENTS
    for time in RISK_TIMES
}

SIGNIFICANCE_LEVEL = 0.05  # the bounds on a chance are one-sided, with 95% confidence
CLOSE_ESTIMATE_FACTOR = 1.5  # a search's answer is called an estimate if its bound is under this times the risk allowed
ENOUGH_FOR_1_PERCENT = 299  # this many replicates without a failure put the upper bound on its chance under 1%


class NextCommand(NamedTuple):
    """A command that is suggested to the user after a result.

    Attributes
    ----------
    why : str
        The words that introduce it, such as "For the chances".
    command : str
        The name of the command, such as "project".
    options : str
        Options to add to it, as they would be typed.
    needs_the_result : bool
        Whether it takes the result's scenario, in place of the scenario that the user gave.
    keeps : tuple of str
        The names of the options that carry over from the command just run, as they are part of the next question too.
    """

    why: str
    command: str
    options: str = ""
    needs_the_result: bool = False
    keeps: tuple[str, ...] = ()


def plain_name(name: str) -> str:
    """Return a scenario's key or a table's column in words, for somebody who has seen neither."""
    if name in PLAIN_NAMES:
        return PLAIN_NAMES[name]
    stem, _, unit = name.rpartition("_")
    if stem and unit in ("t", "g", "cm"):
        name = f"{stem} ({unit})"
    return name.replace(".", " ").replace("_", " ")


def with_plain_names(phrase: str) -> str:
    """Return a phrase such as "catch_t in 2030" or "mean catch_t" with the name of its column put in words."""
    prefix = "mean " if phrase.startswith("mean ") else ""
    column, space, rest = phrase.removeprefix(prefix).partition(" ")
    return prefix + plain_name(column) + space + rest


def in_regime(regime: str) -> str:
    """Return the clause that names the conditions under which a long-run figure holds, or "" if none are given."""
    return f", with {regime}" if regime else ""


def engine_named(scenario: Scenario, name: str) -> Engine[Any]:
    """Return the engine of that name, among those of the scenario's model."""
    return model_of(scenario).choose_engine(name)


class Evidence(NamedTuple):
    """The number of replicates behind estimated chances, with wording that claims no more than they show.

    Attributes
    ----------
    replicates : int or None
        None where nothing is random, so that every chance is exact.
    """

    replicates: int | None

    def upper_bound(self, chance: float) -> float:
        """Return the one-sided 95% Clopper-Pearson upper bound on a chance that the replicates estimated.

        If the true chance were any greater, so few failures would be seen less than 5% of the time.
        """
        if self.replicates is None or not 0 <= chance < 1:
            return chance
        trials = self.replicates
        failures_seen = min(math.ceil(chance * trials - 1e-9), trials - 1)
        failures = np.arange(failures_seen + 1)
        log_binomial_coefficients = np.append(0, np.cumsum(np.log((trials - failures[:-1]) / failures[1:])))

        def tail_probability_less_significance(true_chance: float) -> float:
            log_probabilities = (
                log_binomial_coefficients
                + failures * math.log(true_chance)
                + (trials - failures) * math.log1p(-true_chance)
            )
            return np.exp(log_probabilities).sum() - SIGNIFICANCE_LEVEL

        return solve.root(tail_probability_less_significance, 1e-12, 1 - 1e-12, 1e-6)

    def lower_bound(self, chance: float) -> float:
        """Return the one-sided 95% Clopper-Pearson lower bound on a chance that the replicates estimated."""
        return 1 - self.upper_bound(1 - chance)

    def in_short(self, chance: float) -> str:
        """Return a chance in its short form, such as "12%", "<1%" or "0 of 10".

        No number of replicates shows a certainty, so an estimate is never written as 0% or 100%.
        """
        if self.replicates is None or chance not in (0, 1):
            return rounded_chance(chance)
        if self.replicates >= ENOUGH_FOR_1_PERCENT:
            return ">99%" if chance else "<1%"
        return f"{round(chance * self.replicates)} of {self.replicates}"

    def in_a_sentence(self, chance: float) -> str:
        """Return a chance as it reads after "the chance is", such as "about 12%" or "under 1%"."""
        if self.replicates is None or self.replicates >= ENOUGH_FOR_1_PERCENT or math.isnan(chance):
            return self.in_short(chance).replace("<", "under ").replace(">", "over ")
        replicates = counted(self.replicates, "replicate")
        if chance == 0:
            return f"under {self.upper_bound(0):.0%} (none of {replicates})"
        if chance == 1:
            return f"over {1 - self.upper_bound(0):.0%} (all of {replicates})"
        return f"about {rounded_chance(chance)}".replace("about <", "under ").replace("about >", "over ")

    def caveat_if_within(self, chance: float, max_risk: float) -> str:
        """Return a caveat for a chance estimated at or under `max_risk`, or "" if even its upper bound is not over."""
        if self.replicates is None:
            return ""
        highest = self.upper_bound(chance)
        if highest <= max_risk:
            return ""
        return (
            f"With {counted(self.replicates, 'replicate')} the true chance could be as high as {100 * highest:.3g}%, "
            f"so they do not show that it is within {100 * max_risk:g}%; more --replicates would narrow that."
        )

    def caveat_if_over(self, chance: float, max_risk: float) -> str:
        """Return a caveat for a chance estimated over `max_risk`, or "" if even its lower bound is over."""
        if self.replicates is None:
            return ""
        lowest = self.lower_bound(chance)
        if lowest <= max_risk:
            return (
                f"With {counted(self.replicates, 'replicate')} the true chance could be as low as {100 * lowest:.2g}%, "
                f"so they do not show that it is over {100 * max_risk:g}%; more --replicates would narrow that."
            )
        return ""

    def search_wording(self, chance: float, max_risk: float) -> tuple[str, str]:
        """Return the words that fill the dots in "the largest catch ... at most a 10% chance", and a caveat or "".

        A search ends where the estimated chance reaches `max_risk`, so its answer can at best be a close estimate.
        """
        caveat = self.caveat_if_within(chance, max_risk)
        if not caveat:
            return "with", ""
        highest = self.upper_bound(chance)
        if highest >= CLOSE_ESTIMATE_FACTOR * max_risk:
            return "that seems to have", caveat
        return "with", f"That is an estimate: the true chance there could be up to {100 * highest:.3g}%."
