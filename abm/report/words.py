"""Phrases that several pages share."""

from typing import Any, NamedTuple

from abm.models.engine import Engine
from abm.models.kinds import model_of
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


class Step(NamedTuple):
    """A command to try next."""

    why: str
    command: str
    options: str = ""
    needs_the_result: bool = False  # as its scenario, in place of the one that was given
    keeps: tuple[str, ...] = ()  # the options of this command, by name, that are part of the next question too
