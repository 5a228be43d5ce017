"""Phrases that several pages share.

What so many replicates can show of a chance.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.base import solve
from abm.base.words import counted, rounded_chance
from abm.models.kinds import model_of
from abm.models.model import Engine
from abm.models.scenario import Scenario

METHOD = "\0"  # among a page's words: what follows this comes after the table
TIE = 1e-3  # yields within this share of each other are not told apart
NAMES = {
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
WHEN = {"end": "at the end", "any": "in any year", "after": "after the last catch"}
EVENTS = {
    "below_soft": "being under the soft limit",
    "below_hard": "being under the hard limit",
    "overfishing": "overfishing",
}
NAMES |= {f"p_{event}_{when}": f"the chance of {EVENTS[event]} {WHEN[when]}" for event in EVENTS for when in WHEN}


def plain_name(name: str) -> str:
    """A scenario's key or a table's column, for somebody who has seen neither."""
    stem, _, unit = name.rpartition("_")
    spelt = f"{stem} ({unit})" if stem and unit in ("t", "g", "cm") else name
    return NAMES.get(name) or spelt.replace(".", " ").replace("_", " ")


def with_plain_names(phrase: str) -> str:
    """For a phrase such as "catch_t in 2030"."""
    mean = "mean " if phrase.startswith("mean ") else ""
    name, space, rest = phrase.removeprefix(mean).partition(" ")
    return mean + plain_name(name) + space + rest


def in_regime(regime: str) -> str:
    """The end of a sentence that gives a long-run figure."""
    return f", with {regime}" if regime else ""


def engine_named(scenario: Scenario, name: str) -> Engine[Any]:
    return model_of(scenario).choose_engine(name)


class NextCommand(NamedTuple):
    """A command to try next."""

    why: str
    command: str
    options: str = ""
    needs_the_result: bool = False  # as its scenario, in place of the one that was given
    keeps: tuple[str, ...] = ()  # the options of this command, by name, that are part of the next question too


DOUBT = 0.05  # that a true chance lies above the most that is claimed for it
CLOSE = 1.5  # times the risk allowed
ENOUGH_FOR_1_PERCENT = 299  # replicates without a failure, after which that most is under 1%


class Evidence(NamedTuple):
    replicates: int | None  # None where nothing is random, so that a chance is exact

    def most(self, chance: float) -> float:
        """The Clopper-Pearson bound: under any greater chance, so few failures would be that unlikely."""
        if self.replicates is None or not 0 <= chance < 1:
            return chance
        count = self.replicates
        failures = np.arange(min(math.ceil(chance * count - 1e-9), count - 1) + 1)
        log_ways = np.append(0, np.cumsum(np.log((count - failures[:-1]) / failures[1:])))

        def excess(true: float) -> float:
            return np.exp(log_ways + failures * math.log(true) + (count - failures) * math.log1p(-true)).sum() - DOUBT

        return solve.root(excess, 1e-12, 1 - 1e-12, 1e-6)

    def shown(self, chance: float) -> str:
        """No number of replicates shows a certainty."""
        if self.replicates is None or chance not in (0, 1):
            return rounded_chance(chance)
        if self.replicates >= ENOUGH_FOR_1_PERCENT:
            return ">99%" if chance else "<1%"
        return f"{round(chance * self.replicates)} of {self.replicates}"

    def in_a_sentence(self, chance: float) -> str:
        """After "the chance is"."""
        if self.replicates is None or self.replicates >= ENOUGH_FOR_1_PERCENT or math.isnan(chance):
            return self.shown(chance).replace("<", "under ").replace(">", "over ")
        tried = counted(self.replicates, "replicate")
        if chance in (0, 1):
            return (
                f"over {1 - self.most(0):.0%} (all of {tried})"
                if chance
                else f"under {self.most(0):.0%} (none of {tried})"
            )
        return f"about {rounded_chance(chance)}".replace("about <", "under ").replace("about >", "over ")

    def least(self, chance: float) -> float:
        return 1 - self.most(1 - chance)

    def doubt(self, chance: float, level: float) -> str:
        """Of a chance that came out at or under the level. Empty if that is shown."""
        if self.replicates is None or (most := self.most(chance)) <= level:
            return ""
        return (
            f"With {counted(self.replicates, 'replicate')} the true chance could be as high as {100 * most:.3g}%, "
            f"so they do not show that it is within {100 * level:g}%; more --replicates would narrow that."
        )

    def doubt_of_an_excess(self, chance: float, level: float) -> str:
        """Likewise, of one that came out over the level."""
        if self.replicates is None or not (least := self.least(chance)) <= level:
            return ""
        return (
            f"With {counted(self.replicates, 'replicate')} the true chance could be as low as {100 * least:.2g}%, "
            f"so they do not show that it is over {100 * level:g}%; more --replicates would narrow that."
        )

    def of_a_search(self, chance: float, level: float) -> tuple[str, str]:
        """How to claim what it found, and any doubt. It ends at the level, so it can at best be a close estimate."""
        doubt, most = self.doubt(chance, level), self.most(chance)
        if most >= CLOSE * level and doubt:
            return "that seems to have", doubt
        return "with", doubt and f"That is an estimate: the true chance there could be up to {100 * most:.3g}%."
